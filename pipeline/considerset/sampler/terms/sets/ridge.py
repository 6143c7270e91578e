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

from considerset.arrays import Floats, Integers
from considerset.numerics.algebra import log_beta, log_sigmoid, logit_beta_kernel
from considerset.numerics.compile import inner, kernel
from considerset.numerics.random import Stream, categorical, uniform
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core.grid import draw_grid, reflect
from considerset.sampler.core.latents import GROWTH
from considerset.sampler.core.messages import Rounds, ask
from considerset.sampler.core.problem import Model
from considerset.sampler.core.state import Chain, Part, Phase
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.sets.attention import beta_shapes, count_occupied, log_mean_prior
from considerset.sampler.terms.sets.clusters import CLUSTER_SIZES
from considerset.sampler.terms.sets.points import Points, sum_points
from considerset.sampler.terms.sets.state import CERTAIN, AttentionLaw, Mixture

SLOPE = 0.9
POINTS = 8
POINTS_ON_PATHS = 4
"""Where sets change, each point costs a pass of the filter."""
_MEANS = 16
"""The points of the grid for a learned mean."""
_STEEP = 2.7
_FEW_PURCHASES = 30


class Ridge(NamedTuple):
    grid: Floats
    """(point, item): ε."""
    slopes: Floats
    """(item): by how much logit q falls for each unit of ε."""


class RidgeState(NamedTuple):
    """What the move changes."""

    delta: Floats
    law: AttentionLaw
    mixture: Mixture
    step: Floats
    """(item): the spacing of its grid."""


RIDGE = Note[Ridge]("the grid along each item's ridge")


def lay_ridge(turn: Turn, chain: Chain) -> Chain:
    """Draw the grid along each item's ridge."""
    turn.leave(RIDGE, draw_ridge(turn, chain, POINTS))
    return chain


def update_ridge(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move δ and the attention along each item's ridge, for constant sets."""
    ridge = turn.read(RIDGE)
    sums = yield from ask(_sum_ridge, ridge, chain.mixture.attention, chain.tastes.shape)
    sizes = yield from turn.read(CLUSTER_SIZES).wait()
    return move_along_ridge(turn, chain, ridge, sizes, sums)


def _sum_ridge(part: Part, ridge: Ridge, attention: Floats, taste_shape: float) -> Sums:
    return sum_points(part.choices, part.subjects, part.exposure, ridge_points(ridge, attention, taste_shape))


def draw_ridge(turn: Turn, chain: Chain, points: int) -> Ridge:
    """Under a learned prior, a rare item's q may come near 1. There the ridge bends, since only logit q can go on.

    So in odd iterations such an item tries a steeper line.
    """
    slopes = np.full(len(chain.ridge_step), SLOPE)
    if turn.model.learns_attention and turn.phase.odd:
        slopes[turn.model.purchases < _FEW_PURCHASES] = _STEEP
    return Ridge(draw_grid(turn.stream, chain.ridge_step * (SLOPE / slopes), points), slopes)


def move_along_ridge(turn: Turn, chain: Chain, ridge: Ridge, sizes: Integers, sums: Sums) -> Chain:
    """Pick each item's point, from the clusters' new `sizes` and the log-likelihood's `sums` at all points."""
    moved = RidgeState(
        delta=chain.logit.delta.copy(),
        law=AttentionLaw(chain.law.mean_logit.copy(), chain.law.strength),
        mixture=chain.mixture._replace(attention=chain.mixture.attention.copy(), sizes=sizes),
        step=chain.ridge_step.copy(),
    )
    turn.leave(GROWTH, _move_items(turn.stream, turn.model, moved, ridge, sums, turn.phase))
    logit = chain.logit._replace(delta=moved.delta)
    return chain._replace(logit=logit, law=moved.law, mixture=moved.mixture, ridge_step=moved.step)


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
def _draw_means(stream: Stream, law: AttentionLaw, clusters: int, item: int, means: Floats) -> None:
    """Fill (4, value) with a grid of logit r, the Beta's two shapes, and the terms of the log prior without q."""
    spacing = 1 / math.sqrt((0.5 + clusters) * (1 + law.strength / 8))  # about the sd of logit r given q
    here = int(uniform(stream) * _MEANS)
    for k in range(_MEANS):
        mean_logit = law.mean_logit[item] + (k - here) * spacing
        a, b = beta_shapes(mean_logit, law.strength)
        means[0, k] = mean_logit
        means[1, k] = a
        means[2, k] = b
        means[3, k] = log_mean_prior(mean_logit) - clusters * log_beta(a, b)


@inner
def _learned_prior(means: Floats, mixture: Mixture, item: int, shift: float, terms: Floats) -> float:
    """As `_fixed_prior`, summed over the `means`. It leaves the log of each one's part in `terms`."""
    noticed = missed = 0.0
    for h in range(len(mixture.sizes)):
        if mixture.sizes[h]:
            logit = mixture.attention[h, item] + shift
            noticed = noticed + log_sigmoid(logit)
            missed = missed + log_sigmoid(-logit)
    top = -math.inf
    total = 0.0
    for k in range(_MEANS):
        terms[k] = means[1, k] * noticed + means[2, k] * missed + means[3, k]
        top = max(top, terms[k])
    for k in range(_MEANS):
        total += math.exp(terms[k] - top)
    return top + math.log(total)


@kernel
def _move_items(stream: Stream, model: Model, state: RidgeState, ridge: Ridge, sums: Sums, phase: Phase) -> Floats:
    """Move one item after another, within `state`. Return (1, item): the factors by which A has grown.

    The reference item moves too, and then all δ are measured from it again. Its turn is taken given the other
    δ, whose prior is about their distance from it.
    """
    delta, law, mixture, step = state
    grid, slopes = ridge
    reference = model.reference
    clusters = count_occupied(mixture.sizes)
    growth = np.empty((1, len(delta)))
    weights = np.empty(len(grid))
    target = 3.3 if len(grid) == POINTS else 2.4  # the effective number of points that the step is tuned to give
    means = np.empty((4, _MEANS))
    terms = np.empty(_MEANS)
    for j in range(len(delta)):
        others = 1.0
        distance = delta[j] - delta[reference]
        if j == reference or model.delta_centred:
            others = len(delta) - 1.0
            distance = 0.0
            for k in range(len(delta)):
                distance += (delta[j] - delta[k]) / others
            others /= len(delta) if model.delta_centred else 1
        here = 0
        learned = model.latent[j] and model.learns_attention
        if learned:
            _draw_means(stream, law, clusters, j, means)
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
