"""Each product's price in each week and store, estimated from what was paid. See docs/reference/unseen-prices.md.

The weeks with a fitted line are estimated first, from the fitted lines alone. The other weeks are held out. They add
the prices that were paid in them, and never how often or whether anything sold.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats
from considerset.panel.prices.deals import History, filled_prices, fit_habits, fit_law
from considerset.panel.prices.levels import StoreLevels, store_levels
from considerset.panel.prices.sales import Axes, Sales
from considerset.panel.prices.shelf_life import shelf_lives
from considerset.panel.prices.steps import regular_steps

_MOST_DEARNESS = 3.0


class PaidPrices(NamedTuple):
    """The arrays are (week, product)."""

    axes: Axes
    price: Floats
    """At the median store; NaN for a product that nothing was ever paid for."""
    seen: Flags
    on_shelf: Flags
    is_fitted: Flags
    """(week)."""
    levels: StoreLevels


def estimate_prices(axes: Axes, sales: Sales, held_out: Flags, guests: Sales, promoted: Floats) -> PaidPrices:
    """`sales` are the households' lines, and `held_out` says which of them a fit will not see.

    `promoted` is (week, product, 2): the share of the shoppers who saw a feature, and a display.
    """
    is_fitted = np.bincount(sales.week[~held_out], minlength=len(axes.weeks)) > 0
    fitted = sales.only(sales.is_placed & ~held_out)
    levels = store_levels(fitted if is_fitted.any() else sales.only(sales.is_placed), axes)
    is_hidden = held_out & is_fitted[sales.week]
    price = levels.removed_from(sales.only(sales.is_placed & ~is_hidden)).medians(axes)
    price = np.where(np.isnan(price), levels.removed_from(guests.only(guests.is_placed)).medians(axes), price)
    seen = ~np.isnan(price)
    has_price = seen.sum(axis=0) > 0

    lines = fitted.counts(axes)
    on_shelf = np.ones(axes.shape, bool)
    if is_fitted.any():
        latest_fitted = (np.cumsum(is_fitted) - 1).clip(min=0)
        on_shelf = shelf_lives(lines[is_fitted], seen[is_fitted])[latest_fitted]
    if (on_shelf & ~seen & has_price).any():
        price = _filled(price, lines, on_shelf, promoted, is_fitted)
    last_resort = levels.removed_from(sales.only(sales.is_placed & is_hidden & ~has_price[sales.product]))
    for product, typical in pd.Series(last_resort.price).groupby(last_resort.product).median().items():
        price[:, product] = typical  # the same in all weeks, so that it does not tell when the product sold
    on_shelf &= ~np.isnan(price)
    return PaidPrices(axes, price, seen, on_shelf, is_fitted, levels)


def _filled(price: Floats, lines: Floats, on_shelf: Flags, promoted: Floats, is_fitted: Flags) -> Floats:
    regular = regular_steps(price)
    filled = np.where(np.isnan(price), regular, price)  # all that can be said of a product that no fitted line shows
    weeks = is_fitted if (~np.isnan(price[is_fitted])).any() else np.ones_like(is_fitted)
    known = ~np.isnan(price[weeks]).all(axis=0)
    past = np.ix_(weeks, known)

    past_regular = regular_steps(price[past])
    usual = np.median(past_regular, axis=0)
    typical = pd.Series(usual).repeat(np.sqrt(lines[past].sum(axis=0)).astype(np.int64) + 1).median()
    dearness = (usual / typical).clip(1 / _MOST_DEARNESS, _MOST_DEARNESS)
    history = History(price[past], past_regular, lines[past], on_shelf[past], promoted[past], usual, dearness)
    law = fit_law(history)
    habits = fit_habits(history, law)
    if not weeks.all():
        traffic = np.zeros(len(weeks))
        traffic[weeks] = law.traffic
        whole = History(
            price[:, known], regular[:, known], lines[:, known], on_shelf[:, known], promoted[:, known], usual, dearness
        )
        filled[:, known] = filled_prices(whole, law._replace(traffic=traffic), habits)
    filled[past] = filled_prices(history, law, habits)
    return filled
