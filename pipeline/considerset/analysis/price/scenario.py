"""What would have happened on the training occasions at other prices or promotions, with fewer items or wider sets."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.costs import unit_costs, warn_of_missing_costs
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.demand.scope import scope_of
from considerset.analysis.engine.demand.whole import WholeDemand
from considerset.analysis.engine.fitted import find, ratio, require_fitted
from considerset.analysis.engine.givens import Givens
from considerset.analysis.price.counterfactual import Effects, effects
from considerset.analysis.price.covariates import chosen_periods, covariate_edits, edit_of
from considerset.analysis.price.elasticities import ratios_with_error
from considerset.analysis.price.support import unseen_deals
from considerset.analysis.price.welfare import Welfare
from considerset.arrays import Flags, Floats, Integers
from considerset.config.scenario import Scenario
from considerset.demand.store import stored_demand
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.precision import monte_carlo_error
from considerset.model.design.price_terms import require_price
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import PRICE_CUT
from considerset.summaries import summarize

logger = logging.getLogger(__name__)

_ASSUMED = "Without `instruments` prices are taken as exogenous. Rivals do not react."
_FIXED = (
    "Without `demand` or an outside option category demand is fixed: a price rise moves purchases between items, and "
    "never out of the category."
)
_LEAST_FADED = 0.2
"""If more of the stock is left when the training weeks end, what is borrowed cannot all be seen."""
_AFTER, _BEFORE, _DURING = range(3)
"""The spans of a scenario in chosen weeks. The last always has a week, so that all three are in the results."""


class ScenarioOutcome(NamedTuple):
    """The effects of a scenario, with 95% intervals. Money is in the units of the price."""

    items: pd.DataFrame
    """`item, measure, baseline, scenario, change, lower, upper, probability_of_gain`, for the measures
    `share`, `units` and `revenue`; with `weeks`, also `units_during` them and `units_after` the first of them.
    With costs there is `profit`. In whole demand `units` are packs, and the chosen weeks come first, with their
    `revenue_during` and `profit_during`. The interval, the probability and `mc_error` are those of the change."""
    totals: pd.DataFrame
    """`measure, mean, sd, lower, upper`: `units_change` (the outside option not counted), `revenue_change`,
    `surplus_change`, `surplus_change_per_purchase`, and the shares of subjects `share_gaining`,
    `share_losing`, `share_stranded` (on some occasion nothing they consider is left) and `share_flat_slope`
    (price slope near zero or positive). The last two groups are left out of the surplus. With costs there is
    `profit_change`. In whole demand, `weeks` put first the `lift` of the items that change, and how much of it is
    `switching`, `borrowed` and `new`, in packs and as `share_switching` and so on."""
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
    if scenario.weeks and scenario.repriced and PRICE_CUT in draws.model.variables:
        logger.warning(
            "%s uses `price_cut`, which a change of price leaves as it was. So the answer is that of another regular "
            "price in those weeks. For a deal, ask a model without that term.",
            draws.variant,
        )
    weeks = chosen_periods(sweep.givens, scenario.weeks) if scenario.weeks else None
    plan = as_plan(sweep.givens, scenario)
    spans = None
    if weeks is not None:
        plan = plan.only_in(weeks)
        spans = _phases(weeks)
    costs = unit_costs(sweep.givens, scenario)
    if costs is not None:
        warn_of_missing_costs(panel.items, costs)
    whole = WholeDemand.of(sweep, spans)
    if whole:
        for warning in [*unseen_deals(sweep.givens, plan), *_late_weeks(whole, weeks)]:
            logger.warning(warning)
    found = effects(whole or Demand.of(sweep, spans), plan)

    measures = _measures(found, costs, phased=weeks is not None, is_whole=whole is not None)
    items = _items_table(sweep, measures)
    ratios = _lift_ratios(found, plan.touched) if whole and weeks is not None else {}
    totals = _totals_table(sweep, found, ratios, measures.get("profit"))
    subjects = found.subjects.set_axis(panel.subjects[found.subjects.index]).reset_index(names="subject")
    if not sweep.prices.priced.any():
        items = items[items["measure"] != "revenue"].reset_index(drop=True)
        totals = totals[totals["measure"] != "revenue_change"].reset_index(drop=True)
    return ScenarioOutcome(items, totals, subjects)


def caveat(panel: Panel, draws: Draws, weighted: bool) -> str:
    """What the answers of a fit assume, and what they cover."""
    return f"{_ASSUMED} {scope_of(panel, weighted) if stored_demand(draws) else _FIXED}"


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


def _late_weeks(demand: WholeDemand, chosen: Flags | None) -> list[str]:
    if chosen is None:
        return []
    calendar = demand.sweep.calendar
    last = calendar.period[~demand.sweep.panel.occasions["holdout"].to_numpy(bool)].max()
    left = calendar.periods[last] - calendar.periods[chosen].max()
    if demand.quantities.fade**left <= _LEAST_FADED:
        return []
    return [
        f"The training weeks end {left} after the last chosen one, so some of what the lift borrows is counted as new. "
        "Choose earlier weeks, or forecast later ones."
    ]


def _check_prices(label: str, old: Floats, new: Floats, logged: bool) -> None:
    if not len(old):
        raise InputError(f'"{label}" has no price on any training occasion, so there is none to change.')
    if new.min() < 0 <= old.min() or (logged and new.min() <= 0):
        raise InputError(f'The price of "{label}" would fall to {new.min():.4g} in some market. Keep it above 0.')


def _measures(found: Effects, costs: Floats | None, phased: bool, is_whole: bool) -> dict[str, Floats]:
    """Each is (draw, before or after, item)."""
    by_span = {"units": found.packs, "revenue": found.revenue}
    if costs is not None:
        by_span["profit"] = found.revenue - costs * found.packs
    sums = {name: values.sum(axis=2) for name, values in by_span.items()}
    measures = {"share": ratio(sums["units"], sums["units"].sum(axis=2, keepdims=True))} | sums
    if not phased:
        return measures
    during = {f"{name}_during": values[:, :, _DURING] for name, values in by_span.items()}
    after = {"units_after": found.packs[:, :, _AFTER]}
    if is_whole:
        return during | after | measures
    return measures | {"units_during": during["units_during"]} | after


def _lift_ratios(found: Effects, touched: Flags) -> dict[str, tuple[Floats, Floats]]:
    """The lift is what the `touched` items gain in the chosen weeks. Its three parts add up to it."""
    change = found.packs[:, 1] - found.packs[:, 0]
    lift = change[:, _DURING] @ touched
    parts = {
        "switching": -change[:, _DURING] @ ~touched,
        "borrowed": -change[:, _AFTER].sum(axis=1),
        "new": change.sum(axis=(1, 2)),
    }
    one = np.ones(len(lift))
    in_packs = {name: (packs, one) for name, packs in parts.items()}
    return {"lift": (lift, one)} | in_packs | {f"share_{name}": (packs, lift) for name, packs in parts.items()}


def _items_table(sweep: Sweep, measures: dict[str, Floats]) -> pd.DataFrame:
    tables = []
    for measure, values in measures.items():
        before = values[:, 0]
        after = values[:, 1]
        change = summarize(after - before)
        columns = {
            "item": sweep.panel.items,
            "measure": measure,
            "baseline": before.mean(axis=0),
            "scenario": after.mean(axis=0),
            "change": change["mean"],
            "lower": change["lower"],
            "upper": change["upper"],
            "probability_of_gain": (after - before > 1e-6 * np.abs(before)).mean(axis=0),  # beyond rounding
            "mc_error": monte_carlo_error(after - before, sweep.draws.chains),
        }
        tables.append(pd.DataFrame(columns).dropna(subset="baseline"))
    return pd.concat(tables, ignore_index=True)


def _totals_table(
    sweep: Sweep, found: Effects, first: dict[str, tuple[Floats, Floats]], profit: Floats | None
) -> pd.DataFrame:
    welfare = Welfare(*found.welfare)
    one = np.ones(sweep.n_draws)
    everybody = one * sweep.weights[found.subjects.index].sum()
    inside = sweep.panel.items != sweep.panel.outside
    ratios: dict[str, tuple[Any, Any]] = first | {
        "units_change": (((found.packs[:, 1] - found.packs[:, 0]).sum(axis=1) @ inside).round(6), one),
        "revenue_change": ((found.revenue[:, 1] - found.revenue[:, 0]).sum(axis=(1, 2)), one),
    }
    if profit is not None and not np.isnan(profit).any():
        ratios["profit_change"] = ((profit[:, 1] - profit[:, 0]).sum(axis=1), one)
    ratios |= {
        "surplus_change": (welfare.surplus, welfare.valued > 0),
        "surplus_change_per_purchase": (welfare.surplus, welfare.valued),
        "share_gaining": (welfare.gains, everybody),
        "share_losing": (welfare.loses, everybody),
        "share_stranded": (welfare.stranded, everybody),
        "share_flat_slope": (welfare.flat, everybody),
    }
    above, below = (np.column_stack(side) for side in zip(*ratios.values(), strict=True))
    return pd.DataFrame({"measure": list(ratios), **ratios_with_error(above, below, sweep.draws.chains)})
