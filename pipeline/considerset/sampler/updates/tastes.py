"""The tastes' shape a, with the sets and the tastes summed out; and then the tastes, given u and the sets.

A smaller a and smaller sets both make households buy fewer different items, so a moves together with the attention.
With Δ the change in log(1 + 1/a), logit q_hj gains Δ·(0.45 + 2.5·p_hj), where p is the share of the cluster that bought
the item, and every u is scaled by e^g, g = −Δ/2. That roughly keeps what the data pin down; any such line is valid.
On a `grid` of log a, the log target has the grid's own terms, the log priors of log a and of logit q, and

    Σ_ij Σ_{k < n_ij} log(1 + k/a) + g·Σ_ij n_ij.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from considerset.arrays import Floats, Integers, Singles
from considerset.numerics import lanes
from considerset.numerics.algebra import logit_beta_kernel
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, where
from considerset.numerics.random import Stream, branch, log_gamma, log_gamma_lanes
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.engine.problem import Choices, Model
from considerset.sampler.engine.shard import Part, Rounds, ask
from considerset.sampler.engine.state import AttentionLaw, Chain, Phase, Subjects, Survival, Workspace
from considerset.sampler.updates.attention import beta_shapes
from considerset.sampler.updates.grid import LINE_POINTS, Points, draw_grid, pick_point, sum_points
from considerset.sampler.updates.sets import to_lanes

_LEAST_TOTAL, _LEAST_SHARE = -25.0, -30.0
"""Floors on the log of a set's total θ and of one item's share of it, which keep A within single precision."""


class ShapeGrid(NamedTuple):
    steps: Floats
    """(point): in log a."""
    change: Floats
    """(point): Δ."""
    points: Points


def draw_shape_grid(stream: Stream, chain: Chain, attention: Floats, slopes: Floats, growth: Floats) -> ShapeGrid:
    """`slopes` is (cluster, item): what logit q gains per Δ."""
    steps = draw_grid(stream, chain.tuning.shape_step, LINE_POINTS)[:, 0]
    shapes = chain.taste_shape * np.exp(steps)
    change = (np.log1p(1 / shapes) - math.log1p(1 / chain.taste_shape)) * slopes.any()
    moved = attention[:, None] + slopes[:, None] * change[:, None]
    return ShapeGrid(steps, change, Points(np.log(growth) - change[:, None] / 2, moved, shapes))


def pick_shape(stream: Stream, model: Model, chain: Chain, grid: ShapeGrid, log_rest: Floats, phase: Phase) -> int:
    """Move a to a point of the grid. `log_rest` has the shards' sums, and the prior of the attention if that moves."""
    shapes = grid.points.taste_shape
    weights = log_rest - model.purchases.sum() * grid.change / 2
    (n, pairs), a = model.repeats.T, shapes[:, None]
    weights += (gammaln(a + n) - gammaln(a) - n * np.log(a)) @ pairs
    weights -= 0.5 * ((np.log(shapes) - model.log_shape_prior[0]) / model.log_shape_prior[1]) ** 2
    chosen = pick_point(stream, weights, grid.steps, chain.tuning.shape_step, phase)
    chain.taste_shape = float(shapes[chosen])
    return chosen


def update_shape(
    stream: Stream, model: Model, chain: Chain, buyers: Integers, growth: Floats, phase: Phase
) -> Rounds[Floats]:
    """Move a, and in place the attention. Return the factors by which A has now grown.

    `buyers` is (cluster, item + 1): how many members bought each item and, last, how many there are.
    """
    slopes = (0.45 + 2.5 * buyers[:, :-1] / np.maximum(buyers[:, -1:], 1)) * model.latent
    grid = draw_shape_grid(stream, chain, chain.mixture.attention, slopes, growth)
    log_rest = UNIT * (yield from ask(_sum_shapes, grid.points))
    log_rest += _attention_priors(model, chain.law, grid.points.attention[buyers[:, -1] > 0])
    chosen = pick_shape(stream, model, chain, grid, log_rest, phase)
    chain.mixture.attention[:] = grid.points.attention[:, chosen]
    return np.exp(grid.points.log_growth[[chosen]])


def _sum_shapes(part: Part, points: Points) -> Sums:
    return sum_points(part.choices, part.subjects, part.exposure, points).sum(axis=1)


@kernel
def _attention_priors(model: Model, law: AttentionLaw, attention: Floats) -> Floats:
    priors = np.zeros(LINE_POINTS)
    for j in range(len(model.latent)):
        a, b = beta_shapes(law.mean_logit[j], law.strength)
        for h in range(len(attention) * model.latent[j]):
            for point in range(LINE_POINTS):
                priors[point] += logit_beta_kernel(attention[h, point, j], a, b)
    return priors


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
