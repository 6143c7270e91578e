"""How good predictions are: scores, calibration and the comparison of models.

One subject's occasions are dependent, so every standard error treats the subject as the unit.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.predict.probabilities import Forecast
from considerset.arrays import Floats, Integers
from considerset.errors import InputError

BINS = np.array([0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1])
"""Of predicted probability; narrow near 0, where most items are."""
FORECASTS = {"marginal_log_score": "marginal_log_predictive", "next_trip_log_score": "next_trip_log_predictive"}
"""The scores of single choices, and the columns of `predictive` that hold each subject's sum."""


class Tally(NamedTuple):
    """Sums over each subject's hold-out occasions."""

    occasions: Integers
    """With counts, their sum."""
    log_predictive: Floats
    marginal_log_predictive: Floats
    next_trip_log_predictive: Floats
    hits: Floats
    top5_hits: Floats
    offered: Floats
    """(subject, bin): the available items whose probability is in the bin."""
    expected: Floats
    """(subject, bin): the sum of their probabilities."""
    chosen: Floats
    """(subject, bin): how many of them were chosen."""


def tally(future: Occasions, forecast: Forecast, rank: Integers) -> Tally:
    """`rank` is (occasion, item), with 0 for the likeliest item."""
    subjects = len(forecast.log_predictive)
    bins = len(BINS) - 1
    menus = future.merged()
    ranks = rank[future.place, future.choice]
    cell = menus.subject[:, None] * bins + np.searchsorted(BINS[1:-1], forecast.mean, side="right")
    by_row = np.array([forecast.log_marginal, forecast.log_next_trip, ranks < 1, ranks < 5]) * future.times
    binned: list[NDArray] = [
        np.bincount(cell.ravel(), values.ravel(), subjects * bins).reshape(subjects, bins)
        for values in (menus.available * menus.times[:, None], forecast.mean * menus.times[:, None], future.picks())
    ]
    choices = np.bincount(future.subject, future.times).astype(np.int64)
    return Tally(choices, forecast.log_predictive, *future.by_subject(by_row, subjects), *binned)


def scores_table(counts: Tally, weights: Floats) -> pd.DataFrame:
    sums = np.column_stack(
        [counts.log_predictive, counts.hits, counts.top5_hits, *(getattr(counts, sums) for sums in FORECASTS.values())]
    )
    value, se = weighted_ratio(sums, counts.occasions[:, None], weights)
    return pd.DataFrame({"measure": ["log_score", "hit_rate", "top5_rate", *FORECASTS], "value": value, "se": se})


def calibration_table(counts: Tally, weights: Floats) -> pd.DataFrame:
    used = weights @ counts.offered > 0
    offered = counts.offered[:, used]
    observed, se = weighted_ratio(counts.chosen[:, used], offered, weights)
    return pd.DataFrame(
        {
            "bin_lower": BINS[:-1][used],
            "bin_upper": BINS[1:][used],
            "count": offered.sum(axis=0).astype(np.int64),
            "predicted": weighted_ratio(counts.expected[:, used], offered, weights)[0],
            "observed": observed,
            "se": se,
        }
    )


_COMPARISON = {
    "variant": "str",
    **dict.fromkeys(["subjects", "occasions"], "int64"),
    **dict.fromkeys(["log_predictive", "log_score", "difference", "se", "share_better", *FORECASTS], "float64"),
}


def compare_predictions(predictives: Mapping[str, pd.DataFrame], column: str = "log_predictive") -> pd.DataFrame:
    """One row per model, the best first, from each model's `predictive` table.

    `log_predictive` is the sum over subjects and `log_score` that sum per occasion. `difference` is the sum
    less the best model's, and `se` its standard error √(n·Var d_i), from the subjects' differences d_i.
    `share_better` is the share of subjects with d_i > 0. Survey weights, if there, are scaled to a mean of 1.
    All of this is about `column`. The `FORECASTS` follow, where the tables have them.
    """
    tables = {name: table.set_index("subject").sort_index() for name, table in predictives.items()}
    first = next(iter(tables.values()), pd.DataFrame())
    if different := [name for name, table in tables.items() if not table.occasions.equals(first.occasions)]:
        raise InputError(
            f"{different[0]} and {next(iter(tables))} were scored on different hold-outs. "
            "Predict the same occasions with both."
        )
    if first.empty:
        return pd.DataFrame(columns=list(_COMPARISON)).astype(_COMPARISON)
    weights = first["weight"] / first["weight"].mean() if "weight" in first else pd.Series(1.0, first.index)
    values = pd.DataFrame({name: table[column] for name, table in tables.items()})
    totals = (weights @ values).sort_values(ascending=False, kind="stable")
    differences = values[totals.index].sub(values[totals.index[0]], axis=0).to_numpy()
    mean, se = weighted_ratio(differences, np.ones((len(first), 1)), weights.to_numpy())
    return pd.DataFrame(
        {
            "variant": totals.index,
            "subjects": len(first),
            "occasions": first["occasions"].sum(),
            "log_predictive": totals.to_numpy(),
            "log_score": totals.to_numpy() / (weights @ first["occasions"]),
            "difference": len(first) * mean,
            "se": len(first) * se,
            "share_better": weights.to_numpy() @ (differences > 0) / len(first),
        }
        | {
            score: [
                (weights * tables[name].get(sums, np.nan)).sum(skipna=False) / (weights @ first["occasions"])
                for name in totals.index
            ]
            for score, sums in FORECASTS.items()
        }
    ).astype(_COMPARISON)


def weighted_ratio(above: Floats, below: Floats | Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Σ w·above / Σ w·below by column, and its linearised standard error, which one subject leaves NaN."""
    subjects = len(weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = weights @ above / (weights @ below)
        squares = weights**2 @ (above - ratio * below) ** 2
        correction = subjects / (subjects - 1) if subjects > 1 else np.nan
        return ratio, np.sqrt(correction * squares) / (weights @ below)
