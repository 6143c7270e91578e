"""Two simple predictors that a model has to beat. They are fitted to the training occasions by maximum likelihood.

Both give item j the utility β·(price − its mean) + κ·log(k·s_j + h_j), where s is the item's share of buyers and h
what the household has bought of it before.

- *Own counts* has β = 0 and κ = 1, and h counts occasions. Its k is that of a Dirichlet-multinomial.
- The *loyalty logit* fits β, κ and k. Its h counts trips, and fades by a factor per trip.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaln

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.fitted import ratio, subject_weights
from considerset.analysis.predict.measures import FORECASTS
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.config.scenario import AnalysisSettings
from considerset.numerics.compile import hot
from considerset.panel.panel import Panel, counts_of

_CELLS = 2**21
"""Occasions × items at a time. The loyalty logit is fitted to a random sample of households of that size."""
_CACHED = 2**16
"""Occasions × items that stay in the processor's cache."""
_FADING = (0.6, 0.8, 0.9, 0.95, 1.0)
_BOUNDS = [(-20, 20), (0, 5), (-5, 10)]
"""Of the loyalty logit's slope, power and log strength."""


class _Rival(NamedTuple):
    slope: float
    power: float
    log_strength: float
    fading: float
    by_trip: bool


class _Market:
    """What the rivals take from all training occasions together."""

    def __init__(self, panel: Panel, price: str) -> None:
        training = panel.training.assign(count=counts_of(panel.training))
        self.panel = panel
        self.counts = training.groupby(["subject", "choice"])["count"].sum()
        buyers = np.bincount(self.counts.index.get_level_values("choice"), minlength=len(panel.items)) + 0.5
        self.shares = buyers / buyers.sum()
        self.prices = np.zeros(panel.available.shape)
        if column := next((name for name in (price, f"log_{price}") if name in panel.covariates), None):
            prices = panel.values[:, panel.covariates.index(column)]
            menus = panel.training["market"].unique()
            means = ratio(prices[menus].sum(axis=0), panel.available[menus].sum(axis=0))
            self.prices = (prices - means) * panel.available * panel.available[menus].any(axis=0)
            self.prices /= self.prices[menus].std() or 1.0


class _Logit:
    """A rival's choice probabilities on some rows, in the precision of the `history`. Arrays are (row, item)."""

    def __init__(self, rival: _Rival, shares: Floats, prices: NDArray, available: Flags, history: NDArray) -> None:
        self._rival = rival
        self._prices = prices
        self._prior = (np.exp(rival.log_strength) * shares).astype(history.dtype)
        self._liking = self._prior + history
        self._habit = np.log(self._liking)
        self._utilities = np.where(available, rival.slope * prices + rival.power * self._habit, -np.inf)
        self._utilities -= self._utilities.max(axis=1, keepdims=True)
        self._odds = np.exp(self._utilities)
        self._totals = np.einsum("rj->r", self._odds)

    def log_chance(self, choices: Integers) -> NDArray:
        """(row)."""
        return self._utilities[np.arange(len(choices)), choices] - np.log(self._totals)

    def gradient(self, choices: Integers) -> NDArray:
        """(parameter, row): of the `log_chance`, in the slope, the power and the log strength."""
        chosen = np.arange(len(choices)), choices
        derivatives = (self._prices, self._habit, self._rival.power * self._prior / self._liking)
        return np.array([each[chosen] - np.einsum("rj,rj->r", self._odds, each) / self._totals for each in derivatives])


def predict_rivals(panel: Panel, settings: AnalysisSettings) -> dict[str, pd.DataFrame]:
    """For each rival, a table like a model's `predictive`, without the joint likelihood. The panel has a hold-out."""
    market = _Market(panel, settings.price)
    occasions = panel.occasions.assign(trip=panel.trips)
    occasions = occasions.sort_values(["subject", "holdout"], kind="stable")
    rivals = {"own_counts": _fit_own_counts(market)}
    if not panel.is_thinned:  # loyalty is about what comes next
        rivals["loyalty_logit"] = _fit_loyalty(market, occasions[~occasions["holdout"]])
    scored = occasions[occasions["subject"].isin(occasions.loc[occasions["holdout"], "subject"])]
    tables = {}
    for name, rival in rivals.items():
        table = pd.concat(_score(market, rival, rows) for rows in _in_pieces(scored, len(panel.items)))
        if settings.weighted:
            table["weight"] = subject_weights(panel, weighted=True)[table.index]
        tables[name] = table.set_axis(panel.subjects[table.index]).reset_index(names="subject")
    return tables


def _in_pieces(rows: pd.DataFrame, items: int) -> Iterator[pd.DataFrame]:
    """Of whole subjects."""
    piece = _starts(rows[["subject"]]) * items // _CELLS
    return (some for _, some in rows.groupby(piece))


