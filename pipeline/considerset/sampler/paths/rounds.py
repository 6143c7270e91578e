"""From u to new paths and tastes: the part of an iteration that takes the place of the update of constant sets."""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Masks
from considerset.numerics.random import Stream, new_key, uniform
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.shard import Part, Rounds, ask, settle
from considerset.sampler.engine.state import CERTAIN, Chain, Drift, LogitParameters, PendingChanges, Phase
from considerset.sampler.paths.backward import draw_paths
from considerset.sampler.paths.filter import Trips
from considerset.sampler.paths.sums import Assignment, PathPoints, sum_path_points
from considerset.sampler.updates.grid import LINE_POINTS, Points, draw_grid, pick_point, sum_points
from considerset.sampler.updates.ridge import POINTS_ON_PATHS, draw_ridge, move_along_ridge, ridge_points
from considerset.sampler.updates.tastes import draw_shape_grid, pick_shape

_REASSIGNED = 1 / 3


class _Scratch(NamedTuple):
    trips: Trips
    ever: Masks
    """(subject, vector): the items that were in the set on some trip."""


def update_paths(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[Integers]:
    """The clusters, the ridge and the drift with the paths summed out; then the paths, and the tastes' shape.

    Return the counts for the attention.
    """
    model, (rate, opening), delta = problem.model, chain.drift, chain.logit.delta.copy()
    ridge = draw_ridge(stream, model, chain.tuning.ridge_step, POINTS_ON_PATHS, phase)
    moved = ridge_points(ridge, chain.mixture.attention, chain.taste_shape)
    assignment = Assignment(new_key(stream), chain.mixture, 1.0 if phase.greedy else _REASSIGNED)
    points = PathPoints(np.exp(ridge.grid), moved.attention, np.array([rate]), opening[None])
    sizes, sums = yield from ask(_sum_points, chain.take_pending(), chain.logit, assignment, points)
    mixture = chain.mixture._replace(sizes=sizes)
    growth = move_along_ridge(
        stream, model, (chain.logit, chain.law, mixture), ridge, sums, chain.tuning.ridge_step, phase
    )
    logit = chain.logit._replace(delta=delta + np.log(growth[0]))  # in the units of u, not from the reference item

    yield from _update_drift(stream, problem, chain, logit, assignment._replace(share=0.0), phase)
    attention = mixture.attention
    if not problem.specification.tastes:
        return (yield from ask(_paths, new_key(stream), logit, attention, chain.drift))
    certain = np.full(attention.shape, CERTAIN)  # given the paths, A leaves out the trips without the item
    shapes = draw_shape_grid(stream, chain, certain, np.zeros(attention.shape), np.ones(growth.shape))
    counts, sums = yield from ask(_paths_and_shapes, new_key(stream), logit, attention, chain.drift, shapes.points)
    pick_shape(stream, model, chain, shapes, UNIT * sums, phase)
    return counts


def _update_drift(
    stream: Stream, problem: Problem, chain: Chain, logit: LogitParameters, assignment: Assignment, phase: Phase
) -> Rounds[None]:
    """On a grid: log r in odd iterations, and in even ones the log γ that chance picks."""
    if not (problem.specification.drift if phase.odd else problem.specification.opened_by):
        return
    prior, values = problem.specification.prior, np.append(*chain.drift)
    which = 0 if phase.odd else 1 + int(uniform(stream) * len(chain.drift.opening))
    spacing = chain.tuning.drift_steps[which : which + 1]
    steps = draw_grid(stream, spacing, LINE_POINTS)[:, 0]
    grid = np.tile(values, (LINE_POINTS, 1))
    moved = grid[:, which] = values[which] * np.exp(steps)
    rates, openings = (grid[:1, 0], grid[:, 1:]) if which else (grid[:, 0], grid[:1, 1:])
    attention = chain.mixture.attention[:, None].repeat(LINE_POINTS, axis=1)
    points = PathPoints(np.ones((1, len(logit.delta))), attention, rates.copy(), openings.copy())
    _, sums = yield from ask(_sum_points, None, logit, assignment, points)
    weights = UNIT * sums.sum(axis=1)
    if which:
        weights += steps - moved / prior.opening_mean
    else:
        weights -= 0.5 * ((np.log(moved) - math.log(prior.drift_rate.median)) / prior.drift_rate.log_sd) ** 2
    chosen = grid[pick_point(stream, weights, steps, spacing, phase)]
    chain.drift = Drift(float(chosen[0]), chosen[1:].copy())


# What follows runs on the shards.


def _scratch(part: Part) -> _Scratch:
    part.cache = part.cache or _Scratch(Trips.like(part.work, part.choices), np.zeros_like(part.subjects.sets))
    return part.cache


def _sum_points(
    part: Part, pending: PendingChanges | None, logit: LogitParameters, assignment: Assignment, points: PathPoints
) -> tuple[Integers, Sums]:
    if pending:
        settle(part, pending)
    return sum_path_points(part.choices, part.subjects, part.work, _scratch(part).trips, logit, assignment, points)


def _paths(part: Part, key: int, logit: LogitParameters, attention: Floats, drift: Drift) -> Integers:
    trips, ever = _scratch(part)
    return draw_paths(
        part.choices, part.subjects, part.work, trips, (part.exposure, ever), key, logit, attention, drift
    )


def _paths_and_shapes(
    part: Part, key: int, logit: LogitParameters, attention: Floats, drift: Drift, points: Points
) -> tuple[Integers, Sums]:
    counts = _paths(part, key, logit, attention, drift)
    return counts, sum_points(part.choices, part.subjects, part.exposure, points).sum(axis=1)


def ever_considered(part: Part) -> Masks:
    """(subject, vector), once the paths or the constant sets are drawn."""
    return _scratch(part).ever if len(part.subjects.paths) else part.subjects.sets
