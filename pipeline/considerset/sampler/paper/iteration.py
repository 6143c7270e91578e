"""One iteration of the paper's sampler: β, each b_i, D, each δ_j, the sets, the clusters, the mixture."""

from functools import partial

import numpy as np

from considerset.numerics.algebra import Floats
from considerset.numerics.random import Stream, new_key, uniform
from considerset.sampler.attention import update_base
from considerset.sampler.clusters import assign_clusters
from considerset.sampler.covariance import draw_precision, sum_moments
from considerset.sampler.mixture import draw_mixture
from considerset.sampler.paper import denominators
from considerset.sampler.paper.slopes import sum_slope_terms, walk_random_effects
from considerset.sampler.paper.sticks import NO_CAP, draw_sticks
from considerset.sampler.paper.tailored import tailored_step
from considerset.sampler.problem import Integers, Model, Problem
from considerset.sampler.sets import count_sets
from considerset.sampler.shard import Part, Reply, Request, Rounds, settle
from considerset.sampler.state import Chain, Mixture, Phase, Response, no_revision


def iterate(stream: Stream, problem: Problem, chain: Chain, phase: Phase) -> Rounds[None]:
    model, (delta, beta, precision) = problem.model, chain.response
    yield settle, chain.revision
    if len(beta):
        terms_at = partial(_request, _slope_terms, delta)
        beta = yield from tailored_step(stream, phase, beta, model.beta_precision, terms_at(beta), terms_at)
    chain.revision = no_revision(len(precision))._replace(accepted=beta is not chain.response.beta)
    if len(precision):
        (moments,) = yield _walk, new_key(stream), Response(delta, beta, precision)
        precision, _ = draw_precision(stream, model, precision, moments)
    chain.response = Response(delta.copy(), beta, precision)

    yield _fill, chain.response
    move = yield from _update_intercepts(stream, model, chain.response, phase)
    if problem.has_sets:
        keys = new_key(stream), new_key(stream)
        (counts,) = yield _sets_and_clusters, move, keys, chain.response, chain.mixture
        _update_mixture(stream, model, chain, counts)


def prime(stream: Stream, problem: Problem, chain: Chain, counts: Integers) -> Rounds[None]:
    """Make a chain that has only starting values ready for its first iteration."""
    if problem.has_sets:
        _update_mixture(stream, problem.model, chain, counts)
    yield from ()


def _request(*parts: object) -> Request:
    return parts


def _item_request(current: float, position: Floats) -> Request:
    return _item_terms, position[0] - current


def _update_intercepts(stream: Stream, model: Model, response: Response, phase: Phase) -> Rounds[float]:
    """Update each δ_j in place, in random order. Return the last move, which the shards have yet to hear of."""
    prior_precision, move = np.array([model.delta_precision]), 0.0
    for item in sorted(model.free.tolist(), key=lambda _: uniform(stream)):
        current = response.delta[item : item + 1].copy()
        first, terms_at = (_take_item, move, response, item), partial(_item_request, current[0])
        (response.delta[item],) = yield from tailored_step(stream, phase, current, prior_precision, first, terms_at)
        move = response.delta[item] - current[0]
    return move


def _update_mixture(stream: Stream, model: Model, chain: Chain, counts: Integers) -> None:
    if model.learns_attention:
        chain.base = update_base(stream, model, chain.base, counts)
    draw = draw_sticks if model.clustered else draw_mixture
    chain.mixture = draw(stream, model, chain.base, chain.mixture.alpha, counts)


# What follows runs on the shards.


def _slope_terms(part: Part, delta: Floats, beta: Floats) -> Reply:
    return (sum_slope_terms(part.choices, part.subjects, part.work, delta, beta),)


def _walk(part: Part, key: int, response: Response) -> Reply:
    walk_random_effects(part.choices, part.subjects, part.work, key, response)
    return (sum_moments(part.choices, part.subjects, response.precision),)


def _fill(part: Part, response: Response) -> Reply:
    part.cache = part.cache or denominators.empty_denominators(part.choices)
    denominators.fill_denominators(part.choices, part.subjects, part.work, part.cache, response)
    return ()


def _take_item(part: Part, last_move: float, response: Response, item: int) -> Reply:
    denominators.apply_move(part.cache, last_move)
    denominators.take_item(part.choices, part.subjects, part.work, part.cache, response, item)
    return _item_terms(part, 0.0)


def _item_terms(part: Part, move: float) -> Reply:
    return (denominators.sum_item_terms(part.cache, move),)


def _sets_and_clusters(
    part: Part, last_move: float, keys: tuple[int, int], response: Response, mixture: Mixture
) -> Reply:
    choices, subjects, work = part.choices, part.subjects, part.work
    denominators.apply_move(part.cache, last_move)
    denominators.flip_sets(choices, subjects, work, part.cache, keys[0], response, mixture.attention)
    assign_clusters(choices._replace(sure=subjects.sets), subjects, work, part.exposure[:0], keys[1], mixture, NO_CAP)
    return (count_sets(subjects, *mixture.attention.shape),)
