"""The tastes' shape a, with the sets and the tastes summed out; and then the tastes, given u and the sets.

The shape moves on a `grid` of log a. Beside the terms of the grid and its log prior, the log target has
Σ_ij Σ_{k < n_ij} log(1 + k/a).
"""

import math

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, where
from considerset.numerics.random import Stream, branch, categorical, log_gamma, log_gamma_lanes
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.engine.problem import Choices, Model
from considerset.sampler.engine.shard import Part, Rounds, ask
from considerset.sampler.engine.state import Chain, Phase, Subjects, Survival, Workspace
from considerset.sampler.updates.grid import Points, draw_grid, reflect, sum_points
from considerset.sampler.updates.sets import to_lanes

_POINTS, _SPACING = 4, 1.3
"""The grid's size, and the spacing in standard deviations that it is tuned to."""
_LEAST_TOTAL, _LEAST_SHARE = -25.0, -30.0
"""Floors on the log of a set's total θ and of one item's share of it, which keep A within single precision."""


def update_shape(
    stream: Stream, model: Model, chain: Chain, attention: Floats, growth: Floats, phase: Phase
) -> Rounds[float]:
    spacing = chain.tuning.shape_step
    steps = draw_grid(stream, spacing, _POINTS)[:, 0]
    shapes, (centre, width) = chain.taste_shape * np.exp(steps), model.log_shape_prior
    weights = UNIT * (yield from ask(_sum_shapes, attention, growth, shapes))
    weights += np.log1p(np.arange(len(model.repeats)) / shapes[:, None]) @ model.repeats
    weights -= 0.5 * ((np.log(shapes) - centre) / width) ** 2
    if not phase.learning_rate:
        return float(shapes[reflect(stream, weights, int((steps < 0).sum()))[0]])
    # Warm-up may start on a steep slope, down which a reflection does not move and where only the bend shows the width.
    bend = np.clip(-np.diff(weights, 2).mean() / _SPACING**2, 0.1, 10)
    spacing[:] = np.minimum(spacing * bend ** (-0.2 * phase.learning_rate), 1.5)
    return float(shapes[categorical(stream, weights, _POINTS)])


def _sum_shapes(part: Part, attention: Floats, growth: Floats, shapes: Floats) -> Sums:
    log_growth = np.log(growth).repeat(_POINTS, axis=0)
    points = Points(log_growth, np.zeros_like(log_growth), shapes)
    return sum_points(part.choices, part.subjects, part.exposure, attention, points).sum(axis=1)


@kernel
def draw_tastes(
    choices: Choices, subjects: Subjects, work: Workspace, exposure: Singles, key: int, survival: Survival
) -> None:
    """θ_ij ~ Gamma(a + n_ij, a + C_ij·A_ij), after which u is spent.

    No choice depends on the total θ of a set, and u would hold it nearly still. So it is drawn anew from its prior,
    Gamma(a·|C|, a).
    """
    shape, tastes = survival.taste_shape, subjects.tastes
    growth = to_lanes(survival.growth, tastes.shape[1], 1.0)
    for i in range(len(tastes)):
        work.stream[0] = branch(key, choices.first_subject + i)
        members, total, size = subjects.sets[i], spread(0), spread(0)
        for v in range(len(members)):
            j = v * WIDTH
            rate = shape + where(members[v], load(exposure, (i, j)) * load(growth, (0, j)), spread(0))
            drawn = log_gamma_lanes(work.stream, shape + load(choices.purchases, (i, j)), rate)
            store(tastes, (i, j), drawn)
            total, size = where(members[v], total + lanes.exp(drawn), total), where(members[v], size + 1, size)
        log_total = max(log_gamma(work.stream, shape * lanes.total(size)) - math.log(shape), _LEAST_TOTAL)
        rescaling, floor = log_total - math.log(lanes.total(total)), spread(log_total + _LEAST_SHARE)
        for v in range(len(members)):
            drawn = load(tastes, (i, v * WIDTH))
            drawn = where(members[v], drawn + rescaling, drawn)
            store(tastes, (i, v * WIDTH), where(lanes.below(drawn, floor), floor, drawn))
