"""One iteration of the default sampler: three rounds of messages for the paper's model, and five or six for FULL.

Factors add two or three.
"""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.numerics.lanes import from_masks
from considerset.numerics.random import Stream, branch, generator, new_key
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.engine.problem import Model, Problem
from considerset.sampler.engine.shard import Part, Rounds, ask, settle
from considerset.sampler.engine.state import Chain, LogitParameters, Mixture, PendingChanges, Phase, Survival
from considerset.sampler.factors.rounds import Outcome, apply_outcome, update_factors
from considerset.sampler.paths.rounds import ever_considered, update_paths
from considerset.sampler.updates.clusters import LOG_CAP, assign_clusters
from considerset.sampler.updates.coefficients import judge_coefficients, propose_coefficients, sum_scores
from considerset.sampler.updates.covariance import draw_precision, shift_mean, sum_moments
from considerset.sampler.updates.curvature import refactor, retune, sum_curvature
from considerset.sampler.updates.grid import sum_points
from considerset.sampler.updates.mixture import drop_empty, update_mixture
from considerset.sampler.updates.random_effects import update_random_effects
from considerset.sampler.updates.ridge import POINTS, Ridge, draw_ridge, move_along_ridge, ridge_points
from considerset.sampler.updates.sets import count_sets, draw_sets
from considerset.sampler.updates.shocks import redraw_levels, update_shocks
from considerset.sampler.updates.split_merge import split_or_merge
from considerset.sampler.updates.tastes import draw_tastes, update_shape
from considerset.sampler.updates.traits import draw_shrinkage, shift_traits, shrunken
from considerset.sampler.updates.waits import update_effects_and_waits


class _SubjectStep(NamedTuple):
    """What the shards need to move each b_i."""

    pending: PendingChanges
    key: int
    logit: LogitParameters
    taste_shape: float
    phase: Phase

    @staticmethod
    def of(stream: Stream, chain: Chain, phase: Phase, move_effects: bool) -> "_SubjectStep":
        """Without a precision, the shards leave b as it is."""
        logit = chain.logit if move_effects else chain.logit._replace(precision=np.eye(0))
        return _SubjectStep(chain.take_pending(), new_key(stream), logit, chain.taste_shape, phase)


