"""Moves along a line, given u and with the sets and the tastes summed out.

The line gets a grid of steps that holds 0 at a uniformly random place, so the same grid is as likely from any of its
points. One round of messages evaluates all points, and a step that is reversible on the grid picks one.
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.model.laws.set_lanes import item_likelihood, log_survival
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined, kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, where
from considerset.numerics.random import Stream, categorical, uniform
from considerset.numerics.sums import Sums, flush
from considerset.sampler.engine.problem import Choices
from considerset.sampler.engine.state import Phase, Subjects
from considerset.sampler.updates.sets import attention_table, to_lanes

LINE_POINTS, _SPACING = 4, 1.3
"""The size of one parameter's grid, and the spacing in standard deviations that it is tuned to."""


class Points(NamedTuple):
    log_growth: Floats
    """(point, item): of A."""
    attention: Floats
    """(cluster, point, item): logit q."""
    taste_shape: Floats
    """(point)."""


@kernel
def draw_grid(stream: Stream, step: Floats, count: int) -> Floats:
    """(point, item): the values of ε."""
    grid = np.empty((count, len(step)))
    for j in range(len(step)):
        here, spacing = int(uniform(stream) * count), step[j] * (0.8 + 0.4 * uniform(stream))
        for point in range(count):
            grid[point, j] = (point - here) * spacing
    return grid


@kernel
def sum_points(choices: Choices, subjects: Subjects, exposure: Singles, points: Points) -> Sums:
    """(point, item): Σ_sure (log q − A) + Σ_others log(1 − q + q·e^(−A)), over the subjects."""
    (clusters, count, items), width = points.attention.shape, exposure.shape[1]
    growth = np.empty((count, items))
    for point in range(count):
        for j in range(items):
            growth[point, j] = math.exp(points.log_growth[point, j])
    table, factor = (
        attention_table(points.attention.reshape(clusters * count, items), width),
        to_lanes(growth, width, 1.0),
    )

    sums, block = np.zeros((count, items), np.int64), np.zeros(width, np.float32)
    for b in range(len(choices.blocks) - 1):
        for point in range(count):
            rows = choices.blocks[b], choices.blocks[b + 1], count, point
            if points.taste_shape[point] == math.inf:  # a constant, so that this case is compiled on its own
                _sum_block(choices, subjects, exposure, table, factor[point], rows, math.inf, block)
            else:
                _sum_block(choices, subjects, exposure, table, factor[point], rows, points.taste_shape[point], block)
            flush(block, sums[point])
    return sums


@inlined
def _sum_block(
    choices: Choices,
    subjects: Subjects,
    exposure: Singles,
    table: Singles,
    growth: Singles,
    rows: tuple[int, int, int, int],
    shape: float,
    block: Singles,
) -> None:
    """`rows` are the block's first subject and its end, the number of points, and the point."""
    first, last, count, point = rows
    for v in range(len(block) // WIDTH):
        product, total, j = spread(1), spread(0), v * WIDTH
        for i in range(first, last):
            sure, row = choices.sure[i, v], subjects.cluster[i] * count + point
            purchases = load(choices.purchases, (i, j)) if shape < math.inf else spread(0)
            exponent = log_survival(load(exposure, (i, j)) * load(growth, j), shape, purchases)
            total = where(sure, total + exponent, total)
            product *= item_likelihood(table, row, v, sure, lanes.exp(exponent))
            if lanes.below(product, 1e-11):  # one more factor could underflow
                total += lanes.log(product)
                product = spread(1)
        store(block, j, total + lanes.log(product))


@hot
def reflect(stream: Stream, weights: Floats, here: int) -> tuple[int, float]:
    """Over-relax: go to the point at the opposite quantile of the weights, which are given as logs.

    Also returns the effective number of points.
    """
    count, top = len(weights), -math.inf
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


def pick_point(stream: Stream, weights: Floats, steps: Floats, spacing: Floats, phase: Phase) -> int:
    """For one parameter, whose `spacing` is tuned in place.

    Warm-up may start on a steep slope, where a reflection does not move and only the bend shows the sd.
    """
    if not phase.learning_rate:
        return reflect(stream, weights, int((steps < 0).sum()))[0]
    bend = np.clip(-np.diff(weights, 2).mean() / _SPACING**2, 0.1, 10)
    spacing[:] = np.minimum(spacing * bend ** (-0.2 * phase.learning_rate), 1.5)
    return categorical(stream, weights, len(weights))