def _starts(keys: pd.DataFrame) -> Integers:
    """(row): where its run of equal keys begins."""
    return np.maximum.accumulate(np.arange(len(keys)) * (keys != keys.shift()).any(axis=1).to_numpy())


def _history(rival: _Rival, rows: pd.DataFrame, items: int) -> Floats:
    """(row, item): h before the row's trip. A trip that is partly held out counts as two."""
    history = np.zeros((len(rows), items))
    subjects = _starts(rows[["subject"]])
    trips = _starts(rows[["subject", "holdout", "trip"]])
    choices, counts = plain(rows["choice"].to_numpy(np.int64), counts_of(rows))
    _recall(rival.fading, rival.by_trip, subjects, trips, choices, counts, history)
    return history


@hot
def _recall(
    fading: float,
    by_trip: bool,
    subjects: Integers,
    trips: Integers,
    choices: Integers,
    counts: Floats,
    history: Floats,
) -> None:
    """`subjects` and `trips` give the row at which each row's subject and trip begin."""
    for row in range(len(history)):
        if row == subjects[row]:
            continue
        opens = row == trips[row]
        kept = fading if opens else 1.0
        for item in range(history.shape[1]):
            history[row, item] = kept * history[row - 1, item]
        for earlier in range(trips[row - 1], row if opens else 0):  # the trip that has just ended
            item = choices[earlier]
            if by_trip:  # once, however many rows name the item
                history[row, item] = kept * history[earlier, item] + 1
            else:
                history[row, item] += counts[earlier]


def _score(market: _Market, rival: _Rival, rows: pd.DataFrame) -> pd.DataFrame:
    held = rows["holdout"].to_numpy()
    history = _history(rival, rows, len(market.shares))[held]
    future = rows[held]
    fitted = history[_starts(future[["subject"]])]
    counts = counts_of(future)
    known = {"marginal_log_score": fitted, "next_trip_log_score": fitted if market.panel.is_thinned else history}
    markets = future["market"].to_numpy()
    prices = market.prices[markets]
    available = market.panel.available[markets]
    sums = {}
    for score, bought in known.items():
        logit = _Logit(rival, market.shares, prices, available, bought)
        sums[FORECASTS[score]] = counts * logit.log_chance(future["choice"].to_numpy())
    return pd.DataFrame({"occasions": counts.astype(np.int64)} | sums).groupby(future["subject"].to_numpy()).sum()


def _fit_own_counts(market: _Market) -> _Rival:
    counts = market.counts.to_numpy()
    totals = market.counts.groupby("subject").sum().to_numpy()
    shares = market.shares[market.counts.index.get_level_values("choice")]

    def loss(log_strength: float) -> float:
        k = np.exp(log_strength)
        return (gammaln(k + totals) - gammaln(k)).sum() - (gammaln(k * shares + counts) - gammaln(k * shares)).sum()

    return _Rival(0.0, 1.0, minimize_scalar(loss, bounds=(-5, 10)).x, 1.0, by_trip=False)


def _fit_loyalty(market: _Market, training: pd.DataFrame) -> _Rival:
    order = np.random.default_rng(0).permutation(len(market.panel.subjects))[training["subject"]]
    rows = next(_in_pieces(training.iloc[np.argsort(order, kind="stable")], len(market.shares)))
    markets = rows["market"].to_numpy()
    choices = rows["choice"].to_numpy()
    weights = counts_of(rows) / counts_of(rows).sum()
    prices = market.prices[markets].astype(np.float32)
    available = market.panel.available[markets]
    size = _CACHED // len(market.shares) + 1

    def loss(position: Floats, fading: float, history: Singles) -> tuple[float, Floats]:
        rival = _loyalty(position, fading)
        log_likelihood = 0.0
        gradient = np.zeros(len(position))
        for part in (slice(start, start + size) for start in range(0, len(rows), size)):
            logit = _Logit(rival, market.shares, prices[part], available[part], history[part])
            log_likelihood += logit.log_chance(choices[part]) @ weights[part]
            gradient += logit.gradient(choices[part]) @ weights[part]
        return -log_likelihood, -gradient

    fits = {}
    position = np.array([0.0, 1.0, 1.0])
    for fading in _FADING:
        history = _history(_loyalty(position, fading), rows, len(market.shares)).astype(np.float32)
        found = minimize(loss, position, (fading, history), method="L-BFGS-B", jac=True, bounds=_BOUNDS, tol=1e-5)
        position = found.x
        fits[found.fun] = _loyalty(position, fading)
    return fits[min(fits)]


def _loyalty(position: Floats, fading: float) -> _Rival:
    slope, power, log_strength = position.tolist()
    return _Rival(slope, power, log_strength, fading, by_trip=True)
