"""The audit's findings about prices that are made from what was paid."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd

from considerset.panel.audit.finding import Finding
from considerset.panel.audit.origin import rule_of
from considerset.panel.panel import Panel
from considerset.panel.prices.levels import MOST_LINES, StoreLevels, store_levels
from considerset.panel.prices.paid_index import PriceEstimate
from considerset.panel.prices.sales import COLUMNS, Axes, Sales
from considerset.panel.prices.shelf_life import shelf_lives
from considerset.panel.prices.spread import CLEAR_DIFFERENCE, Spread, spread_of

logger = logging.getLogger(__name__)

_FEWEST_LINES = 500
_MOST_UNSEEN = 0.05
_MOST_OFF_SHELF = 0.01


def paid_price_findings(lines: pd.DataFrame, estimate: PriceEstimate | None) -> Iterator[Finding]:
    """From the households' lines, or those of evenly spaced weeks if there are many."""
    step = len(lines) // MOST_LINES + 1
    is_sampled = ((lines["week"] - lines["week"].min()) % step == 0) & (lines["quantity"] > 0)
    if is_sampled.sum() < _FEWEST_LINES:
        return
    lines = lines.loc[is_sampled, COLUMNS]
    axes = Axes.of(lines)
    sales = Sales.of(lines, axes)
    levels = store_levels(sales, axes)
    is_by_store = estimate is not None and estimate.by_store is not None
    yield from _own_deals(spread_of(levels.removed_from(sales), axes), is_by_store)
    if estimate is None:
        yield from _nearest_week(sales, axes, levels)


def warn_of_unguarded_prices(new: Panel) -> None:
    """For a panel that is to be scored. Without a hold-out, all its purchases have informed its prices."""
    if rule_of(new, "unseen_prices") == "estimated" and not new.occasions["holdout"].any():
        logger.warning(
            "The new panel's prices were estimated from the very purchases that are scored, which flatters the scores. "
            "Build it from the earlier lines too, with a `holdout` from the first new week."
        )


def _own_deals(spread: Spread, is_by_store: bool) -> Iterator[Finding]:
    if not spread.is_harmful:
        return
    message = (
        f"Two lines of one product and week differ in price by over {CLEAR_DIFFERENCE:.0%} in {spread.differing:.0%} "
        f"of cases, beyond the stores' usual levels. That is {spread.within_weeks:.0%} of the variance of the prices."
    )
    if is_by_store:
        message += " The stores sell enough for each one's own deals to be estimated."
    if is_by_store or not spread.is_grave:
        yield Finding("own_deals", "note", message, count=spread.pairs, share=spread.within_weeks)
        return
    yield Finding(
        "own_deals",
        "warning",
        f"{message} Stores seem to run their own deals, so the prices of what a shopper did not buy are "
        "unknown, and the effect of price will come out too weak by up to that share.",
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
