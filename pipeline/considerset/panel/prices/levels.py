"""How dear each store is, from what was paid for the same product in the same week at different stores."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
from considerset.panel.prices.sales import Axes, Sales

MOST_LINES = 300_000
_PLAIN_ROUNDS = 15
_ROBUST_ROUNDS = 25
_ROUNDING = 1e-12
_LEAST_LEVEL = 0.005
_LEAST_SPREAD = 0.01
_LEAST_COMPARISONS = 5
_STANDARD_ERRORS = 3
_MOST_LEFT = 0.6
"""Products get levels of their own if that leaves at most this share of the differences, in weeks left out."""
_SHRINKAGE = 0.25
"""Of a product's own level in a store, in lines."""


class StoreLevels(NamedTuple):
    """Factors on the price at the median store. The last row is for a store that is unknown, and is 1."""

    stores: Floats
    """(store + 1)."""
    products: Floats | None = None
    """(store + 1, product): a further factor, where stores differ product by product."""

    @property
    def differ(self) -> bool:
        return self.products is not None or bool((self.stores != 1).any())

    def removed_from(self, sales: Sales) -> Sales:
        """The sales at the prices of the median store."""
        if not self.differ:
            return sales
        price = sales.price / self.stores[sales.store]
        if self.products is not None:
            price /= self.products[sales.store, sales.product]
        return sales._replace(price=price)


def store_levels(sales: Sales, axes: Axes) -> StoreLevels:
    """A store keeps the level 1 unless its prices clearly differ from the others'."""
    sales = sales.only((sales.store >= 0) & ~np.isnan(sales.price))
    sample = _comparable(some_weeks(sales), axes)
    if not len(sample.price) or _mean_square_within(sample.cells(axes), np.log(sample.price)) < _ROUNDING:
        return StoreLevels(np.ones(len(axes.stores) + 1))
    levels = StoreLevels(np.exp(np.append(_log_levels(sample, axes), 0.0)))
    if not _differ_by_product(levels.removed_from(sample), axes):
        return levels
    return levels._replace(products=np.exp(_product_levels(levels.removed_from(_comparable(sales, axes)), axes)))


def some_weeks(sales: Sales) -> Sales:
    """Evenly spaced weeks, with a modest number of lines in all."""
    step = len(sales.week) // MOST_LINES + 1
    return sales.only((sales.week - sales.week.min(initial=2**30)) % step == 0)


def _comparable(sales: Sales, axes: Axes) -> Sales:
    """The lines of the products and weeks that sold in two stores or more."""
    cell = sales.cells(axes)
    lowest = np.full(np.prod(axes.shape), len(axes.stores), sales.store.dtype)
    highest = np.zeros_like(lowest)
    np.minimum.at(lowest, cell, sales.store)
    np.maximum.at(highest, cell, sales.store)
    return sales.only((lowest < highest)[cell])


def _log_levels(sales: Sales, axes: Axes) -> Floats:
    """(store): a regression of the log price on the store and on the product's week, by turns.

    After the first rounds a line counts the less the further off it is, as a personal discount or a deal of one store.
    """
    cell = pd.factorize(sales.cells(axes))[0]
    stores = len(axes.stores)
    logged = np.log(sales.price)
    level = np.zeros(stores)
    weight = np.ones(len(cell))
    spread = _LEAST_SPREAD
    for done in range(_PLAIN_ROUNDS + _ROBUST_ROUNDS):
        off = logged - level[sales.store]
        off -= _means(cell, off, weight)[cell]
        step = _means(sales.store, off, weight, stores)
        level += step
        if done >= _PLAIN_ROUNDS:
            off -= step[sales.store]
            spread = max(2 * float(np.median(np.abs(off))), _LEAST_SPREAD)
            weight = 1 / (1 + (off / spread) ** 2) ** 2
    level -= np.quantile(level[sales.store], 0.5, method="lower")
    comparisons = np.bincount(sales.store, weight, stores)
    least = np.maximum(_STANDARD_ERRORS * spread / np.sqrt(comparisons.clip(min=1)), _LEAST_LEVEL)
    return np.where((comparisons >= _LEAST_COMPARISONS) & (np.abs(level) > least), level, 0.0)


def _differ_by_product(sales: Sales, axes: Axes) -> bool:
    """Whether the levels that products have in three weeks of four explain the differences in the fourth."""
    is_left_out = np.unique(sales.week, return_inverse=True)[1] % 4 == 3
    tested = sales.only(is_left_out)
    if not is_left_out.any():
        return False
    cell = pd.factorize(tested.cells(axes))[0]
    logged = np.log(tested.price)
    before = _mean_square_within(cell, logged)
    if before < _LEAST_SPREAD**2:
        return False
    levels = _product_levels(sales.only(~is_left_out), axes)
    return _mean_square_within(cell, logged - levels[tested.store, tested.product]) < _MOST_LEFT * before


def _product_levels(sales: Sales, axes: Axes) -> Floats:
    """(store + 1, product), as logarithms."""
    shape = (len(axes.stores) + 1, len(axes.products))
    cell = pd.factorize(sales.cells(axes))[0]
    pair, places = pd.factorize(sales.store.astype(np.int64) * shape[1] + sales.product)
    lines_of_cell = np.bincount(cell)
    lines_of_pair = np.bincount(pair) + _SHRINKAGE
    logged = np.log(sales.price)
    level = np.zeros(len(places))
    for _ in range(_PLAIN_ROUNDS):
        weekly = np.bincount(cell, logged - level[pair]) / lines_of_cell
        level = np.bincount(pair, logged - weekly[cell]) / lines_of_pair
    levels = np.zeros(shape)
    levels.flat[places] = level
    return levels


def _mean_square_within(group: Integers, values: Floats) -> float:
    means = _means(group, values, np.ones(len(values)))
    return float(np.mean((values - means[group]) ** 2))


def _means(group: Integers, values: Floats, weight: Floats, groups: int = 0) -> Floats:
    return np.bincount(group, weight * values, groups) / np.bincount(group, weight, groups).clip(min=1e-300)
