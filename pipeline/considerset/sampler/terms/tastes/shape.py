"""The tastes' shape a, with the sets and the tastes summed out.

A smaller a and smaller sets both make households buy fewer different items, so a moves together with the attention.
With Δ the change in log(1 + 1/a), logit q_hj gains Δ·(0.45 + 2.5·p_hj), where p is the share of the cluster that bought
the item, and every u is scaled by e^g, g = −Δ/2. That roughly keeps what the data pin down; any such line is valid.
On a `grid` of log a, the log target has the grid's own terms, the log priors of log a and of logit q, and

    Σ_ij Σ_{k < n_ij} log(1 + k/a) + g·Σ_ij n_ij.

Where sets change, a moves alone, given the paths. No step then moves it with the sets' size, so it mixes slowly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from considerset.arrays import Floats, Integers
from considerset.numerics.algebra import logit_beta_kernel
from considerset.numerics.compile import kernel
from considerset.numerics.random import Stream
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core.grid import LINE_POINTS, draw_grid, pick_point
from considerset.sampler.core.latents import GROWTH
from considerset.sampler.core.messages import Promise, Rounds, ask, post
from considerset.sampler.core.problem import Model, Problem
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.sets.attention import beta_shapes
from considerset.sampler.terms.sets.points import Points, sum_points
from considerset.sampler.terms.sets.state import CERTAIN, AttentionLaw
from considerset.sampler.terms.sets.update import count_sets
from considerset.sampler.terms.tastes.state import TasteLaw


class ShapeGrid(NamedTuple):
    steps: Floats
    """(point): in log a."""
    change: Floats
    """(point): Δ."""
    points: Points


BUYERS = Note[Promise[Integers]]("(cluster, item + 1): how many members bought each item and, last, the size")
SHAPE_GRID = Note[ShapeGrid]("the grid of a, where sets change")


def count_buyers(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Count who bought each item in each of the new clusters."""
    buyers = yield from post(_count_buyers, *chain.mixture.attention.shape)
    turn.leave(BUYERS, buyers)
    return chain


def update_shape(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move a together with the attention, for constant sets."""
    buyers = yield from turn.read(BUYERS).wait()
    sizes = buyers[:, -1]
    slopes = (0.45 + 2.5 * buyers[:, :-1] / np.maximum(sizes[:, None], 1)) * turn.model.latent
    grid = _draw_shape_grid(turn.stream, chain.tastes, chain.mixture.attention, slopes, turn.read(GROWTH))

    sums = yield from ask(_sum_from_exposures, grid.points)
    log_rest = UNIT * sums + _attention_priors(turn.model, chain.law, grid.points.attention[sizes > 0])
    chosen, law = _pick_shape(turn, chain.tastes, grid, log_rest)

    turn.leave(GROWTH, np.exp(grid.points.log_growth[[chosen]]))
    mixture = chain.mixture._replace(attention=grid.points.attention[:, chosen].copy())
    return chain._replace(tastes=law, mixture=mixture)


def lay_shape_grid(turn: Turn, chain: Chain) -> Chain:
    """Draw the grid of a. Given the paths, A leaves out the trips without the item, so every item counts as certain."""
    clusters, items = chain.mixture.attention.shape
    grid = _draw_shape_grid(
        turn.stream,
        chain.tastes,
        attention=np.full((clusters, items), CERTAIN),
        slopes=np.zeros((clusters, items)),
        growth=np.ones((1, items)),
    )
    turn.leave(SHAPE_GRID, grid)
    return chain


def update_shape_given_paths(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move a, where sets change."""
    grid = turn.read(SHAPE_GRID)
    sums = yield from ask(_sum_from_set_exposures, grid.points)
    _, law = _pick_shape(turn, chain.tastes, grid, UNIT * sums)
    return chain._replace(tastes=law)


def _draw_shape_grid(stream: Stream, law: TasteLaw, attention: Floats, slopes: Floats, growth: Floats) -> ShapeGrid:
    """`slopes` is (cluster, item): what logit q gains per Δ. If no attention moves, neither does u."""
    steps = draw_grid(stream, law.spacing, LINE_POINTS)[:, 0]
    shapes = law.shape * np.exp(steps)
    change = np.zeros(LINE_POINTS)
    if slopes.any():
        change = np.log1p(1 / shapes) - math.log1p(1 / law.shape)
    moved = attention[:, None] + slopes[:, None] * change[:, None]
    return ShapeGrid(steps, change, Points(np.log(growth) - change[:, None] / 2, moved, shapes))


def _pick_shape(turn: Turn, law: TasteLaw, grid: ShapeGrid, log_rest: Floats) -> tuple[int, TasteLaw]:
    """The point to go to, and the law there. `log_rest` has the shards' sums, and any moving attention's prior."""
    shapes = grid.points.taste_shape
    prior = turn.problem.specification.prior.taste_shape
    n, pairs = turn.problem.once(count_repeats).T
    a = shapes[:, None]

    weights = log_rest - turn.model.purchases.sum() * grid.change / 2
    weights += (gammaln(a + n) - gammaln(a) - n * np.log(a)) @ pairs
    weights -= 0.5 * ((np.log(shapes) - math.log(prior.median)) / prior.log_sd) ** 2
    chosen, spacing = pick_point(turn.stream, weights, grid.steps, law.spacing, turn.phase)
    return chosen, TasteLaw(float(shapes[chosen]), spacing)


def count_repeats(problem: Problem) -> Floats:
    """(distinct n_ij above 1, 2): the number, and how many pairs of a subject and an item have it."""
    purchases = problem.choices.purchases
    return np.column_stack(np.unique(purchases[purchases > 1], return_counts=True)).astype(float)


@kernel
def _attention_priors(model: Model, law: AttentionLaw, attention: Floats) -> Floats:
    priors = np.zeros(LINE_POINTS)
    for j in range(len(model.latent)):
        if not model.latent[j]:
            continue
        a, b = beta_shapes(law.mean_logit[j], law.strength)
        for h in range(len(attention)):
            for point in range(LINE_POINTS):
                priors[point] += logit_beta_kernel(attention[h, point, j], a, b)
    return priors


# What follows runs on the shards.


def _count_buyers(part: Part, clusters: int, items: int) -> Integers:
    return count_sets(part.subjects._replace(sets=part.choices.sure), clusters, items)


def _sum_from_exposures(part: Part, points: Points) -> Sums:
    return sum_points(part.choices, part.subjects, part.exposure, points).sum(axis=1)


def _sum_from_set_exposures(part: Part, points: Points) -> Sums:
    return sum_points(part.choices, part.subjects, part.set_exposure, points).sum(axis=1)
