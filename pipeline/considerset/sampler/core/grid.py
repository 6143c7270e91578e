"""Moves along a line, in one round of messages.

The line gets a grid of steps that holds 0 at a uniformly random place, so the same grid is as likely from any of its
points. One round of messages evaluates all points, and a step that is reversible on the grid picks one.
"""

import math

import numpy as np

from considerset.arrays import Floats
from considerset.numerics.compile import hot, kernel
from considerset.numerics.random import Stream, categorical, uniform
from considerset.sampler.core.state import Phase

LINE_POINTS = 4
"""The size of one parameter's grid."""
_SPACING = 1.3
"""The spacing, in standard deviations, that it is tuned to."""


@kernel
def draw_grid(stream: Stream, step: Floats, count: int) -> Floats:
    """(point, item): the values of ε."""
    grid = np.empty((count, len(step)))
    for j in range(len(step)):
        here = int(uniform(stream) * count)
        spacing = step[j] * (0.8 + 0.4 * uniform(stream))
        for point in range(count):
            grid[point, j] = (point - here) * spacing
    return grid


@hot
def reflect(stream: Stream, weights: Floats, here: int) -> tuple[int, float]:
    """Over-relax: go to the point at the opposite quantile of the weights, which are given as logs.

    Also returns the effective number of points.
    """
    count = len(weights)
    top = -math.inf
    for point in range(count):
        top = max(top, weights[point])
    total = squares = quantile = 0.0
    for point in range(count):
        weights[point] = math.exp(weights[point] - top)
        if point == here:
            quantile = total + uniform(stream) * weights[point]
        total += weights[point]
        squares += weights[point] ** 2
    for point in range(count - 1, -1, -1):
        quantile -= weights[point]
        if quantile < 0:
            return point, total * total / squares
    return here, 1.0


def pick_point(stream: Stream, weights: Floats, steps: Floats, spacing: Floats, phase: Phase) -> tuple[int, Floats]:
    """For one parameter: the point to go to, and the spacing of its next grid.

    Warm-up may start on a steep slope, where a reflection does not move and only the bend shows the sd.
    """
    if not phase.learning_rate:
        chosen, _ = reflect(stream, weights, int((steps < 0).sum()))
        return chosen, spacing
    bend = np.clip(-np.diff(weights, 2).mean() / _SPACING**2, 0.1, 10)
    tuned = np.minimum(spacing * bend ** (-0.2 * phase.learning_rate), 1.5)
    return categorical(stream, weights, len(weights)), tuned
