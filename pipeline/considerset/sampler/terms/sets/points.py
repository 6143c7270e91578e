"""The likelihood given u at the points of a `grid`, with the sets and the tastes summed out."""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.model.laws.set_lanes import item_likelihood, log_survival
from considerset.numerics import lanes
from considerset.numerics.compile import inlined, kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, to_lanes, where
from considerset.numerics.sums import Sums, flush
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects
from considerset.sampler.terms.sets.update import attention_table


class Points(NamedTuple):
    log_growth: Floats
    """(point, item): of A."""
    attention: Floats
    """(cluster, point, item): logit q."""
    taste_shape: Floats
    """(point)."""


@kernel
def sum_points(choices: Choices, subjects: Subjects, exposure: Singles, points: Points) -> Sums:
    """(point, item): Σ_sure (log q − A) + Σ_others log(1 − q + q·e^(−A)), over the subjects."""
    clusters, count, items = points.attention.shape
    width = exposure.shape[1]
    growth = np.empty((count, items))
    for point in range(count):
        for j in range(items):
            growth[point, j] = math.exp(points.log_growth[point, j])
    table = attention_table(points.attention.reshape(clusters * count, items), width)
    factor = to_lanes(growth, width, 1.0)

    sums = np.zeros((count, items), np.int64)
    block = np.zeros(width, np.float32)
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
        product = spread(1)
        total = spread(0)
        j = v * WIDTH
        for i in range(first, last):
            sure = choices.sure[i, v]
            row = subjects.cluster[i] * count + point
            purchases = load(choices.purchases, (i, j)) if shape < math.inf else spread(0)
            exponent = log_survival(load(exposure, (i, j)) * load(growth, j), shape, purchases)
            total = where(sure, total + exponent, total)
            product *= item_likelihood(table, row, v, sure, lanes.exp(exponent))
            if lanes.below(product, 1e-11):  # one more factor could underflow
                total += lanes.log(product)
                product = spread(1)
        store(block, j, total + lanes.log(product))
