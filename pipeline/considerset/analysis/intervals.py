"""What all analyses share: posterior means and intervals, and the weight of each subject in an aggregate."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from considerset.errors import InputError
from considerset.panel.panel import Panel

TAIL = 0.025
"""The posterior probability below `lower`, and above `upper`."""

MAX_SNAPSHOTS = 1000
"""An analysis reads at most this many stored states, evenly spread, so a longer chain costs it no more."""

Summary = dict[str, NDArray[np.float64]]
"""`mean`, `sd`, `lower` and `upper`, flattened in row-major order: ready to be columns of a table."""


class RunningSummary:
    """The exact mean, sd and 95% interval of at most `most` draws that arrive in batches.

    Only the two tails are kept, which is a twentieth of the draws.

    >>> running = RunningSummary(most=41)
    >>> running.add(np.arange(20.0))
    >>> running.add(np.arange(20.0, 41.0))
    >>> {name: float(value[0].round(2)) for name, value in running.summary().items()}
    {'mean': 20.0, 'sd': 11.98, 'lower': 1.0, 'upper': 39.0}
    """

    def __init__(self, most: int) -> None:
        self._tail = math.floor(TAIL * (most - 1)) + 2
        self._count = 0
        self._mean = self._squares = np.zeros(1)
        self._kept: list[NDArray[np.float64]] = []

    def add(self, draws: ArrayLike) -> None:
        """Take in a batch whose first axis runs over draws."""
        batch = np.array(draws, dtype=np.float64)
        batch = batch.reshape(len(batch), math.prod(batch.shape[1:]))
        share = len(batch) / (self._count + len(batch))
        shift = batch.mean(axis=0) - self._mean
        self._squares = self._squares + len(batch) * batch.var(axis=0) + self._count * share * shift**2
        self._mean = self._mean + share * shift
        self._count += len(batch)
        self._kept.append(batch)
        if sum(map(len, self._kept)) > 4 * self._tail:
            ordered = self._ordered()
            self._kept = [np.concatenate([ordered[: self._tail], ordered[-self._tail :]])]

    def summary(self) -> Summary:
        ordered = self._ordered()
        rank, fraction = divmod(TAIL * (self._count - 1), 1)
        near, far = int(rank), min(int(rank) + 1, self._count - 1)
        undefined = np.isnan(self._mean)
        lower = ordered[near] + fraction * (ordered[far] - ordered[near])
        upper = ordered[-1 - near] + fraction * (ordered[-1 - far] - ordered[-1 - near])
        return {
            "mean": self._mean,
            "sd": np.sqrt(self._squares / max(self._count - 1, 1)),
            "lower": np.where(undefined, np.nan, lower),
            "upper": np.where(undefined, np.nan, upper),
        }

    def _ordered(self) -> NDArray[np.float64]:
        kept = np.concatenate(self._kept)
        kept.sort(axis=0)
        return kept


def summarize(draws: ArrayLike) -> Summary:
    """The summary of an array whose first axis runs over draws. What is NaN in any draw is NaN."""
    draws = np.asarray(draws)
    running = RunningSummary(len(draws))
    running.add(draws)
    return running.summary()


def prefixed(name: str, summary: Summary) -> Summary:
    """The summary as columns `name`, `name_sd`, `name_lower` and `name_upper`, for tables of several."""
    return {name if key == "mean" else f"{name}_{key}": values for key, values in summary.items()}


def subject_weights(panel: Panel, weighted: bool) -> NDArray[np.float64]:
    """The weight of each of `panel.subjects`: its survey weight (the mean over its occasions), or else 1."""
    if not weighted:
        return np.ones(len(panel.subjects))
    if "weight" not in panel.occasions:
        raise InputError(
            "Survey weights were asked for, but the panel's occasions have no `weight` column. "
            "Build the panel from data with weights, or set `weighted` to false."
        )
    weights: pd.Series = panel.occasions.groupby("subject")["weight"].mean()
    return weights.reindex(range(len(panel.subjects)), fill_value=0.0).to_numpy(np.float64)
