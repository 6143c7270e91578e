"""The move along each item's ridge, given u and with the sets summed out.

"Liked but seldom considered" and "often considered but disliked" look alike, so δ_j and q_hj trade off. The
move takes δ_j to δ_j + ε and logit q_hj to logit q_hj − 0.9·ε in every occupied cluster, which scales A_ij by
e^ε. Item j's log target is

    n_j·ε + Σ_sure (log q − A) + Σ_others log(1 − q + q·e^(−A)) + the log priors of δ_j and logit q_hj.

Each item gets its own `grid` of ε. A learned prior mean r_j would hold the move back, so it gets a grid too, over which
it is summed out and then drawn again.
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats
from considerset.numerics.algebra import log_beta, log_sigmoid, logit_beta_kernel
from considerset.numerics.compile import inner, kernel
from considerset.numerics.random import Stream, categorical, uniform
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.engine.problem import Model
from considerset.sampler.engine.state import CERTAIN, AttentionLaw, LogitParameters, Mixture, Phase
from considerset.sampler.updates.attention import beta_shapes, log_mean_prior
from considerset.sampler.updates.grid import Points, draw_grid, reflect

SLOPE = 0.9
POINTS, POINTS_ON_PATHS = 8, 4
_MEANS = 16
_STEEP, _FEW_PURCHASES = 2.7, 30


class Ridge(NamedTuple):
    grid: Floats
    """(point, item): ε."""
    slopes: Floats
    """(item): by how much logit q falls for each unit of ε."""


def draw_ridge(stream: Stream, model: Model, step: Floats, points: int, phase: Phase) -> Ridge:
    """Under a learned prior, a rare item's q may come near 1. There the ridge bends, since only logit q can go on.

    So in odd iterations such an item tries a steeper line.
    """
    slopes = np.where((model.purchases < _FEW_PURCHASES) & (model.learns_attention and phase.odd), _STEEP, SLOPE)
    return Ridge(draw_grid(stream, step * (SLOPE / slopes), points), slopes)


@kernel
def ridge_points(ridge: Ridge, attention: Floats, taste_shape: float) -> Points:
    grid, slopes = ridge
    moved = np.empty((len(attention), *grid.shape))
    for h in range(len(attention)):
        for point in range(len(grid)):
            for j in range(grid.shape[1]):
                moved[h, point, j] = attention[h, j] - slopes[j] * (attention[h, j] != CERTAIN) * grid[point, j]
    return Points(grid, moved, np.full(len(grid), taste_shape))


@inner
def _fixed_prior(law: AttentionLaw, mixture: Mixture, item: int, shift: float) -> float:
    """The log prior of the item's attention after a shift of the logits."""
    a, b = beta_shapes(law.mean_logit[item], law.strength)
    log_density = log_mean_prior(law.mean_logit[item])
    for h in range(len(mixture.sizes)):
        if mixture.sizes[h]:
            log_density += logit_beta_kernel(mixture.attention[h, item] + shift, a, b)
    return log_density


@inner
def _draw_means(stream: Stream, law: AttentionLaw, mixture: Mixture, item: int, means: Floats) -> None:
    """Fill (4, value) with a grid of logit r, the Beta's two shapes, and the terms of the log prior without q."""
    clusters = 0
    for h in range(len(mixture.sizes)):
        clusters += mixture.sizes[h] > 0
    spacing = 1 / math.sqrt((0.5 + clusters) * (1 + law.strength / 8))  # about the sd of logit r given q
    here = int(uniform(stream) * _MEANS)
    for k in range(_MEANS):
        mean_logit = law.mean_logit[item] + (k - here) * spacing
        a, b = beta_shapes(mean_logit, law.strength)
        means[0, k], means[1, k], means[2, k] = mean_logit, a, b
        means[3, k] = log_mean_prior(mean_logit) - clusters * log_beta(a, b)


@inner
def _learned_prior(means: Floats, mixture: Mixture, item: int, shift: float, terms: Floats) -> float:
    """As `_fixed_prior`, summed over the `means`. It leaves the log of each one's part in `terms`."""
    noticed = missed = 0.0
    for h in range(len(mixture.sizes)):
        if mixture.sizes[h]:
            logit = mixture.attention[h, item] + shift
            noticed, missed = noticed + log_sigmoid(logit), missed + log_sigmoid(-logit)
    top, total = -math.inf, 0.0
    for k in range(_MEANS):
        terms[k] = means[1, k] * noticed + means[2, k] * missed + means[3, k]
        top = max(top, terms[k])
    for k in range(_MEANS):
        total += math.exp(terms[k] - top)
    return top + math.log(total)


@kernel
def move_along_ridge(
    stream: Stream,
    model: Model,
    state: tuple[LogitParameters, AttentionLaw, Mixture],
    ridge: Ridge,
    sums: Sums,
    step: Floats,
    phase: Phase,
) -> Floats:
    """Move δ, q and a learned prior mean in place. Return (1, item): the factors by which A has grown.

    The reference item moves too, and then all δ are measured from it again. Its turn is taken given the other
    δ, whose prior is about their distance from it.
    """
    (logit, law, mixture), (grid, slopes) = state, ridge
    delta, reference = logit.delta, model.reference
    growth, weights = np.empty((1, len(delta))), np.empty(len(grid))
    target = 3.3 if len(grid) == POINTS else 2.4  # the effective number of points that the step is tuned to give
    means, terms = np.empty((4, _MEANS)), np.empty(_MEANS)
    for j in range(len(delta)):
        others, distance = 1.0, delta[j] - delta[reference]
        if j == reference or model.delta_centred:
            others, distance = len(delta) - 1.0, 0.0
            for k in range(len(delta)):
                distance += (delta[j] - delta[k]) / others
            others /= len(delta) if model.delta_centred else 1
        here, learned = 0, model.latent[j] and model.learns_attention
        if learned:
            _draw_means(stream, law, mixture, j, means)
        for point in range(len(grid)):
            move = grid[point, j]
            here += move < 0
            weights[point] = UNIT * sums[point, j] + model.purchases[j] * move
            weights[point] -= 0.5 * model.delta_precision * others * (distance + move) ** 2
            if learned:
                weights[point] += _learned_prior(means, mixture, j, -slopes[j] * move, terms)
            elif model.latent[j]:
                weights[point] += _fixed_prior(law, mixture, j, -slopes[j] * move)
        chosen, effective = reflect(stream, weights, here)
        step[j] = min(step[j] * math.exp(0.3 * phase.learning_rate * (effective - target)), 1.5)

        move = grid[chosen, j]
        delta[j] += move
        growth[0, j] = math.exp(move)
        if model.latent[j]:
            for h in range(len(mixture.sizes)):
                mixture.attention[h, j] -= slopes[j] * move
        if learned:
            _learned_prior(means, mixture, j, 0.0, terms)
            law.mean_logit[j] = means[0, categorical(stream, terms, _MEANS)]
    origin = delta[reference]
    for j in range(len(delta)):
        delta[j] -= origin
    return growth
