"""The audit's findings about prices that are made from what was paid."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from considerset.panel.audit.finding import HARMFUL, Finding
from considerset.panel.prices.levels import MOST_LINES, StoreLevels, store_levels
from considerset.panel.prices.sales import COLUMNS, Axes, Sales
from considerset.panel.prices.shelf_life import shelf_lives
from considerset.panel.prices.spread import CLEAR_DIFFERENCE, Spread, spread_of

_FEWEST_LINES = 500
_MOST_UNSEEN = 0.05
_MOST_OFF_SHELF = 0.01


def paid_price_findings(lines: pd.DataFrame, is_estimated: bool) -> Iterator[Finding]:
    """From the households' lines, or those of evenly spaced weeks if there are many."""
    step = len(lines) // MOST_LINES + 1
    is_sampled = ((lines["week"] - lines["week"].min()) % step == 0) & (lines["quantity"] > 0)
    if is_sampled.sum() < _FEWEST_LINES:
        return
    lines = lines.loc[is_sampled, COLUMNS]
    axes = Axes.of(lines)
    sales = Sales.of(lines, axes)
    levels = store_levels(sales, axes)
    yield from _own_deals(spread_of(levels.removed_from(sales), axes))
    if not is_estimated:
        yield from _nearest_week(sales, axes, levels)


def _own_deals(spread: Spread) -> Iterator[Finding]:
    """Loyalty discounts and changes in mid-week give all real data some spread, inside a store too."""
    if spread.within_weeks < HARMFUL or not spread.differing:
        return
    is_large = spread.within_weeks >= 0.35 and spread.differing >= 0.15
    is_between_stores = spread.differing >= 0.03 and spread.differing_in_one_store < spread.differing / 10
    is_grave = is_large or is_between_stores
    message = (
        f"Two lines of one product and week differ in price by over {CLEAR_DIFFERENCE:.0%} in {spread.differing:.0%} "
        f"of cases, beyond the stores' usual levels. That is {spread.within_weeks:.0%} of the variance of the prices."
    )
    if not is_grave:
        yield Finding("own_deals", "note", message, count=spread.pairs, share=spread.within_weeks)
        return
    yield Finding(
        "own_deals",
        "warning",
        f"{message} Stores seem to run their own deals, so the prices of what a shopper did not buy cannot be "
        "recovered, and the effect of price will come out too weak by up to that share.",
        "Give the stores' prices under `source.prices`, or keep stores that share their deals.",
        count=spread.pairs,
        share=spread.within_weeks,
    )


def _nearest_week(sales: Sales, axes: Axes, levels: StoreLevels) -> Iterator[Finding]:
    lines = sales.counts(axes)
    seen = ~np.isnan(sales.medians(axes))
    weights = lines.sum(axis=0) / lines.sum()
    unseen = float((~seen).mean(axis=0) @ weights)
    off_shelf = ~shelf_lives(lines, seen)
    faults = []
    if unseen > _MOST_UNSEEN:
        faults.append(
            f"Counted by their sales, products have no price in {unseen:.0%} of the weeks. The nearest week's is "
            "too often a deal, so the effect of price comes out too weak."
        )
    if off_shelf.mean(axis=0) @ weights > _MOST_OFF_SHELF:
        faults.append(f"{off_shelf.any(axis=0).sum():,} products came or went, and are on offer in all weeks.")
    if levels.products is not None or np.log(levels.stores)[sales.store].std() > CLEAR_DIFFERENCE / 2:
        faults.append("Some stores are dearer than others, and all get the same prices.")
    if faults:
        remedy = "Set `panel.unseen_prices: estimated`."
        yield Finding("nearest_week", "warning", " ".join(faults), remedy, count=(~seen).sum(), share=unseen)
