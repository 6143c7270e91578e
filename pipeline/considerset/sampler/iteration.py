"""One iteration of the default sampler, in three rounds of messages."""

import numpy as np

from considerset.numerics.algebra import Floats
from considerset.numerics.random import Stream, new_key
from considerset.numerics.sums import Sums
from considerset.sampler.engine.problem import Integers, Model, Problem
from considerset.sampler.engine.shard import Part, Reply, Rounds, settle
from considerset.sampler.engine.state import Chain, LogitParameters, Mixture, PendingChanges, Phase, nothing_pending
from considerset.sampler.updates.attention import update_attention_law
from considerset.sampler.updates.clusters import LOG_CAP, assign_clusters
from considerset.sampler.updates.coefficients import judge_coefficients, propose_coefficients, sum_scores
from considerset.sampler.updates.covariance import draw_precision, shift_mean, sum_moments
from considerset.sampler.updates.curvature import retune, sum_curvature
from considerset.sampler.updates.mixture import draw_mixture, drop_empty
from considerset.sampler.updates.random_effects import update_random_effects
from considerset.sampler.updates.ridge import draw_grid, move_along_ridge, sum_ridge
from considerset.sampler.updates.sets import count_sets, draw_sets
from considerset.sampler.updates.split_merge import split_or_merge


def iterate(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[None]:
    model, logit, tuning = problem.model, chain.logit, chain.tuning
    pending, chain.pending = chain.pending, nothing_pending(len(logit.precision))

    if problem.has_sets:
        grid = draw_grid(stream, tuning.ridge_step)
        keys = new_key(stream), new_key(stream)
        moments, sizes, ridge = yield (_subjects_and_clusters, pending, keys, logit, phase, chain.mixture, grid)
        mixture = chain.mixture._replace(sizes=sizes)
        growth = move_along_ridge(stream, model, (logit, chain.law, mixture), grid, ridge, tuning.ridge_step, phase)
        attention = mixture.attention
        if phase.split_merge and model.clustered:
            attention = yield from split_or_merge(stream, model, chain.law, mixture, growth)
        sums, counts = yield (_sets_and_scores, new_key(stream), attention, growth, logit.delta, logit.beta)
        _update_mixture(stream, model, chain, counts)
    else:
        moments, sums = yield _subjects_and_scores, pending, new_key(stream), logit, phase

    yield from _update_coefficients(stream, model, chain, sums, phase)
    if len(logit.precision):
        _update_covariance(stream, model, chain, moments)


def prime(stream: Stream, problem: Problem, chain: Chain, counts: Integers) -> Rounds[None]:
    """Make a chain that has only starting values ready for its first iteration."""
    if problem.has_sets:
        _update_mixture(stream, problem.model, chain, counts)
    yield from _estimate_curvature(problem.model, chain, 1.0)
    logit = chain.logit
    yield scores, logit.delta, logit.beta, np.ones(len(logit.precision)), 0


def _update_mixture(stream: Stream, model: Model, chain: Chain, counts: Integers) -> None:
    counts, labels = drop_empty(counts)
    if model.learns_attention:
        chain.law = update_attention_law(stream, model, chain.law, counts)
    chain.mixture = draw_mixture(stream, model, chain.law, chain.mixture.alpha, counts)
    chain.pending = chain.pending._replace(labels=labels)


def _estimate_curvature(model: Model, chain: Chain, weight: float) -> Rounds[None]:
    (sums,) = yield _curvature, chain.logit, weight
    chain.tuning = retune(model, chain.tuning, sums, weight)


def _update_coefficients(stream: Stream, model: Model, chain: Chain, sums: Sums, phase: Phase) -> Rounds[None]:
    if phase.curvature_weight:
        yield from _estimate_curvature(model, chain, phase.curvature_weight)
    proposal = propose_coefficients(stream, model, chain.logit, chain.tuning, sums)
    (sums,) = yield scores, proposal.logit.delta, proposal.logit.beta, proposal.scale, 1
    if judge_coefficients(stream, model, proposal, chain.tuning, sums, phase):
        chain.logit = proposal.logit
        chain.pending = chain.pending._replace(accepted=True, scale=proposal.scale)


def _update_covariance(stream: Stream, model: Model, chain: Chain, moments: Sums) -> None:
    precision, total = draw_precision(stream, model, chain.logit.precision, moments)
    chain.logit = LogitParameters(chain.logit.delta, chain.logit.beta, precision)
    chain.pending = chain.pending._replace(shift=shift_mean(stream, model, chain.logit, total))


# What follows runs on the shards.


def _subjects(part: Part, pending: PendingChanges, key: int, logit: LogitParameters, phase: Phase) -> Sums:
    settle(part, pending)
    update_random_effects(part.choices, part.subjects, part.work, part.exposure, key, logit, phase)
    return sum_moments(part.choices, part.subjects, logit.precision)


def _subjects_and_clusters(
    part: Part,
    pending: PendingChanges,
    keys: tuple[int, int],
    logit: LogitParameters,
    phase: Phase,
    mixture: Mixture,
    grid: Floats,
) -> Reply:
    moments = _subjects(part, pending, keys[0], logit, phase)
    sizes = assign_clusters(part.choices, part.subjects, part.work, part.exposure, keys[1], mixture, LOG_CAP)
    return moments, sizes, sum_ridge(part.choices, part.subjects, part.exposure, mixture.attention, grid)


def _subjects_and_scores(part: Part, pending: PendingChanges, key: int, logit: LogitParameters, phase: Phase) -> Reply:
    moments = _subjects(part, pending, key, logit, phase)
    return moments, *scores(part, logit.delta, logit.beta, np.ones(len(logit.precision)), 0)


def _sets_and_scores(part: Part, key: int, attention: Floats, growth: Floats, delta: Floats, beta: Floats) -> Reply:
    draw_sets(part.choices, part.subjects, part.work, part.exposure, key, attention, growth)
    (sums,) = scores(part, delta, beta, np.ones(len(part.choices.random_column)), 0)
    return sums, count_sets(part.subjects, *attention.shape)


def scores(part: Part, delta: Floats, beta: Floats, scale: Floats, slot: int) -> Reply:
    return (sum_scores(part.choices, part.subjects, part.work, delta, beta, scale, slot),)


def _curvature(part: Part, logit: LogitParameters, weight: float) -> Reply:
    return (sum_curvature(part.choices, part.subjects, part.work, logit, weight),)