def iterate(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[None]:
    model, specification = problem.model, problem.specification
    if not specification.is_timed:
        moments, sums = yield from _update_subjects(stream, problem, chain, phase, move_effects=True)
    else:
        moments = yield from _update_effects_and_shocks(stream, problem, chain, phase)
        if specification.sets_change:
            _update_mixture(stream, model, chain, (yield from update_paths(stream, problem, chain, phase)))
            sums = yield from _update_tastes(stream, problem, chain, phase)
        else:
            _, sums = yield from _update_subjects(stream, problem, chain, phase, move_effects=False)

    if specification.shrinks:
        chain.shrinkage = draw_shrinkage(generator(stream), problem, chain.logit.beta, chain.shrinkage)
        model = shrunken(problem.choices, model, chain.shrinkage)
        chain.tuning = refactor(model, chain.tuning)
    yield from _update_coefficients(stream, model, chain, sums, phase)
    if specification.random:
        _update_covariance(stream, problem, model, chain, moments)
    if specification.shocks:
        redraw_levels(generator(stream), model, chain, np.array(specification.periods))


def prime(stream: Stream, problem: Problem, chain: Chain, counts: Integers) -> Rounds[None]:
    """Make a chain that has only starting values ready for its first iteration."""
    if problem.specification.shocks or problem.specification.factors:
        yield from ask(settle, chain.take_pending())
    if problem.has_sets:
        _update_mixture(stream, problem.model, chain, counts)
    yield from _estimate_curvature(problem.model, chain, 1.0)
    yield from ask(scores, chain.logit)


def draw_stored_waits(stream: Stream, chain: Chain, phase: Phase) -> Rounds[None]:
    """A u for the state as it now is, from which the analyses can redraw the paths. No later draw depends on it."""
    yield from ask(_effects_and_waits, _SubjectStep.of(stream, chain, phase, False), 0, for_store=True)


def _update_subjects(
    stream: Stream, problem: Problem, chain: Chain, phase: Phase, move_effects: bool
) -> Rounds[tuple[Sums, Sums]]:
    """b, and then the clusters, the constant sets and the tastes. Return the moments of b, and the scores."""
    model, logit, tuning = problem.model, chain.logit, chain.tuning
    ridge = draw_ridge(stream, model, tuning.ridge_step, POINTS, phase) if problem.has_latents else None
    step = _SubjectStep.of(stream, chain, phase, move_effects)
    if ridge is None:
        return (yield from ask(_subjects_and_scores, step))

    moments, sizes, points, buyers = yield from ask(_subjects_and_clusters, step, new_key(stream), chain.mixture, ridge)
    mixture = chain.mixture._replace(sizes=sizes)
    growth = move_along_ridge(stream, model, (logit, chain.law, mixture), ridge, points, tuning.ridge_step, phase)
    if buyers is not None:
        growth = yield from update_shape(stream, model, chain, buyers, growth, phase)
    attention, survival = mixture.attention, Survival(growth, chain.taste_shape)
    if phase.split_merge and model.clustered:
        attention = yield from split_or_merge(stream, model, chain.law, mixture, survival)
    if problem.specification.factors:
        counts = yield from ask(_sets_and_exposure, new_key(stream), attention, survival)
        sums = yield from _update_tastes(stream, problem, chain, phase)
    else:
        sums, counts = yield from ask(_sets_and_scores, new_key(stream), attention, survival, logit)
    if problem.has_sets:
        _update_mixture(stream, model, chain, counts)
    return moments, sums


def _update_tastes(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[Sums]:
    """Any factors, and then θ, from the exposures within the sets. Return the scores."""
    outcome = (yield from update_factors(stream, problem, chain, phase)) if problem.specification.factors else None
    return (yield from ask(_tastes_and_scores, new_key(stream), chain.taste_shape, chain.logit, outcome))


def _update_effects_and_shocks(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[Sums]:
    """b, then u, and in even iterations the shocks. Return the moments of b."""
    periods, prior = np.array(() if phase.odd else problem.specification.periods), problem.specification.prior.shock_sd
    moments, sums = yield from ask(_effects_and_waits, _SubjectStep.of(stream, chain, phase, True), len(periods))
    if len(periods):
        chain.shocks = update_shocks(generator(stream), problem.model, chain, UNIT * sums, periods, prior, phase)
    return moments


def _update_mixture(stream: Stream, model: Model, chain: Chain, counts: Integers) -> None:
    counts, labels = drop_empty(counts)
    update_mixture(stream, model, chain, counts)
    chain.pending = chain.pending._replace(labels=labels)


def _estimate_curvature(model: Model, chain: Chain, weight: float) -> Rounds[None]:
    sums = yield from ask(_curvature, chain.logit, weight)
    chain.tuning = retune(model, chain.tuning, sums, weight)


def _update_coefficients(stream: Stream, model: Model, chain: Chain, sums: Sums, phase: Phase) -> Rounds[None]:
    if phase.curvature_weight:
        yield from _estimate_curvature(model, chain, phase.curvature_weight)
    proposal = propose_coefficients(stream, model, chain.logit, chain.tuning, sums)
    sums = yield from ask(scores, proposal.logit, proposal.scale)
    if judge_coefficients(stream, model, proposal, chain.tuning, sums, phase):
        chain.logit = proposal.logit
        chain.pending = chain.pending._replace(accepted=True, scale=proposal.scale)


def _update_covariance(stream: Stream, problem: Problem, model: Model, chain: Chain, moments: Sums) -> None:
    before = chain.logit.precision
    precision, total = draw_precision(stream, model, before, moments)
    chain.logit = LogitParameters(chain.logit.delta, chain.logit.beta, precision)
    chain.pending = chain.pending._replace(shift=shift_mean(stream, model, chain.logit, total))
    if problem.specification.by:
        sums = UNIT * moments.reshape(-1, len(before))[len(before) + 1 :] / np.sqrt(before.diagonal())
        change = shift_traits(generator(stream), problem, model, chain.logit, sums)
        chain.pending = chain.pending._replace(trait_shift=change)


# What follows runs on the shards.


def _subjects(part: Part, step: _SubjectStep) -> Sums:
    settle(part, step.pending)
    update_random_effects(part.choices, part.subjects, part.work, part.exposure, step.key, step.logit, step.phase)
    return sum_moments(part.choices, part.subjects, step.logit.precision)


def _effects_and_waits(part: Part, step: _SubjectStep, periods: int, for_store: bool = False) -> tuple[Sums, Sums]:
    settle(part, step.pending)
    choices, subjects = part.choices, part.subjects
    sums = update_effects_and_waits(choices, subjects, part.work, step.key, step.logit, step.phase, periods, for_store)
    return sum_moments(choices, subjects, step.logit.precision), sums


def _tastes_and_scores(
    part: Part, key: int, taste_shape: float, logit: LogitParameters, factors: Outcome | None
) -> Sums:
    if factors:
        apply_outcome(part, factors)
    if part.subjects.tastes.size:
        ever, survival = part.subjects._replace(sets=ever_considered(part)), Survival(np.ones((1, 1)), taste_shape)
        draw_tastes(part.choices, ever, part.work, part.exposure, key, survival)
    return scores(part, logit)


def _subjects_and_clusters(
    part: Part, step: _SubjectStep, key: int, mixture: Mixture, ridge: Ridge
) -> tuple[Sums, Integers, Sums, Integers | None]:
    moments = _subjects(part, step)
    sizes = assign_clusters(
        part.choices, part.subjects, part.work, part.exposure, key, mixture, LOG_CAP, step.taste_shape
    )
    points = sum_points(
        part.choices, part.subjects, part.exposure, ridge_points(ridge, mixture.attention, step.taste_shape)
    )
    if not part.subjects.tastes.size:
        return moments, sizes, points, None
    return moments, sizes, points, count_sets(part.subjects._replace(sets=part.choices.sure), *mixture.attention.shape)


def _subjects_and_scores(part: Part, step: _SubjectStep) -> tuple[Sums, Sums]:
    return _subjects(part, step), scores(part, step.logit)


def _sets_and_exposure(part: Part, key: int, attention: Floats, survival: Survival) -> Integers:
    """It leaves A grown, and 0 outside the set."""
    draw_sets(part.choices, part.subjects, part.work, part.exposure, key, attention, survival)
    items = attention.shape[1]
    part.exposure[:, :items] *= survival.growth.astype(np.float32) * from_masks(part.subjects.sets, items)
    return count_sets(part.subjects, *attention.shape)


def _sets_and_scores(
    part: Part, key: int, attention: Floats, survival: Survival, logit: LogitParameters
) -> tuple[Sums, Integers]:
    draw_sets(part.choices, part.subjects, part.work, part.exposure, key, attention, survival)
    if part.subjects.tastes.size:
        draw_tastes(part.choices, part.subjects, part.work, part.exposure, branch(key, -1), survival)
    return scores(part, logit), count_sets(part.subjects, *attention.shape)


def scores(part: Part, logit: LogitParameters, proposed_scale: Floats | None = None) -> Sums:
    """At the chain's state, or at a proposal, which also scales b."""
    scale, slot = (np.ones(len(logit.precision)), 0) if proposed_scale is None else (proposed_scale, 1)
    return sum_scores(part.choices, part.subjects, part.work, logit.delta, logit.beta, scale, slot)


def _curvature(part: Part, logit: LogitParameters, weight: float) -> Sums:
    return sum_curvature(part.choices, part.subjects, part.work, logit, weight)
