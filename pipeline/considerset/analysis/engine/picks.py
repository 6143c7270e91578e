"""Drawing one of many positions, in very many rows at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.arrays import plain
from considerset.arrays import Floats, Integers, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import hot
from considerset.numerics.lanes import WIDTH, load_part, spread


def pick(rng: np.random.Generator, weights: NDArray[Any]) -> Integers:
    """Draw a position on the last axis, with probability proportional to `weights`."""
    (rows,) = plain(weights.astype(np.float32, copy=False).reshape(-1, weights.shape[-1]))
    picked = np.zeros(len(rows), np.int64)
    _find_points(rows, rng.random(len(rows)), picked)
    return picked.reshape(weights.shape[:-1])


@hot
def _find_points(weights: Singles, shares: Floats, found: Integers) -> None:
    """Where each row's running sum passes its share of the total; if rounding keeps it short, the last positive weight.

    The search goes by whole vectors first.
    """
    length = weights.shape[1]
    for row, share in enumerate(shares):
        summed = spread(0)
        for j in range(0, length, WIDTH):
            summed += load_part(weights, (row, j))
        point = left = share * lanes.total(summed)
        start = 0
        for j in range(0, length, WIDTH):
            part = lanes.total(load_part(weights, (row, j)))
            if part > 0 and point >= 0:
                start = j
                left = point
            point -= part
        for position in range(start, min(start + WIDTH, length)):
            found[row] = position if weights[row, position] > 0 and left >= 0 else found[row]
            left -= weights[row, position]
