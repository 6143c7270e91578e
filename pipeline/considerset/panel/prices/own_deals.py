"""Stores that run their own deals and sell enough to show them. A product in a store is then a series of its own."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Integers
from considerset.panel.prices.levels import StoreLevels, some_weeks
from considerset.panel.prices.sales import Axes, Sales
from considerset.panel.prices.spread import spread_of

_FEWEST_LINES = 4
_MOST_CELLS = 2_000_000
"""Weeks times series. The slower sellers beyond that keep the price of all stores."""
_LEAST_SEEN = 0.4
"""Of a store's weekly prices, each counted by its product's sales there."""


class StoreSeries(NamedTuple):
    series: Integers
    """(store + 1, product): its position; -1 for too slow a seller, and in the last row, that of an unknown store."""
    axes: Axes
    """With the series in the place of the products."""

    def of(self, sales: Sales) -> Sales:
        series = np.where(sales.product >= 0, self.series[sales.store, sales.product], -1).astype(sales.product.dtype)
        return sales._replace(product=series, store=np.full_like(sales.store, -1))


def store_series(fitted: Sales, axes: Axes, levels: StoreLevels) -> StoreSeries | None:
    """None if the stores share their deals, or sell too little."""
    shape = (len(axes.stores) + 1, len(axes.products))
    weeks = np.count_nonzero(np.bincount(fitted.week))
    spread = spread_of(levels.removed_from(some_weeks(fitted)), axes)
    if not spread.is_grave or spread.differing_in_one_store > spread.differing / 2:
        return None
    located = fitted.only(fitted.store >= 0)
    pairs, lines = np.unique(located.store.astype(np.int64) * shape[1] + located.product, return_counts=True)
    best = np.argsort(-lines, kind="stable")[: _MOST_CELLS // weeks]
    best = best[lines[best] >= _FEWEST_LINES]
    series = np.full(shape, -1, np.int64)
    series.flat[pairs[best]] = np.arange(len(best))
    found = StoreSeries(series, axes._replace(products=pd.RangeIndex(len(best))))

    own = found.of(located)
    weeks_seen = (own.only(own.is_placed).counts(found.axes) > 0).sum(axis=0)
    return found if weeks_seen @ lines[best] >= _LEAST_SEEN * weeks * len(fitted.week) else None
