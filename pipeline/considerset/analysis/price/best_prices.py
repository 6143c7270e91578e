"""The prices that maximise the joint profit of some items, with all other prices as they were."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.demand.few_items import FewItems
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.measures import Profit
from considerset.analysis.engine.demand.plan import Edit
from considerset.analysis.engine.fitted import find, ratio, require_fitted
from considerset.analysis.price.counterfactual import effects
from considerset.analysis.price.scenario import as_plan
from considerset.arrays import Floats
from considerset.config.scenario import PriceRange, Scenario
from considerset.demand.store import stored_demand
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.precision import monte_carlo_error
from considerset.model.design.price_terms import require_price
from considerset.panel.panel import Panel
from considerset.summaries import Summary, summarize

logger = logging.getLogger(__name__)

SEARCH_CELLS = 2**21
"""Items × draws × menus that the search holds. Beyond it the draws are thinned, and then menus sampled."""
INTERVAL_DRAWS = 200
"""The most draws whose own best prices are found."""
_GRID = np.linspace(0, 1, 11)
"""The places between the bounds from the best of which a search climbs. The profit can have a second peak."""


class _Ranges(NamedTuple):
    """By item."""

    cost: Floats
    lower: Floats
    upper: Floats

    def price_at(self, place: Floats | float) -> Floats:
        """From 0 at the lower bound to 1 at the upper."""
        return self.lower + place * (self.upper - self.lower)


def best_prices(
    panel: Panel, draws: Draws, ranges: Mapping[str, PriceRange], **options: Unpack[Options]
) -> pd.DataFrame:
    """One price per item, for all markets, that maximises the expected Σ_j (price_j − cost_j)·demand_j.

    `price_lower` and `price_upper` hold 95% of the single draws' best prices. `current_price` is the mean
    price paid. `gain` is `best_profit` less `current_profit` on the training occasions, with its interval.
    With several items, a last row without an item holds their sums.
    """
    require_fitted(panel, draws)
    sweep = Sweep("best prices", panel, draws, priced=True, **options)
    require_price(panel, draws.model, sweep.settings.price)
    if not ranges:
        raise InputError("No item to price. Give at least one, with its `cost`, `lower` and `upper`.")
    if stored_demand(draws):
        logger.warning(
            "`best_prices` does not follow `demand`: it holds the category's purchases fixed. To see what its prices "
            "do in whole demand, give them to a scenario as `set_price`."
        )
    labels = list(ranges)
    cost, lower, upper = np.array([(span.cost, span.lower, span.upper) for span in ranges.values()]).T
    as_plan(sweep.givens, Scenario(set_price=dict(zip(labels, lower, strict=True))))  # refuses bad items
    items = find(labels, panel.items, "item")
    demand = Demand.of(sweep)
    best, spread = _search(FewItems.of(demand.sample(SEARCH_CELLS // len(items)), items), _Ranges(cost, lower, upper))
    found = effects(demand, as_plan(sweep.givens, Scenario(set_price=dict(zip(labels, best, strict=True)))))
    units = found.packs.sum(axis=2)[..., items]
    revenue = found.revenue.sum(axis=2)[..., items]
    table = pd.DataFrame(
        {
            "item": labels,
            "cost": cost,
            "current_price": ratio(revenue[:, 0].sum(axis=0), units[:, 0].sum(axis=0)),
            "best_price": best,
            "price_lower": spread["lower"],
            "price_upper": spread["upper"],
            "at_bound": pd.array(np.isclose(best, lower) | np.isclose(best, upper), dtype="boolean"),
        }
    )
    if table["at_bound"].any():
        logger.warning(
            "The best price of %s is at a bound, so the bound decides it and not the data.",
            ", ".join(table.loc[table["at_bound"], "item"]),
        )
    return pd.concat([table, _profits_table(revenue - cost * units, draws.chains)], axis=1)


def _profits_table(profit: Floats, chains: int) -> pd.DataFrame:
    """`profit` is (draw, before or after, item)."""
    if profit.shape[2] > 1:
        profit = np.concatenate([profit, profit.sum(axis=2, keepdims=True)], axis=2)
    gain = summarize(profit[:, 1] - profit[:, 0])
    return pd.DataFrame(
        {
            "current_profit": profit[:, 0].mean(axis=0),
            "best_profit": profit[:, 1].mean(axis=0),
            "gain": gain["mean"],
            "gain_lower": gain["lower"],
            "gain_upper": gain["upper"],
            "gain_mc_error": monte_carlo_error(profit[:, 1] - profit[:, 0], chains),
        }
    )


def _search(demand: FewItems, ranges: _Ranges) -> tuple[Floats, Summary]:
    """The best prices over all draws, and the summary of the single draws' best prices."""
    draws = demand.draws_with_buyers()
    if not len(draws):
        raise InputError("Nobody considers these items in any draw, so no price sells them. Price others.")
    on_grid = np.array([_profit(demand, ranges, place).profit.sum(axis=(1, 2)) for place in _GRID])
    some_draws = draws[:: math.ceil(len(draws) / INTERVAL_DRAWS)]
    with threadpool_limits(1, user_api="blas"):
        singles = [_maximise(demand.of_draw(draw), ranges, on_grid[:, draw]) for draw in some_draws]
        return _maximise(demand, ranges, on_grid.sum(axis=1)), summarize(singles)


def _profit(demand: FewItems, ranges: _Ranges, place: Floats | float) -> Profit:
    price = ranges.price_at(place)[None]
    return demand.profit(Edit(scale=np.zeros_like(price), add=price), ranges.cost[None], per="price")


def _maximise(demand: FewItems, ranges: _Ranges, on_grid: Floats) -> Floats:
    """`on_grid` is the profit at each place of the grid."""
    from scipy.optimize import minimize  # every command would wait a fifth of a second for it

    size = np.abs(on_grid).max() or 1.0

    def loss(place: Floats) -> tuple[float, Floats]:
        found = _profit(demand, ranges, place)
        gradient = found.gradient.sum(axis=(0, 1)) * (ranges.upper - ranges.lower)
        return -found.profit.sum() / size, -gradient / size

    start = np.full(len(ranges.cost), _GRID[on_grid.argmax()])
    return ranges.price_at(minimize(loss, start, jac=True, bounds=[(0, 1)] * len(start), method="L-BFGS-B").x)
