"""The UPCs from 2021 that only the scanner data knows. The attributes file gives their brand and, as text, their size.

That size may be of the whole pack or of one of its `multi` items. The multipacks whose whole size the panel's files
give show which it is.
"""

import logging

import numpy as np
import pandas as pd

from considerset.ingest.kilts.brands import bridge_brands
from considerset.ingest.kilts.products import KEY, items_in_pack, make_catalogue
from considerset.ingest.tables.sizes import Size, in_standard_units, parse_size

logger = logging.getLogger(__name__)

_PLACEHOLDERS = ["NOT STATED", "NOT COLLECTED", "NOT APPLICABLE"]
_USUALLY_WHOLE = {"total_size": True, "base_size": False, "product_size": False}
"""The columns of sizes, the preferred one first, and whether each is taken for the whole pack if nothing shows it."""
_TOLERANCE = 0.05


def stated_products(descriptions: pd.DataFrame, attributes: pd.DataFrame) -> pd.DataFrame:
    """`upc`, `brand`, `multi`, the `size` and `unit` as they are stated, and the `column` that states them."""
    rows = attributes.replace(_PLACEHOLDERS, None).merge(descriptions[["upc", "multi"]]).drop_duplicates("upc")
    texts = rows[list(_USUALLY_WHOLE)]
    first_given = texts.notna().to_numpy().argmax(axis=1)
    stated = texts.fillna("").to_numpy(object)[np.arange(len(rows)), first_given]
    sizes = pd.DataFrame([parse_size(text) or Size(np.nan, None) for text in stated], rows.index, Size._fields)
    return rows[["upc", "brand"]].assign(
        multi=items_in_pack(rows["multi"]),
        size=sizes["amount"].astype(float),
        unit=sizes["unit"].astype("str"),
        column=texts.columns[first_given],
    )


def with_unbought(
    bought: dict[int, pd.DataFrame], stated: dict[int, pd.DataFrame], master: pd.DataFrame | None
) -> dict[int, pd.DataFrame]:
    """Each year's catalogue of `bought` UPCs with the other `stated` ones, under the brand names that the panel uses.

    A year's own UPCs decide what its sizes mean. If they cannot, those of all years do.
    """
    if not stated:
        return bought
    in_all_years = _verdicts(pd.concat(stated.values()), pd.concat([master, *bought.values()]))
    catalogues = dict(bought)
    for year, products in stated.items():
        shown = in_all_years | _verdicts(products, bought[year])
        _warn_of_doubt(products, bought[year], shown, year)
        is_whole = products["column"].map(_USUALLY_WHOLE | shown).astype(bool)
        size = products["size"].where(is_whole, products["size"] * products["multi"])
        scanned = make_catalogue(products[["upc"]].assign(upc_ver_uc=year), products["brand"], size, products["unit"])
        both = pd.concat([bought[year], bridge_brands(scanned, bought[year])])
        catalogues[year] = both.drop_duplicates(KEY).sort_values("upc")
    return catalogues


def _verdicts(stated: pd.DataFrame, known: pd.DataFrame) -> dict[str, bool]:
    """Whether a column gives the size of the whole pack, for each on which the multipacks in both have a majority."""
    pairs = stated[stated["multi"] > 1].merge(known[["upc", "size", "unit"]], on="upc", suffixes=("", "_known"))
    amount, unit = in_standard_units(pairs["size"], pairs["unit"])
    whole, unit_of_whole = in_standard_units(pairs["size_known"], pairs["unit_known"])
    votes = pd.DataFrame(
        {
            "whole": np.isclose(amount, whole, rtol=_TOLERANCE),
            "one_item": np.isclose(amount * pairs["multi"], whole, rtol=_TOLERANCE),
            "column": pairs["column"],
        }
    )
    totals = votes[unit == unit_of_whole].groupby("column").sum()
    decided = totals[totals["whole"] != totals["one_item"]]
    return (decided["whole"] > decided["one_item"]).to_dict()


def _warn_of_doubt(stated: pd.DataFrame, bought: pd.DataFrame, shown: dict[str, bool], year: int) -> None:
    multipacks = stated[(stated["multi"] > 1) & stated["size"].notna() & ~stated["upc"].isin(bought["upc"])]
    for column, count in multipacks["column"].value_counts().items():
        if column not in shown:
            logger.warning(
                "No UPC that panelists bought shows whether %s includes `multi`. It is taken %s for the multipacks "
                "of %d that only the scanner data has (%d). Check their sizes in `tables/products`.",
                column.upper(), "to" if _USUALLY_WHOLE[column] else "not to", year, count,
            )  # fmt: skip
