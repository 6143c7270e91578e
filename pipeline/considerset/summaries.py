"""The mean, the sd (with n − 1) and the central 95% interval of draws: the one summary that every table gives."""

import math

import numpy as np
from numpy.typing import ArrayLike

from considerset.arrays import Floats

TAIL = 0.025
"""The posterior probability below `lower`, and above `upper`."""

MAX_SNAPSHOTS = 1000
"""An analysis reads at most this many stored states, evenly spread, so a longer chain costs it no more."""

Summary = dict[str, Floats]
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
        self._kept: list[Floats] = []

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
        near = int(rank)
        far = min(int(rank) + 1, self._count - 1)
        undefined = np.isnan(self._mean)
        lower = ordered[near] + fraction * (ordered[far] - ordered[near])
        upper = ordered[-1 - near] + fraction * (ordered[-1 - far] - ordered[-1 - near])
        return {
            "mean": self._mean,
            "sd": np.sqrt(self._squares / max(self._count - 1, 1)),
            "lower": np.where(undefined, np.nan, lower),
            "upper": np.where(undefined, np.nan, upper),
        }

    def _ordered(self) -> Floats:
        kept = np.concatenate(self._kept)
        kept.sort(axis=0)
        return kept


def summarize(draws: ArrayLike) -> Summary:
    """The summary of an array whose first axis runs over draws. What is NaN in any draw is NaN."""
    draws = np.asarray(draws)
    running = RunningSummary(len(draws))
    running.add(draws)
    return running.summary()


def summarize_one(draws: ArrayLike) -> dict[str, float]:
    """The summary of a single quantity, from draws of any shape."""
    return {name: value.item() for name, value in summarize(np.ravel(draws)).items()}


def prefixed(name: str, summary: Summary) -> Summary:
    """The summary as columns `name`, `name_sd`, `name_lower` and `name_upper`, for tables of several."""
    return {name if key == "mean" else f"{name}_{key}": values for key, values in summary.items()}


def summarize_ratios(above: Floats, below: Floats) -> Summary:
    """Summarise `above` (draw, row, ...) over `below` (draw, row), each row over its draws with `below` ≠ 0.

    An item that nobody considers in a draw has no elasticity there, for example. A row without any such draw
    is NaN.
    """
    rows = []
    for row in range(below.shape[1]):
        defined = below[:, row] != 0
        ratios = (above[defined, row].T / below[defined, row]).T
        rows.append(summarize(ratios if defined.any() else np.full_like(above[:1, row], np.nan)))
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
