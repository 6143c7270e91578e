"""The `tables` source: any retailer's files, streamed into the tables of `schema`."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.calendar import week_of
from considerset.config.source import (
    HouseholdColumns,
    PriceColumns,
    ProductColumns,
    PromotionColumns,
    PurchaseColumns,
    StoreColumns,
    TablesSource,
)
from considerset.errors import InputError
from considerset.ingest.batches import write_batches
from considerset.ingest.choices.covariates import other_columns
from considerset.ingest.reading import numbers
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.reader import Rows, Table, open_table
from considerset.ingest.schema import COST, TABLES
from considerset.ingest.tables.sizes import parse_size
from considerset.progress import Progress, silent
from considerset.storage import Location, locate

logger = logging.getLogger(__name__)

_PART = "part-0.parquet"
_DOUBTFUL_SIZE = r"(?:^|[^\d.,])[1-9]\d{0,2},\d{3}(?:\D|$)|(?i:(?:^|[^\d.,])[1-9]\.\d{3}\s*(?:g|ml)\b)"

Typed = dict[str, Any]
"""Typed columns by their name in the schema. One that is absent or None is null throughout."""


def ingest_table(source: TablesSource, name: str, folder: Location, progress: Progress = silent) -> None:
    """Write `folder/name/part-0.parquet` from one of the source's files.

    Prices and promotions keep the listed products only. With `products.where` so do purchases, and
    `folder/trips` then records every trip, whatever was bought on it.
    """
    columns, folder = source.files[name].columns, locate(folder)
    batches = _batches(source, name, progress)
    if name in ("prices", "promotions") or (name == "purchases" and source.products):
        batches = _of_products(source, name, batches)
    tables = (_to_table(name, _CONVERTERS[name](rows, columns), len(rows)) for rows in batches)
    write_batches(
        folder / name / _PART, map(_distinct, tables) if name == "products" and not source.products else tables
    )
    if name == "purchases" and source.products and source.products.where:
        trips = (_distinct_trips(rows, columns) for rows in _batches(source, name, progress, "Listing trips in"))
        write_batches(folder / "trips" / _PART, trips)


def _batches(source: TablesSource, name: str, progress: Progress = silent, doing: str = "Reading") -> Iterator[Rows]:
    file = source.files[name]
    wanted = [each for _, given in file.columns if given for each in ([given] if isinstance(given, str) else given)]
    with open_table(file.path, file, wanted) as table:
        whole = name == "households"  # so that a faulty demographic can be left out throughout
        demographics = _demographics(table, wanted) if whole else []
        for rows in [table.read([*wanted, *demographics])] if whole else table.batches(wanted):
            yield rows
            progress(f"{doing} {table.name}", round(100 * rows.progress), 100)


def _demographics(table: Table, roles: list[str]) -> list[str]:
    others = other_columns(table, roles)
    for rivals in {tuple(alike) for alike in others.values() if len(alike) > 1}:
        logger.warning("The demographic %s is left out. %s", rivals[0], table.rivalry("it", rivals))
    return [name for name, alike in others.items() if len(alike) == 1]


def _of_products(source: TablesSource, name: str, batches: Iterator[Rows]) -> Iterator[Rows]:
    key = source.catalogue.columns.product
    listed = pd.Index(np.concatenate([rows[key].labels().categories for rows in _batches(source, "products")]))
    unpadded = listed.str.lstrip("0")
    matched = 0
    for rows in batches:
        column = rows[getattr(source, name).columns.product]
        product = column.labels()
        known = product.categories.isin(listed)
        column.refuse(
            (~known & product.categories.str.lstrip("0").isin(unpadded))[product.codes],
            "The products table has this id with other leading zeros. Export the ids of both tables as text.",
        )
        matched += known.sum()
        kept = rows if name == "purchases" and not source.catalogue.where else rows.keep(known[product.codes])
        if len(kept):
            yield kept
    if not matched:
        raise InputError(
            f'{column.context.name}: no value of {column.name}, such as "{product[0]}", is among the '
            f'products, such as "{listed[0]}". Check the two `product` columns, and `products.where`.'
        )


def _to_table(name: str, typed: Typed, length: int) -> pa.Table:
    schema = TABLES[name]
    extras = [extra for extra in typed if extra not in schema.names]
    fields = [*schema, *(COST if name == "prices" else pa.field(extra, pa.string()) for extra in extras)]
    arrays = [
        pa.nulls(length, field.type)
        if typed.get(field.name) is None
        else pa.array(typed[field.name], from_pandas=True).cast(field.type)
        for field in fields
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _optional(rows: Rows, name: str | None, parse: Callable[..., Any]) -> Any:
    return None if name is None else parse(rows[name], optional=True)


def _when(rows: Rows, columns: PurchaseColumns | PriceColumns | PromotionColumns) -> Typed:
    dates = pa.array(rows[columns.date].moments().astype("datetime64[D]")) if columns.date else None
    if columns.week is None:
        return {"week": week_of(dates), "date": dates}
    remedy = "Give a week number. A column of dates goes under `date`, not `week`."
    return {"week": rows[columns.week].whole_numbers(remedy), "date": dates}


def _trips(rows: Rows, columns: PurchaseColumns) -> Typed:
    return _when(rows, columns) | {
        "household": rows[columns.household].labels(),
        "trip": _optional(rows, columns.trip, Column.labels),
        "store": _optional(rows, columns.store, Column.labels),
    }


def _distinct_trips(rows: Rows, columns: PurchaseColumns) -> pa.Table:
    return _distinct(_to_table("trips", _trips(rows, columns), len(rows)))


def _distinct(table: pa.Table) -> pa.Table:
    return table.group_by(table.column_names, use_threads=False).aggregate([])


def _purchases(rows: Rows, columns: PurchaseColumns) -> Typed:
    typed = _trips(rows, columns) | {"product": rows[columns.product].labels()}
    typed["quantity"] = rows[columns.quantity].numbers() if columns.quantity else np.ones(len(rows))
    if columns.price:
        return typed | {"paid": rows[columns.price].numbers() * typed["quantity"]}
    return typed | {"paid": rows[columns.paid].numbers() if columns.paid else None}


def _products(rows: Rows, columns: ProductColumns) -> Typed:
    parts = [rows[name].labels(optional=True).astype(object) for name in columns.brand or [columns.product]]
    brands = [" / ".join(part for part in row if isinstance(part, str)) or None for row in zip(*parts, strict=True)]
    typed = {"product": rows[columns.product].labels(), "brand": brands}
    if columns.size is None:
        return typed
    return typed | _sizes(rows[columns.size], rows[columns.unit] if columns.unit else None)


def _sizes(size: Column, unit: Column | None) -> Typed:
    texts = pd.Series(size.labels(optional=True)).astype("str").fillna("")
    bare = texts.map(numbers.is_number).to_numpy(bool) & texts.str.contains(r"\d").to_numpy()
    texts[bare] = [np.format_float_positional(amount) for amount in size.keep(bare).numbers()]
    size.refuse(
        ~bare & texts.str.contains(_DOUBTFUL_SIZE).to_numpy() & (size.name not in size.context.decimals),
        'Its mark may set off decimals or thousands. Set `decimal` to "." or ",".',
    )
    if unit is not None:
        texts += " " + pd.Series(unit.labels(optional=True)).astype("str").fillna("").where(bare, "")
    decimal = size.context.decimals.get(size.name, ".")
    sizes = [parse_size(text, "." if is_bare else decimal) for text, is_bare in zip(texts, bare, strict=True)]
    if unread := [text for text, parsed in zip(texts, sizes, strict=True) if text.strip() and not parsed]:
        logger.warning(
            '%s: sizes that cannot be read count as missing (%d, such as "%s").',
            size.context.name, len(unread), unread[0].strip(),
        )  # fmt: skip
    return {"size": [each and each.amount for each in sizes], "unit": [each and each.unit for each in sizes]}


def _promotions(rows: Rows, columns: PriceColumns | PromotionColumns) -> Typed:
    return {
        "store": rows[columns.store].labels(),
        "product": rows[columns.product].labels(),
        "week": _when(rows, columns)["week"],
        "feature": rows[columns.feature].presence() if columns.feature else None,
        "display": rows[columns.display].presence() if columns.display else None,
    }


def _prices(rows: Rows, columns: PriceColumns) -> Typed:
    return _promotions(rows, columns) | {
        "price": rows[columns.price].numbers(optional=True),
        "units": _optional(rows, columns.units, Column.numbers),
        **({"cost": rows[columns.cost].numbers(optional=True)} if columns.cost else {}),
    }


def _households(rows: Rows, columns: HouseholdColumns) -> Typed:
    others = [name for name in rows.columns if name not in (columns.household, columns.weight, "household", "weight")]
    typed = {
        "household": rows[columns.household].labels(),
        "weight": rows[columns.weight].weights() if columns.weight else None,
    }
    for name in others:
        try:
            typed[name] = _demographic(rows[name])
        except InputError as error:
            logger.warning("The demographic %s is left out. %s", name, error)
    return typed


def _demographic(column: Column) -> pd.Categorical:
    """The labels, but with numbers such as $35,000.50 in plain notation."""
    labels = column.labels(optional=True)
    texts = labels.categories
    if texts.str.isdigit().all() or not (texts.str.contains(r"\d") & texts.map(numbers.is_number)).all():
        return labels
    values = pd.Series(column.numbers(optional=True))
    return pd.Categorical(values.map(partial(np.format_float_positional, trim="-"), na_action="ignore"))


def _stores(rows: Rows, columns: StoreColumns) -> Typed:
    return {
        "store": rows[columns.store].labels(),
        "retailer": _optional(rows, columns.retailer, Column.labels),
        "region": _optional(rows, columns.region, Column.labels),
    }


_CONVERTERS: dict[str, Callable[[Rows, Any], Typed]] = {
    "purchases": _purchases,
    "products": _products,
    "prices": _prices,
    "promotions": _promotions,
    "households": _households,
    "stores": _stores,
}
