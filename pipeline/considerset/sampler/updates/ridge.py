"""The move along each item's ridge, given u and with the sets summed out.

"Liked but seldom considered" and "often considered but disliked" look alike, so δ_j and q_hj trade off. The
move takes δ_j to δ_j + ε and logit q_hj to logit q_hj − 0.9·ε in every occupied cluster, which scales A_ij by
e^ε. Item j's log target is

    n_j·ε + Σ_sure (log q − A) + Σ_others log(1 − q + q·e^(−A)) + the log priors of δ_j and logit q_hj.

Each item gets a grid of ε that holds 0 at a uniformly random place, so the same grid is as likely from any of
its points. One round of messages evaluates all points, and a step that is reversible on the grid picks one.
"""

import math

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.numerics import lanes
from considerset.numerics.algebra import log_beta, logit_beta_kernel
from considerset.numerics.compile import hot, kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, where
from considerset.numerics.random import Stream, uniform
from considerset.numerics.sums import UNIT, Sums, flush
from considerset.sampler.engine.problem import Choices, Model
from considerset.sampler.engine.state import CERTAIN, AttentionLaw, LogitParameters, Mixture, Phase, Subjects
from considerset.sampler.updates.attention import beta_shapes, log_mean_prior
from considerset.sampler.updates.sets import attention_table, item_likelihood, to_lanes

SLOPE = 0.9
POINTS = 8
_TARGET_POINTS = 3.3  # the effective number of points that the step is tuned to give


@kernel
def draw_grid(stream: Stream, step: Floats) -> Floats:
    """(point, item): the values of ε."""
    grid = np.empty((POINTS, len(step)))
    for j in range(len(step)):
        here, spacing = int(uniform(stream) * POINTS), step[j] * (0.8 + 0.4 * uniform(stream))
        for point in range(POINTS):
            grid[point, j] = (point - here) * spacing
    return grid


@kernel
def sum_ridge(choices: Choices, subjects: Subjects, exposure: Singles, attention: Floats, grid: Floats) -> Sums:
    """(point, item): the two sums over subjects in the log target."""
    (clusters, items), width = attention.shape, exposure.shape[1]
    moved, growth = np.empty((clusters * POINTS, items)), np.empty((POINTS, items))
    for point in range(POINTS):
        for j in range(items):
            growth[point, j] = math.exp(grid[point, j])
            for h in range(clusters):
                slope = 0.0 if attention[h, j] == CERTAIN else SLOPE
                moved[h * POINTS + point, j] = attention[h, j] - slope * grid[point, j]
    table, factor = attention_table(moved, width), to_lanes(growth, width, 1.0)

    sums, block = np.zeros((POINTS, items), np.int64), np.zeros(width, np.float32)
    for b in range(len(choices.blocks) - 1):
        for point in range(POINTS):
            for v in range(width // WIDTH):
                product, total = spread(1), spread(0)
                for i in range(choices.blocks[b], choices.blocks[b + 1]):
                    sure, row = choices.sure[i, v], subjects.cluster[i] * POINTS + point
                    exponent = 0 - load(exposure, (i, v * WIDTH)) * load(factor, (point, v * WIDTH))
                    total = where(sure, total + exponent, total)
                    product *= item_likelihood(table, row, v, sure, lanes.exp(exponent))
                    if lanes.below(product, 1e-11):  # one more factor could underflow
                        total += lanes.log(product)
                        product = spread(1)
                store(block, v * WIDTH, total + lanes.log(product))
            flush(block, sums[point])
    return sums


@hot
def _attention_prior(model: Model, law: AttentionLaw, mixture: Mixture, item: int, shift: float) -> float:
    """The log prior of the item's attention, and of its mean if that is learned, after a shift of the logits."""
    mean_logit = law.mean_logit[item] + (shift if model.learns_attention else 0.0)
    a, b = beta_shapes(mean_logit, law.strength)
    constant = log_beta(a, b) if model.learns_attention else 0.0
    log_density = log_mean_prior(mean_logit)
    for h in range(len(mixture.sizes)):
        if mixture.sizes[h]:
            log_density += logit_beta_kernel(mixture.attention[h, item] + shift, a, b) - constant
    return log_density


@hot
def _reflect(stream: Stream, weights: Floats, here: int) -> tuple[int, float]:
    """Over-relax: go to the point at the opposite quantile of the weights, which are given as logs.

    Also returns the effective number of points.
    """
    top = -math.inf
    for point in range(POINTS):
        top = max(top, weights[point])
    total = squares = quantile = 0.0
    for point in range(POINTS):
        weights[point] = math.exp(weights[point] - top)
        if point == here:
            quantile = total + uniform(stream) * weights[point]
        total += weights[point]
        squares += weights[point] ** 2
    for point in range(POINTS - 1, -1, -1):
        quantile -= weights[point]
        if quantile < 0:
            return point, total * total / squares
    return here, 1.0


@kernel
def move_along_ridge(
    stream: Stream,
    model: Model,
    state: tuple[LogitParameters, AttentionLaw, Mixture],
    grid: Floats,
    sums: Sums,
    step: Floats,
    phase: Phase,
) -> Floats:
    """Move δ, q and a learned prior mean in place. Return (1, item): the factors by which A has grown.

    The reference item moves too, and then all δ are measured from it again. Its turn is taken given the other
    δ, whose prior is about their distance from it.
    """
    logit, law, mixture = state
    delta, reference = logit.delta, model.reference
    growth, weights = np.empty((1, len(delta))), np.empty(POINTS)
    for j in range(len(delta)):
        others, distance = 1.0, delta[j] - delta[reference]
        if j == reference:
            others, distance = len(delta) - 1.0, 0.0
            for k in range(len(delta)):
                distance += (delta[j] - delta[k]) / others
        here = 0
        for point in range(POINTS):
            move = grid[point, j]
            here += move < 0
            weights[point] = UNIT * sums[point, j] + model.purchases[j] * move
            weights[point] -= 0.5 * model.delta_precision * others * (distance + move) ** 2
            if model.latent[j]:
                weights[point] += _attention_prior(model, law, mixture, j, -SLOPE * move)
        chosen, effective = _reflect(stream, weights, here)
        step[j] = min(step[j] * math.exp(0.3 * phase.learning_rate * (effective - _TARGET_POINTS)), 1.5)

        move = grid[chosen, j]
        delta[j] += move
        growth[0, j] = math.exp(move)
        if model.latent[j]:
            for h in range(len(mixture.sizes)):
                mixture.attention[h, j] -= SLOPE * move
            if model.learns_attention:
                law.mean_logit[j] -= SLOPE * move
    origin = delta[reference]
    for j in range(len(delta)):
        delta[j] -= origin
    return growth
