"""Products with a size each, in one unit."""

import pandas as pd

from considerset.ingest.tables.sizes import in_standard_units


def with_sizes(products: pd.DataFrame) -> pd.DataFrame:
    """The branded products with a `size`, and `size_filled` where it had to be made up.

    A size that is missing, or cannot be converted to the commonest unit, becomes the median of the brand's
    other products. If none has one, they all get the category's median, and so equal weights.
    """
    products = products.dropna(subset=["product", "brand"])
    size = _in_one_unit(products["size"].where(products["size"] > 0), products["unit"].astype("str"))
    filled = size.fillna(size.groupby(products["brand"]).transform("median")).fillna(size.median()).fillna(1.0)
    return products[["product", "brand"]].assign(size=filled, size_filled=size.isna())


def _in_one_unit(size: pd.Series, unit: pd.Series) -> pd.Series:
    """A size without a unit is taken to be in the commonest one."""
    size, unit = in_standard_units(size, unit)
    known = unit[size.notna()].dropna()
    return size if known.empty else size.where(unit.isna() | (unit == known.mode().iloc[0]))
