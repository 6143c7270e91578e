"""Willingness to pay: the rise in price that would just offset one more unit of another covariate.

That is its coefficient over the household's value of money, −∂V/∂price. Where the latter differs between offers, as
with a log price, it is the mean over the household's training menus. A ratio's posterior can have very long tails,
so its median stands where other tables have the mean.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.engine.fitted import fitted_weights, ratio
from considerset.arrays import Floats
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.design.price_terms import PriceTerms, find_prices, require_price
from considerset.model.design.traits import centred
from considerset.model.laws.slopes import own_slopes
from considerset.panel.panel import Panel, counts_of
from considerset.summaries import MAX_SNAPSHOTS, TAIL

_CELLS = 2**25
"""Draws × households × covariates that are held. Beyond it the draws are thinned, down to 100."""


class Willingness(NamedTuple):
    """In the units of the price, per unit of the covariate."""

    population: pd.DataFrame
    """`covariate, statistic, estimate, lower, upper`: the households' `median` and, if it exists, their `mean`."""
    households: pd.DataFrame
    """`subject, covariate, estimate, lower, upper`."""
    no_mean: str | None
    """Why there is no mean."""

    def table(self, statistic: str) -> pd.DataFrame:
        if self.households.empty:
            raise InputError("The model has no covariate but the price to put a value on. Add one to `model.fixed`.")
        if statistic not in ("median", "mean", "households"):
            raise InputError(f'`statistic` is {statistic!r}. Give "median", "mean" or "households".')
        if statistic == "mean" and self.no_mean:
            raise InputError(f"{self.no_mean} Ask for the median, or list the price under `model.negative`.")
        if statistic == "households":
            return self.households
        return self.population[self.population["statistic"] == statistic].reset_index(drop=True)


def willingness_to_pay(
    panel: Panel, draws: Draws, settings: AnalysisSettings, prices: PriceTerms | None = None
) -> Willingness:
    """A caller that has found the panel's `prices` already can pass them."""
    model = draws.model
    weights = fitted_weights(panel, draws, settings.weighted)
    require_price(panel, model, settings.price)
    prices = prices or find_prices(panel, model, settings)
    others = [k for k in range(len(model.covariates)) if k not in prices.terms and len(prices.terms)]
    names = [model.covariates[k] for k in others]
    traits = centred(model.traits, panel, draws.subjects)
    derivative = _mean_derivative(panel, prices)
    values = []
    all_mind = True
    most = min(max(_CELLS // max(len(weights) * len(others), 1), 100), MAX_SNAPSHOTS)
    for batch in draws.snapshots(limit=most if others else 1, sets=False):
        slopes = own_slopes(model, batch, traits)
        money = -(slopes[..., prices.terms] * derivative).sum(axis=2, keepdims=True)
        values.append((slopes[..., others] / np.where(money == 0, 1e-30, money)).astype(np.float32))
        all_mind &= bool((money > 0).all())
    own = np.concatenate(values)

    terms = {model.covariates[k] for k in prices.terms}
    no_mean = None
    if terms & {*model.random} and not terms <= {*model.negative}:
        no_mean = f"In {draws.variant} a household's price slope can be 0, so willingness to pay has no mean."
    elif not all_mind:
        no_mean = f"In {draws.variant} the price slope is not surely below 0, so willingness to pay has no mean."
    statistics = {"median": _weighted_median(own, weights)} | ({} if no_mean else {"mean": weights @ own})
    rows = pd.MultiIndex.from_product([names, list(statistics)], names=["covariate", "statistic"])
    cells = pd.MultiIndex.from_product([draws.subjects, names], names=["subject", "covariate"])
    return Willingness(_summary(np.stack([*statistics.values()], axis=2), rows), _summary(own, cells), no_mean)


def _mean_derivative(panel: Panel, prices: PriceTerms) -> Floats:
    """(fitted subject, term): ∂term/∂price."""
    by_market = ratio(prices.derivative().sum(axis=2), prices.priced.sum(axis=1, keepdims=True))
    market, subject = (panel.training[name].to_numpy() for name in ("market", "subject"))
    counts = counts_of(panel.training)[:, None]
    sums = pd.DataFrame(np.hstack([by_market[market] * counts, counts])).groupby(subject).sum().to_numpy()
    return sums[:, :-1] / sums[:, -1:]


def _weighted_median(values: NDArray, weights: Floats) -> Floats:
    """Over the second axis."""
    if not values.size:
        return values[:, 0]
    return np.array([np.quantile(draw, 0.5, axis=0, weights=weights, method="inverted_cdf") for draw in values])


def _summary(draws: NDArray, rows: pd.MultiIndex) -> pd.DataFrame:
    quantiles = np.quantile(draws, [0.5, TAIL, 1 - TAIL], axis=0).reshape(3, len(rows))
    return pd.DataFrame(quantiles.T.astype(np.float64), rows, ["estimate", "lower", "upper"]).reset_index()
