"""One iteration of the default sampler, in three rounds of messages."""

import numpy as np

from considerset.numerics.algebra import Floats
from considerset.numerics.random import Stream, new_key
from considerset.numerics.sums import Sums
from considerset.sampler.attention import update_base
from considerset.sampler.clusters import LOG_CAP, assign_clusters
from considerset.sampler.coefficients import judge_coefficients, propose_coefficients, sum_scores
from considerset.sampler.covariance import draw_precision, shift_mean, sum_moments
from considerset.sampler.curvature import retune, sum_curvature
from considerset.sampler.mixture import draw_mixture, drop_empty
from considerset.sampler.problem import Integers, Model, Problem
from considerset.sampler.random_effects import update_random_effects
from considerset.sampler.ridge import draw_grid, move_along_ridge, sum_ridge
from considerset.sampler.sets import count_sets, draw_sets
from considerset.sampler.shard import Part, Reply, Rounds, settle
from considerset.sampler.split_merge import split_or_merge
from considerset.sampler.state import Chain, Mixture, Phase, Response, Revision, no_revision


def iterate(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[None]:
    model, response, tuning = problem.model, chain.response, chain.tuning
    revision, chain.revision = chain.revision, no_revision(len(response.precision))

    if problem.has_sets:
        grid = draw_grid(stream, tuning.ridge_step)
        keys = new_key(stream), new_key(stream)
        moments, sizes, ridge = yield (_subjects_and_clusters, revision, keys, response, phase, chain.mixture, grid)
        mixture = chain.mixture._replace(sizes=sizes)
        growth = move_along_ridge(stream, model, (response, chain.base, mixture), grid, ridge, tuning.ridge_step, phase)
        attention = mixture.attention
        if phase.split_merge and model.clustered:
            attention = yield from split_or_merge(stream, model, chain.base, mixture, growth)
        sums, counts = yield (_sets_and_scores, new_key(stream), attention, growth, response.delta, response.beta)
        _update_mixture(stream, model, chain, counts)
    else:
        moments, sums = yield _subjects_and_scores, revision, new_key(stream), response, phase

    yield from _update_coefficients(stream, model, chain, sums, phase)
    if len(response.precision):
        _update_covariance(stream, model, chain, moments)


def prime(stream: Stream, problem: Problem, chain: Chain, counts: Integers) -> Rounds[None]:
    """Make a chain that has only starting values ready for its first iteration."""
    if problem.has_sets:
        _update_mixture(stream, problem.model, chain, counts)
    yield from _estimate_curvature(problem.model, chain, 1.0)
    response = chain.response
    yield scores, response.delta, response.beta, np.ones(len(response.precision)), 0


def _update_mixture(stream: Stream, model: Model, chain: Chain, counts: Integers) -> None:
    counts, labels = drop_empty(counts)
    if model.learns_attention:
        chain.base = update_base(stream, model, chain.base, counts)
    chain.mixture = draw_mixture(stream, model, chain.base, chain.mixture.alpha, counts)
    chain.revision = chain.revision._replace(labels=labels)


def _estimate_curvature(model: Model, chain: Chain, weight: float) -> Rounds[None]:
    (sums,) = yield _curvature, chain.response, weight
    chain.tuning = retune(model, chain.tuning, sums, weight)


def _update_coefficients(stream: Stream, model: Model, chain: Chain, sums: Sums, phase: Phase) -> Rounds[None]:
    if phase.curvature_weight:
        yield from _estimate_curvature(model, chain, phase.curvature_weight)
    proposal = propose_coefficients(stream, model, chain.response, chain.tuning, sums)
    (sums,) = yield scores, proposal.response.delta, proposal.response.beta, proposal.scale, 1
    if judge_coefficients(stream, model, proposal, chain.tuning, sums, phase):
        chain.response = proposal.response
        chain.revision = chain.revision._replace(accepted=True, scale=proposal.scale)


def _update_covariance(stream: Stream, model: Model, chain: Chain, moments: Sums) -> None:
    precision, total = draw_precision(stream, model, chain.response.precision, moments)
    chain.response = Response(chain.response.delta, chain.response.beta, precision)
    chain.revision = chain.revision._replace(shift=shift_mean(stream, model, chain.response, total))


# What follows runs on the shards.


def _subjects(part: Part, revision: Revision, key: int, response: Response, phase: Phase) -> Sums:
    settle(part, revision)
    update_random_effects(part.choices, part.subjects, part.work, part.exposure, key, response, phase)
    return sum_moments(part.choices, part.subjects, response.precision)


def _subjects_and_clusters(
    part: Part,
    revision: Revision,
    keys: tuple[int, int],
    response: Response,
    phase: Phase,
    mixture: Mixture,
    grid: Floats,
) -> Reply:
    moments = _subjects(part, revision, keys[0], response, phase)
    sizes = assign_clusters(part.choices, part.subjects, part.work, part.exposure, keys[1], mixture, LOG_CAP)
    return moments, sizes, sum_ridge(part.choices, part.subjects, part.exposure, mixture.attention, grid)


def _subjects_and_scores(part: Part, revision: Revision, key: int, response: Response, phase: Phase) -> Reply:
    moments = _subjects(part, revision, key, response, phase)
    return moments, *scores(part, response.delta, response.beta, np.ones(len(response.precision)), 0)


def _sets_and_scores(part: Part, key: int, attention: Floats, growth: Floats, delta: Floats, beta: Floats) -> Reply:
    draw_sets(part.choices, part.subjects, part.work, part.exposure, key, attention, growth)
    (sums,) = scores(part, delta, beta, np.ones(len(part.choices.random_column)), 0)
    return sums, count_sets(part.subjects, *attention.shape)


def scores(part: Part, delta: Floats, beta: Floats, scale: Floats, slot: int) -> Reply:
    return (sum_scores(part.choices, part.subjects, part.work, delta, beta, scale, slot),)


def _curvature(part: Part, response: Response, weight: float) -> Reply:
    return (sum_curvature(part.choices, part.subjects, part.work, response, weight),)
