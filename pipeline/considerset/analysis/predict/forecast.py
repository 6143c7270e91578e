"""Packs, revenue and profit in weeks to come, at planned prices and promotions."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.costs import unit_costs, warn_of_missing_costs
from considerset.analysis.engine.demand.later import later_demand
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.demand.whole import WholeDemand
from considerset.analysis.engine.demand.whole_measures import Spread
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.arrays import Floats
from considerset.config.scenario import Costs
from considerset.demand.history import History
from considerset.demand.law import draw_counts
from considerset.demand.planned import read_plan
from considerset.demand.store import DemandDraws, stored_demand
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.precision import monte_carlo_error
from considerset.ingest.reading.reader import AnyFrame
from considerset.panel.panel import Panel
from considerset.storage import Location
from considerset.summaries import TAIL

_OUTCOMES = 2000
"""How many are simulated for an interval."""


class Forecast(NamedTuple):
    """The intervals are for what will be counted: they hold chance, and not only what is unknown of the model."""

    items: pd.DataFrame
    """`week, item, measure, mean, lower, upper, mc_error`, for the measures `units`, `revenue` and `profit`."""
    totals: pd.DataFrame
    """The same without `item`, for the category. The last rows, without a week, are for all weeks together."""


def forecast(
    panel: Panel, draws: Draws, plan: AnyFrame | Location, costs: Costs, **options: Unpack[Options]
) -> Forecast:
    """For the fitted households, in the weeks of the `plan`."""
    require_fitted(panel, draws)
    stored = require_demand(draws)
    sweep = Sweep("forecast", panel, draws, **options)
    history = History(panel, draws.model)
    planned = read_plan(plan, history)
    usual = unit_costs(sweep.givens, costs)
    cost = planned.costs if usual is None else np.where(np.isnan(planned.costs), usual, planned.costs)
    demand = later_demand(sweep, history, stored, planned.weeks, planned.menus)
    spread = spread_of(demand)
    price = ratio(spread.revenue, spread.packs)
    values = {"units": np.ones_like(price), "revenue": price}
    if not np.isnan(cost).all():
        cost = np.where(spread.packs.any(axis=0), cost, 0.0)
        warn_of_missing_costs(panel.items, cost.sum(axis=0))
        values["profit"] = price - cost
    return summarise(demand, spread, values, history.weeks.labels(planned.weeks))


def require_demand(draws: Draws) -> DemandDraws:
    stored = stored_demand(draws)
    if stored is None:
        raise InputError(
            f"{draws.variant} says what buyers choose, and not how much they buy. Add `demand: true` to the config, or "
            "`demand=True` to `fit`. The choices are not fitted again."
        )
    return stored


def spread_of(demand: WholeDemand) -> Spread:
    """Where each pack is a choice, those of one item come in clumps, as they did in the fitted weeks."""
    spread = demand.spread(Plan.unchanged(len(demand.sweep.panel.items)))
    if "packs" in demand.history.panel.occasions:
        return spread
    clumps = demand.history.rows.groupby(["household", "week", "choice"])["packs"].sum()
    excess = np.square(clumps).sum() / clumps.sum() - 1
    weights = demand.sweep.weights[demand.history.subjects]
    return spread._replace(variance=spread.variance + excess * spread.packs * (weights @ weights) / weights.sum())


def summarise(demand: WholeDemand, spread: Spread, values: dict[str, Floats], weeks: pd.Index) -> Forecast:
    """`values` are what a pack adds to each measure, as (draw, week, item)."""
    sweep = demand.sweep
    rng = np.random.default_rng([sweep.settings.seed, 4])
    draws = np.resize(np.arange(len(spread.packs)), max(_OUTCOMES, len(spread.packs)))
    bounds: dict[str, list[Floats]] = {measure: [] for measure in values}
    for week in range(len(weeks)):
        mean = spread.packs[draws, week]
        dispersion = np.square(mean) / np.maximum(spread.variance[draws, week] - mean, 1e-9)
        counted = draw_counts(rng, mean, np.maximum(dispersion, 1e-9))
        for measure, value in values.items():
            bounds[measure].append(_interval(counted * value[draws, week]))

    cells = pd.MultiIndex.from_product([weeks, sweep.panel.items], names=["week", "item"]).to_frame(index=False)
    all_weeks = pd.DataFrame({"week": pd.Series(weeks).convert_dtypes().reindex(range(len(weeks) + 1))})
    items = []
    totals = []
    for measure, value in values.items():
        expected = spread.packs * value
        items.append(_table(cells, measure, expected, np.hstack(bounds[measure]), sweep.draws.chains))
        total = expected.sum(axis=2)
        typical = ratio(total, spread.packs.sum(axis=2))
        variance = (spread.variance * value**2).sum(axis=2) + spread.shared_variance[..., 0] * typical**2
        outcomes = rng.normal(total[draws], np.sqrt(variance[draws].clip(min=0)))
        if measure != "profit":
            outcomes = outcomes.clip(min=0)
        totals.append(_table(all_weeks, measure, _with_sum(total), _interval(_with_sum(outcomes)), sweep.draws.chains))
    by_week = pd.concat(totals).sort_index(kind="stable")
    return Forecast(
        pd.concat(items).dropna(subset="mean").reset_index(drop=True),
        by_week.dropna(subset="mean").reset_index(drop=True),
    )


def _interval(outcomes: Floats) -> Floats:
    return np.quantile(outcomes, [TAIL, 1 - TAIL], axis=0)


def _with_sum(by_week: Floats) -> Floats:
    return np.column_stack([by_week, by_week.sum(axis=1)])


def _table(labels: pd.DataFrame, measure: str, expected: Floats, bounds: Floats, chains: int) -> pd.DataFrame:
    return labels.assign(
        measure=measure,
        mean=expected.mean(axis=0).ravel(),
        lower=bounds[0],
        upper=bounds[1],
        mc_error=monte_carlo_error(expected, chains),
    )
