"""Goods that are sold by weight or volume. Such a line is one purchase, priced as if it were of the usual amount."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from considerset.ingest.tables.sizes import UNITS
from considerset.panel.database import Database, replace_columns

MANY = 50
"""A product whose usual quantity is at least this is taken to be counted in grams or millilitres."""
_SHARE_OF_FRACTIONS = 0.3
_FIRST_LINES = 100
"""The usual amount is that of a product's first lines, so that later deliveries leave its prices as they were."""
_LISTED_PER = np.array([1, 16, 100, 1000])
"""How many of the quantity's units a price list may mean: per kilo or per 100 g for grams, per pound for ounces."""


def in_one_unit(lines: pd.DataFrame) -> pd.DataFrame:
    """A product's quantities in the smallest of its `quantity_unit`s, which is then `ounces` large; NaN for a count."""
    if "quantity_unit" not in lines:
        return lines
    units = lines["quantity_unit"].astype("str")
    ounces = units.map({unit: _ounces(unit) for unit in units.dropna().unique()}).astype(float)
    smallest = ounces.groupby(lines["product"]).transform("min").where(ounces.notna())
    quantity = lines["quantity"] * (ounces / smallest).fillna(1).round(9)
    return lines.drop(columns="quantity_unit").assign(quantity=quantity, ounces=smallest)


def _ounces(unit: str) -> float:
    spelling = unit.strip().upper().rstrip(".").replace("KILOGRAM", "KG")
    factor, standard = UNITS.get(spelling) or UNITS.get(spelling.removesuffix("S"), (1.0, "CT"))
    return np.nan if standard == "CT" else factor


def find_weighed(lines: pd.DataFrame) -> list[str]:
    """The products whose unit or whose quantities show that they are weighed."""
    quantity = lines["quantity"]
    is_fraction = quantity != quantity.round()
    has_unit = lines["ounces"].notna() if "ounces" in lines else pd.Series(False, lines.index)
    if not (is_fraction | has_unit | (quantity >= MANY)).any():
        return []
    product = lines["product"]
    usual = quantity.groupby(product).median()
    is_weighed = is_fraction.groupby(product).mean() >= _SHARE_OF_FRACTIONS
    is_weighed |= (usual >= MANY) & _is_cheap_by_the_piece(lines, usual)
    if "ounces" in lines:  # nobody buys 2 g, so there the unit is that of the pack's size
        is_weighed |= usual * lines["ounces"].groupby(product).min() >= 0.5
    return list(usual.index[is_weighed])


def _is_cheap_by_the_piece(lines: pd.DataFrame, usual: pd.Series) -> pd.Series:
    """Unlike a bulk order of packs, the whole line costs more like the other products' packs than one piece does."""
    price = (lines["paid"] / lines["quantity"]).groupby(lines["product"]).median()
    of_a_pack = price[usual < MANY].median()
    return ~(price * np.sqrt(usual) > of_a_pack)


def is_weighed_line(lines: pd.DataFrame, products: Sequence[str]) -> pd.Series:
    """A product that is also sold by the piece keeps those lines as packs."""
    is_weighed = lines["product"].isin(products)
    if "ounces" in lines:
        has_unit = lines["ounces"].notna()
        is_weighed &= has_unit | ~has_unit.groupby(lines["product"]).transform("any")
    return is_weighed


def usual_amounts(weighed: pd.DataFrame) -> pd.Series:
    """The median quantity, by product."""
    is_early = weighed.groupby("product")["week"].rank(method="min") <= _FIRST_LINES
    return weighed[is_early].groupby("product")["quantity"].median()


def per_usual_purchase(lines: pd.DataFrame, is_weighed: pd.Series, usual: pd.Series) -> pd.DataFrame:
    paid = lines["paid"] * (lines["product"].map(usual) / lines["quantity"])
    return lines.assign(paid=lines["paid"].mask(is_weighed, paid), quantity=lines["quantity"].mask(is_weighed, 1.0))


def rescale_price_list(database: Database, weighed: pd.DataFrame, usual: pd.Series) -> pd.Series:
    """Make the listed prices and costs those of a usual purchase too, and return the factors by product.

    What was paid shows which amount the list means. Without that, it is taken to be a kilo where lines are in grams.
    """
    database.register("weighed", usual.rename("usual").reset_index())
    query = "SELECT product, median(price) AS price FROM prices SEMI JOIN weighed USING (product) WHERE price > 0"
    listed = database.sql(f"{query} GROUP BY ALL").df().set_index("product")["price"]
    paid = (weighed["paid"] / weighed["quantity"]).where(weighed["paid"] > 0).groupby(weighed["product"]).median()
    ratio = (listed / paid).reindex(usual.index).fillna(pd.Series(np.where(usual >= MANY, 1000, 1), usual.index))
    nearest = np.abs(np.log(ratio.to_numpy(float)[:, None] / _LISTED_PER)).argmin(axis=1)
    factors = usual / _LISTED_PER[nearest]

    database.register("price_factors", factors.rename("factor").reset_index())
    money = {"price", "cost"} & {*database.table("prices").columns}
    scaled = {column: f"{column} * coalesce(factor, 1)" for column in money}
    replace_columns(database, "prices", scaled, "price_factors")
    return factors
