"""Each subject's cluster and set given its exposures A, which are (draw, subject, item). `laws.sets` has their law."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.picks import pick
from considerset.analysis.engine.states import States
from considerset.arrays import Flags, Floats, Masks, Singles
from considerset.model.laws.set_lanes import cluster_log_likelihood, log_survival
from considerset.model.laws.sets import TINY
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined
from considerset.numerics.lanes import WIDTH, Lanes, load, load_part, spread, store, store_part, to_masks, where
from considerset.numerics.random import Stream, open_stream, word

_LOG_TINY = math.log(TINY)


class _Law(NamedTuple):
    """Each begins with the draw."""

    attention: Singles
    taste_shape: Floats
    exposure: Singles


def cluster_evidence(states: States, exposure: Singles, *certain: Flags) -> Floats:
    """(mask, draw, subject, cluster): Σ_certain log q + Σ_other log(1 − q + q·S), for each mask of certain items.

    Spare clusters get 0.
    """
    law, masks = _law(states, exposure), to_masks(np.stack(certain))
    evidence = np.zeros((len(masks), *exposure.shape[:2], states.population.weights.shape[1]))
    _weigh_clusters(
        law, plain(states.population.weights)[0], masks, np.empty(law.attention.shape[3], np.float32), evidence
    )
    return evidence


def inclusion(states: States, cluster: NDArray[np.integer], exposure: Singles, certain: Flags) -> Singles:
    """(draw, subject, item): p = q·S / (1 − q + q·S) in the given clusters, and 1 for `certain` items."""
    chance = np.empty(exposure.shape, np.float32)
    _fill_inclusion(_law(states, exposure), cluster.astype(np.int32, order="C"), chance)
    return np.maximum(chance, certain, out=chance)


def draw_sets(
    rng: np.random.Generator, states: States, log_posterior: Floats, exposure: Singles, certain: Flags
) -> States:
    """Draw each subject's cluster from `log_posterior`, and then its set."""
    cluster = pick(rng, np.exp(log_posterior - log_posterior.max(axis=2, keepdims=True))).astype(np.int32)
    members = np.repeat(to_masks(certain)[None], len(cluster), axis=0)
    _draw_members(open_stream(int(rng.integers(2**63))), _law(states, exposure), cluster, members)
    return replace(states, cluster=cluster, sets=lanes.from_masks(members, exposure.shape[2]))


def attention_table(attention: Floats) -> Singles:
    """(draw, cluster, 2, padded item): each draw's table, as in `set_lanes`. Padding is never considered."""
    draws, clusters, items = attention.shape
    table = np.zeros((draws, clusters, 2, lanes.padded(items)), np.float32)
    table[:, :, 0, :items] = np.maximum(attention, TINY)
    table[:, :, 1, :items] = np.maximum(1 - attention, TINY)
    table[:, :, 1, items:] = 1
    return table


def _law(states: States, exposure: Singles) -> _Law:
    population = states.population
    return _Law(*plain(population.attention_table, population.taste_shape, exposure.astype(np.float32, copy=False)))


@inlined
def _survival(law: _Law, draw: int, subject: int, item: int) -> Lanes:
    exponent = log_survival(load_part(law.exposure, (draw, subject, item)), law.taste_shape[draw], spread(0))
    return lanes.exp(where(lanes.below(exponent, _LOG_TINY), spread(_LOG_TINY), exponent))


@inlined
def _inclusion(law: _Law, draw: int, subject: int, cluster: int, item: int) -> Lanes:
    noticed = load(law.attention, (draw, cluster, 0, item)) * _survival(law, draw, subject, item)
    return noticed / (load(law.attention, (draw, cluster, 1, item)) + noticed)


@hot
def _weigh_clusters(law: _Law, weights: Floats, certain: Masks, survival: Singles, evidence: Floats) -> None:
    masks, draws, subjects, clusters = evidence.shape
    for draw in range(draws):
        for i in range(subjects):
            for j in range(0, len(survival), WIDTH):
                store(survival, j, _survival(law, draw, i, j))
            for mask in range(masks):
                for h in range(clusters):
                    if h == 0 or weights[draw, h] > 0:
                        evidence[mask, draw, i, h] = cluster_log_likelihood(
                            law.attention[draw], h, certain[mask, i], survival
                        )


@hot
def _fill_inclusion(law: _Law, cluster: NDArray[np.int32], chance: Singles) -> None:
    for draw in range(len(chance)):
        for i in range(chance.shape[1]):
            for j in range(0, chance.shape[2], WIDTH):
                store_part(chance, (draw, i, j), _inclusion(law, draw, i, cluster[draw, i], j))


@hot
def _draw_members(stream: Stream, law: _Law, cluster: NDArray[np.int32], members: Masks) -> None:
    for draw in range(len(members)):
        for i in range(members.shape[1]):
            for v in range(members.shape[2]):
                chance = _inclusion(law, draw, i, cluster[draw, i], v * WIDTH)
                members[draw, i, v] |= lanes.below(lanes.uniforms(word(stream)), chance)
