"""One iteration of the paper's sampler: β, each b_i, D, each δ_j, the sets, the clusters, the mixture."""

from functools import partial

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.numerics.random import Stream, new_key, uniform
from considerset.numerics.sums import Sums
from considerset.sampler.engine.problem import Model, Problem
from considerset.sampler.engine.shard import Part, Rounds, ask, settle
from considerset.sampler.engine.state import Chain, LogitParameters, Mixture, Phase
from considerset.sampler.paper import denominators
from considerset.sampler.paper.slopes import sum_slope_terms, walk_random_effects
from considerset.sampler.paper.sticks import NO_CAP, draw_sticks
from considerset.sampler.paper.tailored import tailored_step
from considerset.sampler.updates.clusters import assign_clusters
from considerset.sampler.updates.covariance import draw_precision, sum_moments
from considerset.sampler.updates.mixture import draw_mixture, update_mixture
from considerset.sampler.updates.sets import count_sets


def iterate(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[None]:
    model, (delta, beta, precision) = problem.model, chain.logit
    yield from ask(settle, chain.take_pending())
    if len(beta):
        terms_at = partial(_slope_request, delta)
        beta = yield from tailored_step(stream, phase, beta, model.beta_precision, terms_at(beta), terms_at)
    chain.pending = chain.pending._replace(accepted=beta is not chain.logit.beta)
    if len(precision):
        moments = yield from ask(_walk, new_key(stream), LogitParameters(delta, beta, precision))
        precision, _ = draw_precision(stream, model, precision, moments)
    chain.logit = LogitParameters(delta.copy(), beta, precision)

    yield from ask(_fill, chain.logit)
    move = yield from _update_intercepts(stream, model, chain.logit, phase)
    if problem.has_sets:
        keys = new_key(stream), new_key(stream)
        counts = yield from ask(_sets_and_clusters, move, keys, chain.logit, chain.mixture)
        _update_mixture(stream, model, chain, counts)


def prime(stream: Stream, problem: Problem, chain: Chain, counts: Integers) -> Rounds[None]:
    """Make a chain that has only starting values ready for its first iteration."""
    if problem.has_sets:
        _update_mixture(stream, problem.model, chain, counts)
    yield from ()


def _slope_request(delta: Floats, position: Floats) -> Rounds[Sums]:
    return ask(_slope_terms, delta, position)


def _item_request(current: float, position: Floats) -> Rounds[Sums]:
    return ask(_item_terms, position[0] - current)


def _update_intercepts(stream: Stream, model: Model, logit: LogitParameters, phase: Phase) -> Rounds[float]:
    """Update each δ_j in place, in random order. Return the last move, which the shards have yet to hear of."""
    prior_precision, move = np.array([model.delta_precision]), 0.0
    for item in sorted(model.free.tolist(), key=lambda _: uniform(stream)):
        current = logit.delta[item : item + 1].copy()
        first, terms_at = ask(_take_item, move, logit, item), partial(_item_request, current[0])
        (logit.delta[item],) = yield from tailored_step(stream, phase, current, prior_precision, first, terms_at)
        move = logit.delta[item] - current[0]
    return move


def _update_mixture(stream: Stream, model: Model, chain: Chain, counts: Integers) -> None:
    update_mixture(stream, model, chain, counts, draw_sticks if model.clustered else draw_mixture)


# What follows runs on the shards.


def _slope_terms(part: Part, delta: Floats, beta: Floats) -> Sums:
    return sum_slope_terms(part.choices, part.subjects, part.work, delta, beta)


def _walk(part: Part, key: int, logit: LogitParameters) -> Sums:
    walk_random_effects(part.choices, part.subjects, part.work, key, logit)
    return sum_moments(part.choices, part.subjects, logit.precision)


def _fill(part: Part, logit: LogitParameters) -> None:
    part.cache = part.cache or denominators.empty_denominators(part.choices)
    denominators.fill_denominators(part.choices, part.subjects, part.work, part.cache, logit)


def _take_item(part: Part, last_move: float, logit: LogitParameters, item: int) -> Sums:
    denominators.apply_move(part.cache, last_move)
    denominators.take_item(part.choices, part.subjects, part.work, part.cache, logit, item)
    return _item_terms(part, 0.0)


def _item_terms(part: Part, move: float) -> Sums:
    return denominators.sum_item_terms(part.cache, move)


def _sets_and_clusters(
    part: Part, last_move: float, keys: tuple[int, int], logit: LogitParameters, mixture: Mixture
) -> Sums:
    choices, subjects, work = part.choices, part.subjects, part.work
    denominators.apply_move(part.cache, last_move)
    denominators.flip_sets(choices, subjects, work, part.cache, keys[0], logit, mixture.attention)
    assign_clusters(
        choices._replace(sure=subjects.sets), subjects, work, part.exposure[:0], keys[1], mixture, NO_CAP, np.inf
    )
    return count_sets(subjects, *mixture.attention.shape)
