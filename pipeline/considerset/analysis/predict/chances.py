"""The choice probabilities on a tile's hold-out: their means and their intervals over the draws."""

import math

import numpy as np

from considerset.analysis.engine import latent
from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.predict.beliefs import Members
from considerset.arrays import Floats, Integers, Singles
from considerset.numerics.compile import hot
from considerset.summaries import TAIL

KEPT_CELLS = 2**25
"""Probabilities held for their intervals. Draws are thinned to fit."""
_TINY = np.finfo(np.float32).tiny


class Chances:
    """The hold-out's choice probabilities, gathered step by step."""

    def __init__(self, draws: int, future: Occasions) -> None:
        self._total = np.zeros(future.available.shape)
        """Over the draws, of P's mean over each item's own membership and taste, which is never 0."""
        self._kept: list[Singles] = []
        """P given the state."""
        self._thin = math.ceil(draws * future.available.size / KEPT_CELLS)

    def add(self, step: slice, odds: Singles, members: Members, whose: Integers) -> None:
        """`whose` are the rows' positions on the members' second axis. The odds are overwritten."""
        members = Members._make(plain(*(each.astype(np.float32, copy=False) for each in members)))
        totals = latent.set_totals(whose, odds, members.multipliers)
        _add_chances(members, whose.astype(np.int64), totals, odds, self._total)
        self._kept.append(odds[-step.start % self._thin :: self._thin].copy())

    def mean(self) -> Floats:
        """(row, item)."""
        return self._total / self._total.sum(axis=1, keepdims=True)

    def interval(self) -> tuple[Singles, Singles]:
        draws = np.concatenate(self._kept)
        draws.sort(axis=0)
        rank = round(TAIL * (len(draws) - 1))
        return draws[rank].copy(), draws[-1 - rank].copy()


@hot
def _add_chances(members: Members, whose: Integers, totals: Singles, odds: Singles, means: Floats) -> None:
    """Add to the `means`, and turn the odds into P."""
    for draw in range(len(odds)):
        for row, i in enumerate(whose):
            offered = odds[draw, row]
            mean = means[row]
            total = max(totals[draw, row], _TINY)
            for j in range(len(offered)):
                within = offered[j] * members.multipliers[draw, i, j]
                own = offered[j] * members.tilted[draw, i, j]
                if_included = offered[j] / max(total + (own - within), own + _TINY)
                mean[j] += np.float64(if_included) * members.expected[draw, i, j]
                offered[j] = within / total
