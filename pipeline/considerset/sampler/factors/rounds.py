"""The factors f, and then each item's δ and λ: the part of an iteration that comes between the sets and the tastes.

Steps in f given Λ and in Λ given f would crawl along the lines on which the likelihood is constant. So the update ends
with moves along those lines, which only the priors judge.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Singles
from considerset.config.prior import LoadingPrior
from considerset.model.laws.factors import centred_loadings
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import padded
from considerset.numerics.random import Stream, generator, new_key
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.engine.problem import Model, Problem
from considerset.sampler.engine.shard import Part, Rounds, ask
from considerset.sampler.engine.state import Chain, Loadings, Phase
from considerset.sampler.factors.sums import draw_angle, follow_items, move_factors, sum_item_terms
from considerset.sampler.updates import langevin

_WALK_STEPS = 4


class Outcome(NamedTuple):
    """What the shards must hear before they draw the tastes. See `follow_items`."""

    moves: Singles
    turn: Floats
    loadings: Floats


class _Expansion(NamedTuple):
    """Of each item's log target in (δ_j, λ_j)."""

    value: Floats
    gradient: Floats
    information: Floats


def update_factors(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[Outcome]:
    """δ moves in place."""
    model, delta, rng, shape = problem.model, chain.logit.delta, generator(stream), chain.taste_shape
    centre = delta.mean() + rng.standard_normal() / math.sqrt(model.delta_precision * len(delta))
    position, free = np.column_stack([delta - centre, chain.loadings.values]), np.zeros(len(delta), bool)
    free[model.free] = True
    precision = np.append(model.delta_precision, np.full(problem.specification.factors, chain.loadings.sd**-2))

    moments, sums = yield from ask(_factors_and_terms, new_key(stream), shape, phase)
    here = _expand(sums, position, precision, free)
    moves, angles, forward = _propose(stream, here)
    effective = moves * np.column_stack([free, np.ones(chain.loadings.values.shape)])
    sums = yield from ask(_terms, _in_lanes(effective), shape)
    there = _expand(sums, position + effective, precision, free)
    effective *= _judge(stream, there._replace(value=there.value - here.value), moves, angles, forward, phase)[:, None]
    delta += effective[:, 0]

    loadings = chain.loadings._replace(values=chain.loadings.values + effective[:, 1:])
    products = (UNIT * moments).astype(np.float64).reshape(len(precision), -1)
    chain.loadings, stretch = _stretch(rng, model, problem.specification.prior.loading_sd, loadings, products[1:, 1:])
    shift = _shift(rng, model, delta, chain.loadings.values, products[0, 1:] @ stretch)
    return Outcome(_in_lanes(effective), np.vstack([shift, stretch]), chain.loadings.values)


def _in_lanes(moves: Floats) -> Singles:
    table = np.zeros((moves.shape[1], padded(len(moves))), np.float32)
    table[:, : len(moves)] = moves.T
    return table


def _expand(sums: Sums, position: Floats, precision: Floats, free: Flags) -> _Expansion:
    """A δ that is not `free` gets a stand-in that nothing depends on."""
    (items, size), (rows, columns) = position.shape, np.tril_indices(len(precision))
    terms, information = UNIT * sums[:, :items].T, np.zeros((items, size, size))
    information[:, rows, columns] = terms[:, 1 + size :]
    gradient = np.ascontiguousarray(terms[:, 1 : 1 + size] - precision * position)
    gradient[~free, 0] = information[~free, :, 0] = 0
    return _Expansion(
        terms[:, 0] - 0.5 * np.einsum("jr,r->j", position**2, precision), gradient, information + np.diag(precision)
    )


@kernel
def _propose(stream: Stream, here: _Expansion) -> tuple[Floats, Floats, Floats]:
    """The moves, their angles and their log densities. The expansion's derivatives are used up."""
    moves, whitened = here.gradient, np.empty(here.gradient.shape[1])
    angles, forward = np.empty(len(moves)), np.empty(len(moves))
    for j in range(len(moves)):
        angles[j] = draw_angle(stream)
        forward[j] = langevin.propose_locally(stream, here.information[j], angles[j], moves[j], whitened)
    return moves, angles, forward


@kernel
def _judge(stream: Stream, there: _Expansion, moves: Floats, angles: Floats, forward: Floats, phase: Phase) -> Flags:
    accepted, whitened = np.empty(len(moves), np.bool_), np.empty(moves.shape[1])
    for j in range(len(moves)):
        backward = langevin.reverse_locally(there.information[j], angles[j], there.gradient[j], moves[j], whitened)
        accepted[j] = langevin.decide(stream, phase, there.value[j], backward - forward[j])
    return accepted


def _walk(rng: np.random.Generator, log_density: Callable[[float], float], size: int) -> float:
    """The exponential of where a few Metropolis steps lead from 0, for the log scale of `size` normal numbers."""
    here, level = 0.0, log_density(0.0)
    for step in rng.standard_normal(_WALK_STEPS) * 1.5 / math.sqrt(size):
        if (other := log_density(here + step)) - level > -rng.standard_exponential():
            here, level = here + step, other
    return math.exp(here)


def _stretch(
    rng: np.random.Generator, model: Model, prior: LoadingPrior, loadings: Loadings, squares: Floats
) -> tuple[Loadings, Floats]:
    """Redraw the loadings' mean and move σ. Stretch f and shrink Λ along one direction, and then with σ along all.

    `squares` is Σ ff'. The second result is the matrix by which f is to be multiplied.
    """
    (items, size), subjects, sd = loadings.values.shape, model.subjects, loadings.sd
    values = centred_loadings(loadings.values) + rng.normal(0, sd / math.sqrt(items), size)

    def log_prior(change: float) -> float:
        return -0.5 * ((math.log(sd / prior.median) + change) / prior.log_sd) ** 2

    total = np.square(values / sd).sum()
    sd *= _walk(rng, lambda t: log_prior(t) - values.size * t - 0.5 * total * math.exp(-2 * t), values.size)

    line = rng.standard_normal((size,))
    along = np.outer(line, line) / (line @ line)
    of_factors, of_loadings = (along * squares).sum(), np.square(values @ along / sd).sum()
    length = _walk(
        rng,
        lambda t: (subjects - items) * t - 0.5 * (of_factors * math.exp(2 * t) + of_loadings * math.exp(-2 * t)),
        subjects + items,
    )
    stretch, values = np.eye(size) + (length - 1) * along, values + (values @ along) * (1 / length - 1)

    trace, count = np.trace(stretch @ squares @ stretch), subjects * size
    scale = _walk(rng, lambda t: log_prior(-t) + count * t - 0.5 * trace * math.exp(2 * t), count)
    return Loadings(values / scale, sd / scale), stretch * scale


def _shift(rng: np.random.Generator, model: Model, delta: Floats, loadings: Floats, total: Floats) -> Floats:
    """Draw a vector to add to every f, and take its effect out of δ in place. `total` is Σ f."""
    if not len(model.free):
        return np.zeros(len(total))
    centred = centred_loadings(loadings)
    precision = model.subjects * np.eye(len(total)) + model.delta_precision * np.einsum("jr,js->rs", centred, centred)
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(len(total))
    shift = np.linalg.solve(precision, model.delta_precision * np.einsum("j,jr->r", delta, centred) - total + noise)
    delta -= np.einsum("jr,r->j", loadings - loadings[model.reference], shift)
    return shift


# What follows runs on the shards.


def _factors_and_terms(part: Part, key: int, taste_shape: float, phase: Phase) -> tuple[Sums, Sums]:
    moments = move_factors(part.choices, part.subjects.factors, part.work, part.exposure, key, taste_shape, phase)
    still = np.zeros((1 + len(part.work.loadings), len(part.work.delta)), np.float32)
    return moments, _terms(part, still, taste_shape)


def _terms(part: Part, moves: Singles, taste_shape: float) -> Sums:
    return sum_item_terms(part.choices, part.subjects.factors, part.exposure, moves, taste_shape)


def apply_outcome(part: Part, outcome: Outcome) -> None:
    follow_items(part.subjects.factors, part.exposure, outcome.moves, outcome.turn)
    part.work.loadings[:, : len(outcome.loadings)] = outcome.loadings.T
