"""The forecast of the held-out weeks, beside what was bought and beside a simple rival."""

from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.demand.later import later_demand
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.analysis.predict.forecast import require_demand, spread_of, summarise
from considerset.arrays import Flags, Floats
from considerset.config.panel import PROMOTIONS
from considerset.demand.history import History
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.panel.panel import Panel, counts_of
from considerset.panel.prices.regular import cut_depths

DEAL_CUT = 0.2
"""An item is on deal in a week if its mean price over the stores is cut by more than this."""
NEEDS_WEEKS = "A backtest needs whole weeks held out. Give `holdout: {from: WEEK}`."

_NEWTON_STEPS = 40
_SLOPE_SD = 0.5
"""How far an item's slopes in the rival are taken to lie from the mean of all items'."""


class Backtest(NamedTuple):
    items: pd.DataFrame
    """`week, item, observed, mean, lower, upper, mc_error, regression, on_deal`, in packs."""
    totals: pd.DataFrame
    """The same by `week`, for the category."""
    scores: pd.DataFrame
    """`forecaster, error, total_error, coverage, lift_caught, deal_weeks`, for the `model` and the `regression`.

    An error is Σ|forecast − observed| ÷ Σ observed. A lift is the packs in an item's deal weeks, less as many of its
    other weeks' mean.
    """


def backtest(panel: Panel, draws: Draws, **options: Unpack[Options]) -> Backtest:
    """It reads the menus of the held-out weeks, and none of their purchases or trips."""
    require_fitted(panel, draws)
    stored = require_demand(draws)
    history = History(panel, draws.model)
    weeks = history.held_out_weeks
    if not len(weeks):
        raise InputError(NEEDS_WEEKS)
    sweep = Sweep("backtest", panel, draws, **options)
    demand = later_demand(sweep, history, stored, weeks, history.shelves.in_weeks(weeks))
    spread = spread_of(demand)
    found = summarise(demand, spread, {"units": np.ones_like(spread.packs)}, history.weeks.labels(weeks))

    observed = _weekly_packs(history, sweep.weights)
    menus = _weekly_menus(history)
    fitted = np.flatnonzero(history.whole_weeks)
    rival = poisson_regression(_covariates(menus), menus.available, observed, fitted)[weeks]
    observed = observed[weeks]
    on_deal = cut_depths(menus)[weeks] > DEAL_CUT

    items = found.items.drop(columns="measure").assign(regression=rival.ravel(), on_deal=on_deal.ravel())
    items.insert(2, "observed", observed.ravel())
    totals = found.totals.drop(columns="measure").iloc[:-1].assign(week=history.weeks.labels(weeks))
    totals.insert(1, "observed", observed.sum(axis=1))
    offered = menus.available[weeks]
    covered = items["observed"].between(items["lower"], items["upper"])[offered.ravel()].mean()
    scores = [
        _scores("model", spread.packs.mean(axis=0), observed, on_deal, offered, covered),
        _scores("regression", rival, observed, on_deal, offered, np.nan),
    ]
    return Backtest(items, totals.assign(regression=rival.sum(axis=1)), pd.DataFrame(scores))


def _weekly_packs(history: History, weights: Floats) -> Floats:
    """(week, item)."""
    rows = history.panel.occasions
    packs = np.zeros((history.weeks.count, len(history.panel.items)))
    bought = counts_of(rows) * rows.get("packs", 1) * weights[rows["subject"]]
    np.add.at(packs, (history.weeks.of_occasion, rows["choice"].to_numpy()), np.asarray(bought))
    return packs


def _weekly_menus(history: History) -> Panel:
    """One market for each week: the mean of the households' usual stores, by how much they buy."""
    shelves = history.shelves
    menus = shelves.menus
    stores = len(shelves.stores) + 1
    weights = np.bincount(history.usual_store, history.lines.sum(axis=1), stores)
    offered = np.tensordot(weights, menus.available.reshape(stores, shelves.weeks, -1), 1)
    sums = np.tensordot(weights, menus.values.reshape(stores, shelves.weeks, *menus.values.shape[1:]), 1)
    weeks = np.arange(shelves.weeks)
    markets = pd.DataFrame({"market": weeks.astype(str), "week": weeks})
    return replace(menus, markets=markets, values=ratio(sums, offered[:, None]), available=offered > 0)


def _covariates(menus: Panel) -> Floats:
    """(week, item, covariate)."""
    price = menus.column("price")
    promotions = [menus.column(name) for name in PROMOTIONS if name in menus.covariates]
    return np.stack([np.log(np.where(price > 0, price, 1.0)), *promotions], axis=2)


def poisson_regression(covariates: Floats, offered: Flags, packs: Floats, fitted: np.ndarray) -> Floats:
    """(week, item): the packs expected by a log-linear regression for each item, on the `fitted` weeks.

    An item's slopes are drawn towards the mean of all items', or one with few deals would have wild ones.
    """
    seen = offered[fitted]
    usual = ratio((covariates[fitted] * seen[..., None]).sum(axis=0), seen.sum(axis=0)[:, None])
    design = np.concatenate([np.ones((*offered.shape, 1)), covariates - usual], axis=2)
    known = design[fitted]
    unit = packs[fitted].sum() / max(seen.sum(), 1) / 5  # so that survey weights do not pass for more data
    unit = max(unit, 1.0) if (packs % 1).any() else 1.0
    counts = packs[fitted] / unit
    coefficients = np.zeros(design.shape[1:])
    coefficients[:, 0] = np.log((counts.sum(axis=0) + 0.01) / np.maximum(seen.sum(axis=0), 1))
    precision = np.diag([1e-6, *[_SLOPE_SD**-2] * covariates.shape[2]])
    for _ in range(_NEWTON_STEPS):
        mean = np.exp(np.einsum("wjc,jc->wj", known, coefficients)) * seen
        gradient = (
            np.einsum("wjc,wj->jc", known, counts - mean) - (coefficients - coefficients.mean(axis=0)) @ precision
        )
        information = np.einsum("wja,wj,wjb->jab", known, mean, known) + precision
        coefficients += np.linalg.solve(information, gradient[..., None])[..., 0].clip(-1, 1)
    return unit * np.exp(np.einsum("wjc,jc->wj", design, coefficients)) * offered


def _scores(
    name: str, forecast: Floats, observed: Floats, on_deal: Flags, offered: Flags, coverage: float
) -> dict[str, object]:
    quiet = offered & ~on_deal
    deals = on_deal & quiet.any(axis=0)

    def lift(packs: Floats) -> float:
        return float(((packs - ratio((packs * quiet).sum(axis=0), quiet.sum(axis=0))) * deals).sum())

    return {
        "forecaster": name,
        "error": np.abs(forecast - observed).sum() / observed.sum(),
        "total_error": np.abs((forecast - observed).sum(axis=1)).sum() / observed.sum(),
        "coverage": coverage,
        "lift_caught": lift(forecast) / lift(observed) if lift(observed) > 0 else np.nan,
        "deal_weeks": int(deals.sum()),
    }
