"""What would have happened on the training occasions at other prices or promotions, with fewer items or wider sets."""

import logging
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.fitted import find, ratio, require_fitted
from considerset.analysis.engine.givens import Givens
from considerset.analysis.price.counterfactual import Effects, effects
from considerset.analysis.price.covariates import chosen_periods, covariate_edits, edit_of
from considerset.analysis.price.welfare import Welfare
from considerset.arrays import Flags, Floats, Integers
from considerset.config.scenario import Scenario
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.design.price_terms import require_price
from considerset.panel.panel import Panel
from considerset.summaries import summarize, summarize_ratios

logger = logging.getLogger(__name__)

CAVEAT = (
    "Without `instruments` prices are taken as exogenous. Rivals do not react. Without an outside option category "
    "demand is fixed: a price rise moves purchases between items, and never out of the category."
)
_AFTER, _BEFORE, _DURING = range(3)
"""The spans of a scenario in chosen weeks. The last always has a week, so that all three are in the results."""


class ScenarioOutcome(NamedTuple):
    """The effects of a scenario, with 95% intervals. Money is in the units of the price."""

    items: pd.DataFrame
    """`item, measure, baseline, scenario, change, lower, upper, probability_of_gain`, for the measures
    `share`, `units` and `revenue`; with `weeks`, also `units_during` them and `units_after` the first of them.
    The interval and the probability are those of the change."""
    totals: pd.DataFrame
    """`measure, mean, sd, lower, upper`: `units_change` (the outside option not counted), `revenue_change`,
    `surplus_change`, `surplus_change_per_purchase`, and the shares of subjects `share_gaining`,
    `share_losing`, `share_stranded` (on some occasion nothing they consider is left) and `share_flat_slope`
    (price slope near zero or positive). The last two groups are left out of the surplus."""
    subjects: pd.DataFrame
    """`subject, probability_of_gain, probability_of_loss, surplus_change, lower, upper`; surplus is per
    purchase, over the draws in which the subject is neither stranded nor has a flat slope."""


def run_scenario(panel: Panel, draws: Draws, scenario: Scenario, **options: Unpack[Options]) -> ScenarioOutcome:
    """Compare the training occasions with and without the changes, in the same draws.

    An occasion on which nothing considered is left ends without a purchase, and shares are shares of the
    purchases that remain. A subject's change in surplus is Σ_t Δ log Σ_j exp V_jt ÷ −(its price slope).
    """
    require_fitted(panel, draws)
    sweep = Sweep("scenario", panel, draws, priced=True, **options)
    if scenario.repriced:
        require_price(panel, draws.model, sweep.settings.price)
    if scenario.consider and not draws.model.has_sets:
        logger.warning("In %s everybody considers everything, so `consider` changes nothing.", draws.variant)
    if scenario.weeks:
        weeks = chosen_periods(sweep.givens, scenario.weeks)
        found = effects(Demand.of(sweep, _phases(weeks)), as_plan(sweep.givens, scenario).only_in(weeks))
    else:
        found = effects(Demand.of(sweep), as_plan(sweep.givens, scenario))
    items = _items_table(panel, found, phased=bool(scenario.weeks))
    totals = _totals_table(sweep, found)
    subjects = found.subjects.set_axis(panel.subjects[found.subjects.index]).reset_index(names="subject")
    if not sweep.prices.priced.any():
        items = items[items["measure"] != "revenue"].reset_index(drop=True)
        totals = totals[totals["measure"] != "revenue_change"].reset_index(drop=True)
    return ScenarioOutcome(items, totals, subjects)


def as_plan(givens: Givens, scenario: Scenario) -> Plan:
    """The scenario in all weeks, checked against the training occasions."""
    panel = givens.panel
    plan = Plan.unchanged(len(panel.items))
    price = edit_of(panel.items, scenario.scale_price, scenario.add_price, scenario.set_price)
    plan.reach[0, find(scenario.consider, panel.items, "item")] = list(scenario.consider.values())
    plan.delisted[0, find(scenario.delist, panel.items, "item")] = True
    markets = panel.training["market"].unique()
    if not (panel.available[markets] & ~plan.delisted).any():
        raise InputError("The scenario delists every item. Keep at least one.")
    seen = givens.prices.take(markets)
    for label, item in zip(scenario.repriced, find(scenario.repriced, panel.items, "item"), strict=True):
        level = seen.level[seen.priced[:, item], item]
        _check_prices(label, level, price.scale[0, item] * level + price.add[0, item], bool(seen.logged.any()))
    return replace(plan, price=price, covariates=covariate_edits(givens, scenario))


def _phases(chosen: Flags) -> Integers:
    """(week): whether it comes before the first of the `chosen`, is one of them, or is another after the first."""
    has_begun = np.arange(len(chosen)) > chosen.argmax()
    return np.select([chosen, has_begun], [_DURING, _AFTER], _BEFORE)


def _check_prices(label: str, old: Floats, new: Floats, logged: bool) -> None:
    if not len(old):
        raise InputError(f'"{label}" has no price on any training occasion, so there is none to change.')
    if new.min() < 0 <= old.min() or (logged and new.min() <= 0):
        raise InputError(f'The price of "{label}" would fall to {new.min():.4g} in some market. Keep it above 0.')


def _items_table(panel: Panel, found: Effects, phased: bool) -> pd.DataFrame:
    units = found.packs.sum(axis=2)
    shares = ratio(units, units.sum(axis=2, keepdims=True))
    measures = {"share": shares, "units": units, "revenue": found.revenue.sum(axis=2)}
    if phased:
        measures |= {"units_during": found.packs[:, :, _DURING], "units_after": found.packs[:, :, _AFTER]}
    tables = []
    for measure, values in measures.items():
        before = values[:, 0]
        after = values[:, 1]
        change = summarize(after - before)
        columns = {
            "item": panel.items,
            "measure": measure,
            "baseline": before.mean(axis=0),
            "scenario": after.mean(axis=0),
            "change": change["mean"],
            "lower": change["lower"],
            "upper": change["upper"],
            "probability_of_gain": (after > before * (1 + 1e-6)).mean(axis=0),  # beyond rounding
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _totals_table(sweep: Sweep, found: Effects) -> pd.DataFrame:
    welfare = Welfare(*found.welfare)
    one = np.ones(sweep.n_draws)
    everybody = one * sweep.weights[found.subjects.index].sum()
    inside = sweep.panel.items != sweep.panel.outside
    ratios = {
        "units_change": (((found.packs[:, 1] - found.packs[:, 0]).sum(axis=1) @ inside).round(6), one),
        "revenue_change": ((found.revenue[:, 1] - found.revenue[:, 0]).sum(axis=(1, 2)), one),
        "surplus_change": (welfare.surplus, welfare.valued > 0),
        "surplus_change_per_purchase": (welfare.surplus, welfare.valued),
        "share_gaining": (welfare.gains, everybody),
        "share_losing": (welfare.loses, everybody),
        "share_stranded": (welfare.stranded, everybody),
        "share_flat_slope": (welfare.flat, everybody),
    }
    above, below = (np.column_stack(side) for side in zip(*ratios.values(), strict=True))
    return pd.DataFrame({"measure": list(ratios), **summarize_ratios(above, below)})
