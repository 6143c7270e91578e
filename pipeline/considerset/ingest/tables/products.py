"""One brand and one size for each product, from a table of products or from till lines that describe their own."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from considerset.config.source import ProductColumns, TablesSource
from considerset.ingest.conflicts import KEEP_ONE, refuse_conflicts
from considerset.ingest.reading import numbers
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.context import PLACES_PER_PIECE, Context
from considerset.ingest.reading.rows import Rows
from considerset.ingest.schema import ORIGIN, PRODUCTS
from considerset.ingest.tables.convert import origin, to_table
from considerset.ingest.tables.sizes import parse_size

logger = logging.getLogger(__name__)

_DOUBTFUL_SIZE = r"(?:^|[^\d.,])[1-9]\d{0,2},\d{3}(?:\D|$)|(?i:(?:^|[^\d.,])[1-9]\.\d{3}\s*(?:g|ml)\b)"
DESCRIBED = pa.schema([*PRODUCTS, ("category", pa.string()), ("time", pa.int64()), *ORIGIN])
"""What a file says of its products. `time` is there to be sorted by."""


def descriptions(rows: Rows, columns: ProductColumns, category: str | None, time: NDArray[Any]) -> pd.DataFrame:
    """The latest of the rows that describe a product alike, with the columns of `DESCRIBED`."""
    names = [columns.product, *columns.brand, *filter(None, (columns.size, columns.unit, category))]
    time = time.astype(np.int64)
    cells = pd.DataFrame({name: rows[name].groups() for name in names})
    latest = cells.iloc[np.argsort(time, kind="stable")].drop_duplicates(keep="last").index
    is_latest = cells.index.isin(latest)
    rows = rows.keep(is_latest)
    described = to_table("products", _described(rows, columns), len(rows)).to_pandas()
    return described.assign(
        category=np.asarray(rows[category].texts(), object) if category else None,
        time=time[is_latest],
        **origin(rows[columns.product]),
    )


def latest_of_each(described: pd.DataFrame) -> pd.DataFrame:
    """The latest row of each distinct description, in the order of time. They are given in the files' order."""
    return described.sort_values("time", kind="stable").drop_duplicates([*PRODUCTS.names, "category"], keep="last")


def products_table(source: TablesSource, described: pd.DataFrame, label: str, row_word: str) -> pa.Table:
    """A product with several sizes takes the latest: by the time of its till lines, and then by their order."""
    piece, files = pd.factorize(described["file"])
    context = Context(label, row_word, pieces=list(files))
    placed = described.set_axis(piece * PLACES_PER_PIECE + described["line"].to_numpy(np.int64))
    latest = latest_of_each(placed.sort_index()).drop_duplicates(PRODUCTS.names, keep="last")
    if not source.products:  # a return or a discount may leave the brand blank
        latest = latest.assign(brand=latest["brand"].fillna(latest.groupby("product")["brand"].transform("last")))

    remedy = KEEP_ONE if source.products else "Give it one brand on all its lines."
    names = {"brand": " / ".join(source.catalogue.columns.brand)}
    refuse_conflicts(latest[["product", "brand"]], "product", context, names, remedy)
    sized = latest.dropna(subset="size").drop_duplicates(PRODUCTS.names, keep="last")
    _warn_of_resized(sized, context, "last" if source.products else "latest")
    products = pd.concat([latest, sized]).drop_duplicates("product", keep="last").sort_index()
    return pa.Table.from_pandas(products, PRODUCTS, preserve_index=False).replace_schema_metadata()


def _warn_of_resized(sized: pd.DataFrame, context: Context, which: str) -> None:
    resized = sized["product"][sized["product"].duplicated()].unique()
    if not len(resized):
        return
    example = sized[sized["product"] == resized[0]].tail(2).fillna({"unit": ""})
    earlier, latest = (
        f"{row.size:g} {row.unit}".strip() + f" ({context.place_within(row.Index)})" for row in example.itertuples()
    )
    others = f", and that of {len(resized) - 1:,} more products" if len(resized) > 1 else ""
    logger.warning(
        '%s: the size of product "%s" changes from %s to %s%s. The %s size of a product is used for all its purchases.',
        context.name, resized[0], earlier, latest, others, which,
    )  # fmt: skip


def _described(rows: Rows, columns: ProductColumns) -> dict[str, Any]:
    parts = [rows[name].labels(optional=True).astype(object) for name in columns.brand or [columns.product]]
    brands = [" / ".join(part for part in row if isinstance(part, str)) or None for row in zip(*parts, strict=True)]
    typed = {"product": rows[columns.product].labels(), "brand": brands}
    if columns.size is None:
        return typed
    return typed | _sizes(rows[columns.size], rows[columns.unit] if columns.unit else None)


def _sizes(size: Column, unit: Column | None) -> dict[str, Any]:
    """A size is text such as `12 OZ`, or a bare number, whose unit may be in a column of its own."""
    texts = _texts(size)
    bare = texts.map(numbers.is_number).to_numpy(bool) & texts.str.contains(r"\d").to_numpy()
    texts[bare] = [np.format_float_positional(amount) for amount in size.keep(bare).numbers()]
    if size.name not in size.context.decimals:
        size.refuse(
            ~bare & texts.str.contains(_DOUBTFUL_SIZE).to_numpy(),
            'Its mark may set off decimals or thousands. Set `decimal` to "." or ",".',
        )
    if unit is not None:
        texts += " " + _texts(unit).where(bare, "")
    if not bare.all():
        size.context.options_used.add("decimal")
    decimal = size.context.decimals.get(size.name, ".")
    sizes = [parse_size(text, "." if is_bare else decimal) for text, is_bare in zip(texts, bare, strict=True)]
    if unread := [text for text, parsed in zip(texts, sizes, strict=True) if text.strip() and not parsed]:
        logger.warning(
            '%s: sizes that cannot be read count as missing (%d, such as "%s").',
            size.context.name, len(unread), unread[0].strip(),
        )  # fmt: skip
    return {
        "size": [parsed.amount if parsed else None for parsed in sizes],
        "unit": [parsed.unit if parsed else None for parsed in sizes],
    }


def _texts(column: Column) -> pd.Series:
    return pd.Series(column.labels(optional=True)).astype("str").fillna("")
