"""Till lines as evidence of prices: positions in place of labels, and the price of one pack."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers

COLUMNS = ["week", "product", "store", "quantity", "paid"]
"""Those of the lines that are read."""
_PLAUSIBLE = (1e-9, 1e12)


class Axes(NamedTuple):
    """Each is sorted, so that nothing depends on the order of the lines."""

    weeks: pd.Index
    products: pd.Index
    stores: pd.Index

    @staticmethod
    def of(lines: pd.DataFrame) -> "Axes":
        weeks, products, stores = (pd.Index(lines[name].unique()).dropna() for name in ("week", "product", "store"))
        return Axes(weeks.sort_values(), products.sort_values(), stores.sort_values())

    @property
    def shape(self) -> tuple[int, int]:
        """(week, product)."""
        return len(self.weeks), len(self.products)


class Sales(NamedTuple):
    """The arrays are (line)."""

    week: Integers
    product: Integers
    store: Integers
    """-1 where it is unknown."""
    price: Floats
    """NaN where nothing was paid."""

    @staticmethod
    def of(lines: pd.DataFrame, axes: Axes) -> "Sales":
        """A week or a product that is not on the axes is -1, like the product of a trip without a purchase."""
        paid = lines["paid"].where(lines["paid"].between(*_PLAUSIBLE) & (lines["quantity"] > 0))
        return Sales(
            week=_positions(lines["week"], axes.weeks),
            product=_positions(lines["product"], axes.products),
            store=_positions(lines["store"], axes.stores),
            price=(paid / lines["quantity"]).to_numpy(np.float64),
        )

    @property
    def is_placed(self) -> Flags:
        return (self.week >= 0) & (self.product >= 0)

    def only(self, wanted: Flags) -> "Sales":
        if wanted.all():
            return self
        return Sales(self.week[wanted], self.product[wanted], self.store[wanted], self.price[wanted])

    def cells(self, axes: Axes) -> Integers:
        """(line): its place in a flat array of (week, product)."""
        return self.week.astype(np.int64) * len(axes.products) + self.product

    def counts(self, axes: Axes) -> Floats:
        """(week, product): the number of lines."""
        return np.bincount(self.cells(axes), minlength=np.prod(axes.shape)).reshape(axes.shape).astype(np.float64)

    def medians(self, axes: Axes) -> Floats:
        """(week, product): the median price; NaN where there is none."""
        medians = pd.Series(self.price).groupby(self.cells(axes), sort=False).median()
        grid = np.full(axes.shape, np.nan)
        grid.flat[medians.index] = medians
        return grid


def _positions(labels: pd.Series, among: pd.Index) -> Integers:
    codes, distinct = pd.factorize(labels)
    return np.append(among.get_indexer(distinct), -1).astype(np.int32)[codes]
