"""The prices that maximise the joint profit of some items, with all other prices as they were."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import find, ratio, require_fitted
from considerset.analysis.engine.logit import Occasions, States, probabilities
from considerset.analysis.price.counterfactual import effects
from considerset.analysis.price.scenario import as_change
from considerset.arrays import Flags, Floats, Integers
from considerset.config.scenario import PriceRange, Scenario
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.design.price_terms import require_price
from considerset.model.laws import choice
from considerset.panel.panel import Panel
from considerset.summaries import Summary, summarize

logger = logging.getLogger(__name__)

SEARCH_CELLS = 2**21
"""Items × draws × menus that the search holds. Beyond it the draws are thinned, and then menus sampled."""
SEARCH_DRAWS = 50
"""The fewest draws that the search is thinned to."""
INTERVAL_DRAWS = 200
"""The most draws whose own best prices are found."""


class _Demand(NamedTuple):
    """Against all other items together, an item has the utility base + linear·price + logged·log(price)."""

    base: Floats
    """(item, case), like `linear` and `logged`; −∞ where the item is not considered or not on offer. A case
    is a draw and a menu in which one of the items can be bought."""
    linear: Floats
    logged: Floats
    weights: Floats
    draw: Integers

    def of_draw(self, draw: int) -> _Demand:
        cases = np.flatnonzero(self.draw == draw)
        return _Demand._make(field[..., cases] for field in self)

    def profit(self, price: Floats, cost: Floats) -> tuple[float, Floats]:
        """The sum over cases of Σ_j (price_j − cost_j)·demand_j, and its gradient."""
        margin, price = (price - cost)[:, None], price[:, None]
        utility = self.base + self.linear * price + self.logged * np.log(price)
        top = np.maximum(utility.max(axis=0), 0)
        odds = np.exp(np.maximum(utility - top, -100))
        chance = odds / (odds.sum(axis=0) + np.exp(-np.minimum(top, 100)))
        earned = (margin * chance).sum(axis=0)
        gradient = chance * (1 + (self.linear + self.logged / price) * (margin - earned))
        return float(earned @ self.weights), gradient @ self.weights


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
    labels, prices = list(ranges), sweep.prices
    cost, lower, upper = np.array([(span.cost, span.lower, span.upper) for span in ranges.values()]).T
    as_change(panel, prices, Scenario(set_price=dict(zip(labels, lower, strict=True))))  # refuses bad items
    items = find(labels, panel.items, "item")
    best, spread = _search(_gather_demand(sweep, items), cost, lower, upper)
    found = effects(sweep, as_change(panel, prices, Scenario(set_price=dict(zip(labels, best, strict=True)))))
    units, revenue = found.units[..., items], found.revenue[..., items]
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
    return pd.concat([table, _profits_table(revenue - cost * units)], axis=1)


def _profits_table(profit: Floats) -> pd.DataFrame:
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
        }
    )


def _gather_demand(sweep: Sweep, items: Integers) -> _Demand:
    rows = sweep.menus()
    draws = min(sweep.n_draws, max(SEARCH_DRAWS, SEARCH_CELLS // (len(rows) * len(items))))
    if len(rows) > (most := SEARCH_CELLS // (draws * len(items))):
        rows = _sample(np.random.default_rng(sweep.settings.seed), rows, most, sweep.draws.model.sets_change)
    search = replace(sweep, settings=sweep.settings.model_copy(update={"max_draws": draws}))
    tiles = [tile for block in search.map(partial(_block_demand, items=items), rows) for tile in block]
    return _Demand._make(np.concatenate(field, axis=-1) for field in zip(*tiles, strict=True))


def _sample(rng: np.random.Generator, rows: pd.DataFrame, most: int, whole_subjects: bool) -> pd.DataFrame:
    """About `most` rows, in their order."""
    if not whole_subjects:
        return rows.iloc[np.sort(rng.choice(len(rows), most, replace=False))]
    counts = rows["subject"].value_counts(sort=False).sample(frac=1, random_state=rng)
    return rows[rows["subject"].isin(counts.index[counts.cumsum() - counts < most])]


def _block_demand(block: Block, items: Integers) -> list[_Demand]:
    demands = []
    for tile in block.tiles():
        occasions, states, prices = tile.occasions, tile.states, tile.occasions.prices
        others = occasions._replace(available=occasions.available.copy())
        others.available[:, items] = False
        steps = [(probabilities(others, some)[1], _inside(occasions, some, items)) for _, some in tile.steps()]
        rest, inside = (np.concatenate(parts) for parts in zip(*steps, strict=True))
        slopes = states.slopes[:, occasions.subject]
        values = occasions.values[..., items]
        values[:, prices.terms] = 0
        intercepts = states.intercepts(occasions.subject[:, None], occasions.period[:, None], items[None])
        base = choice.utility(intercepts, slopes, values).transpose(2, 0, 1)
        offered = inside & occasions.available[:, items]
        base = np.where(offered.transpose(2, 0, 1), base - np.maximum(rest, -1e6), -np.inf)
        linear, logged = (
            np.einsum("drt,rtj->jdr", slopes[..., prices.terms] * kind, prices.factor[..., items])
            for kind in (~prices.logged, prices.logged)
        )
        draw, row = np.nonzero(offered.any(axis=2))
        cases = (slice(None), draw, row)
        demands.append(_Demand(base[cases], linear[cases], logged[cases], tile.row_weights[row], draw))
    return demands


def _inside(occasions: Occasions, states: States, items: Integers) -> Flags:
    """(draw, row, one of the items): whether it is in the set."""
    sets, which = states.sets_on(occasions)
    return sets[..., items][:, which]


def _search(demand: _Demand, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Summary]:
    """The best prices over all draws, and the summary of the single draws' best prices."""
    draws = np.unique(demand.draw)
    if not len(draws):
        raise InputError("Nobody considers these items in any draw, so no price sells them. Price others.")
    with threadpool_limits(1, user_api="blas"):
        singles = (demand.of_draw(draw) for draw in draws[:: math.ceil(len(draws) / INTERVAL_DRAWS)])
        spread = summarize([_maximise(single, cost, lower, upper) for single in singles])
        return _maximise(demand, cost, lower, upper), spread


def _maximise(demand: _Demand, cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """Climb from the best of a grid. Subjects who ignore the price can give the profit a second peak."""
    from scipy.optimize import minimize  # every command would wait a fifth of a second for it

    width = upper - lower
    grid = {place: demand.profit(lower + place * width, cost)[0] for place in np.linspace(0, 1, 11)}
    size = max(map(abs, grid.values())) or 1.0

    def loss(place: Floats) -> tuple[float, Floats]:
        profit, gradient = demand.profit(lower + place * width, cost)
        return -profit / size, -gradient * width / size

    start = np.full(len(cost), max(grid, key=grid.__getitem__))
    return lower + width * minimize(loss, start, jac=True, bounds=[(0, 1)] * len(cost), method="L-BFGS-B").x
