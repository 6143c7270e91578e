"""The steps for sets that change, all given u: first those with the paths summed out, and then the paths."""

import math

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.numerics.random import new_key, uniform
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core.grid import LINE_POINTS, draw_grid, pick_point
from considerset.sampler.core.latents import GROWTH
from considerset.sampler.core.messages import Rounds, ask, post
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.paths.backward import PathSummary, draw_paths
from considerset.sampler.terms.paths.filter import empty_trips
from considerset.sampler.terms.paths.state import Drift
from considerset.sampler.terms.paths.sums import Assignment, PathPoints, sum_path_points
from considerset.sampler.terms.sets.ridge import POINTS_ON_PATHS, draw_ridge, move_along_ridge, ridge_points
from considerset.sampler.terms.sets.update import SET_COUNTS

_REASSIGNED = 1 / 3
"""The share of the subjects whose cluster is drawn anew in an iteration."""
_ROOT_PER_STEP = 0.25
"""The spacings start at a size that suits a log. This makes them suit √γ."""

LOGIT_OF_WAITS = Note[LogitParameters]("the logit with δ in the units of u, and not measured from the reference item")


def update_clusters_and_ridge(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw some subjects' clusters, and move δ and the attention along each item's ridge. One pass serves both."""
    ridge = draw_ridge(turn, chain, POINTS_ON_PATHS)
    share = 1.0 if turn.phase.greedy else _REASSIGNED
    assignment = Assignment(new_key(turn.stream), chain.mixture, share)
    points = PathPoints(
        growth=np.exp(ridge.grid),
        attention=ridge_points(ridge, chain.mixture.attention, chain.tastes.shape).attention,
        rate=np.array([chain.drift.rate]),
        opening=chain.drift.opening[None],
    )
    sizes, sums = yield from ask(_sum_points, chain.logit, assignment, points)
    moved = move_along_ridge(turn, chain, ridge, sizes, sums)
    turn.leave(LOGIT_OF_WAITS, chain.logit._replace(delta=chain.logit.delta + np.log(turn.read(GROWTH)[0])))
    return moved


def update_rate(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """In odd iterations, move log r on a grid."""
    if not turn.phase.odd:
        return chain
    return (yield from _move_rate(turn, chain))


def _move_rate(turn: Turn, chain: Chain) -> Rounds[Chain]:
    drift = chain.drift
    prior = turn.problem.specification.prior.drift_rate
    steps = draw_grid(turn.stream, drift.spacing[:1], LINE_POINTS)[:, 0]
    rates = drift.rate * np.exp(steps)

    weights = yield from _log_likelihoods(turn, chain, rates, drift.opening[None])
    weights -= 0.5 * ((np.log(rates) - math.log(prior.median)) / prior.log_sd) ** 2
    chosen, spacing = _pick(turn, drift, 0, weights, steps)
    return chain._replace(drift=Drift(float(rates[chosen]), drift.opening, spacing))


def update_opening(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """In even iterations, move one log γ, which chance picks, on a grid."""
    if turn.phase.odd:
        return chain
    drift = chain.drift
    opener = int(uniform(turn.stream) * len(drift.opening))
    steps = draw_grid(turn.stream, drift.spacing[[1 + opener]], LINE_POINTS)[:, 0]
    openings = np.tile(drift.opening, (LINE_POINTS, 1))
    openings[:, opener] = drift.opening[opener] * np.exp(steps)

    weights = yield from _log_likelihoods(turn, chain, np.array([drift.rate]), openings)
    weights += steps - openings[:, opener] / turn.problem.specification.prior.opening_mean
    chosen, spacing = _pick(turn, drift, 1 + opener, weights, steps)
    return chain._replace(drift=Drift(drift.rate, openings[chosen].copy(), spacing))


def update_rate_or_opening(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move log r or one √γ, which chance picks, on a grid. Unlike log γ, √γ has much the same sd at any γ."""
    drift = chain.drift
    model = turn.problem.specification
    place = int(uniform(turn.stream) * (model.drift + 2 * len(drift.opening)))
    if place == 2 * len(drift.opening):
        return (yield from _move_rate(turn, chain))
    opener = place // 2
    steps = draw_grid(turn.stream, drift.spacing[[1 + opener]], LINE_POINTS)[:, 0]
    roots = math.sqrt(drift.opening[opener]) + _ROOT_PER_STEP * steps
    openings = np.tile(drift.opening, (LINE_POINTS, 1))
    openings[:, opener] = roots**2

    weights = yield from _log_likelihoods(turn, chain, np.array([drift.rate]), openings)
    weights += _log_prior_of_roots(roots, model.prior.opening_mean)
    chosen, spacing = _pick(turn, drift, 1 + opener, weights, steps)
    return chain._replace(drift=Drift(drift.rate, openings[chosen].copy(), spacing))


def update_paths(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw every subject's sets on all its trips."""
    logit = turn.read(LOGIT_OF_WAITS)
    counts = yield from post(_draw_paths, new_key(turn.stream), logit, chain.mixture.attention, chain.drift)
    turn.leave(SET_COUNTS, counts)
    return chain


def _log_prior_of_roots(roots: Floats, mean: float) -> Floats:
    """Of ±√γ, where γ is exponential."""
    return np.log(np.abs(roots)) - roots**2 / mean


def _log_likelihoods(turn: Turn, chain: Chain, rates: Floats, openings: Floats) -> Rounds[Floats]:
    """(point), where one of `rates` and `openings` has a row for each point, and the other a single row."""
    points = PathPoints(
        growth=np.ones((1, len(chain.logit.delta))),
        attention=chain.mixture.attention[:, None].repeat(LINE_POINTS, axis=1),
        rate=rates,
        opening=openings,
    )
    nobody = Assignment(key=0, mixture=chain.mixture, share=0.0)
    _, sums = yield from ask(_sum_points, turn.read(LOGIT_OF_WAITS), nobody, points)
    return UNIT * sums.sum(axis=1)


def _pick(turn: Turn, drift: Drift, place: int, weights: Floats, steps: Floats) -> tuple[int, Floats]:
    """The point to go to, and all the spacings, of which that at `place` is tuned."""
    spacing = drift.spacing.copy()
    chosen, spacing[[place]] = pick_point(turn.stream, weights, steps, spacing[[place]], turn.phase)
    return chosen, spacing


# What follows runs on the shards.


def _sum_points(
    part: Part, logit: LogitParameters, assignment: Assignment, points: PathPoints
) -> tuple[Integers, Sums]:
    trips = part.scratch(empty_trips)
    return sum_path_points(part.choices, part.subjects, part.work, trips, logit, assignment, points)


def _draw_paths(part: Part, key: int, logit: LogitParameters, attention: Floats, drift: Drift) -> Integers:
    trips = part.scratch(empty_trips)
    summary = PathSummary(part.set_exposure, part.ever)
    return draw_paths(part.choices, part.subjects, part.work, trips, summary, key, logit, attention, drift)
