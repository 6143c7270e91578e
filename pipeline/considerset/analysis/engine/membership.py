"""Each subject's cluster and set given its exposures A, which are (draw, subject, item). `laws.sets` has their law."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.states import States
from considerset.arrays import Flags, Floats, Masks, Singles
from considerset.model.laws.set_lanes import cluster_log_likelihood, item_likelihood, log_survival
from considerset.model.laws.sets import TINY
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined
from considerset.numerics.lanes import WIDTH, Lanes, load, load_part, spread, store, store_part, to_masks, where
from considerset.numerics.random import Stream, open_stream, uniform, word

_LOG_TINY = math.log(TINY)
_NEGLIGIBLE = 25.0
"""A log weight that is this far below the largest adds nothing to their sum."""


class _Law(NamedTuple):
    """Each begins with the draw."""

    attention: Singles
    taste_shape: Floats
    exposure: Singles


class _Drawn(NamedTuple):
    """Each begins with (draw, subject)."""

    cluster: NDArray[np.int32]
    members: Masks
    log_ratio: Floats


class _Scratch(NamedTuple):
    """Room for one subject."""

    survival: Singles
    before: Floats
    """(cluster): its weight given the certain items."""
    after: Floats
    """(cluster): the same given the forced ones."""


def draw_sets(
    rng: np.random.Generator, states: States, log_prior: Floats, exposure: Singles, certain: Flags, forced: Flags
) -> tuple[States, Floats]:
    """Draw each subject's cluster with its set summed out, and then the set, given that it holds the `forced` items.

    Those include the `certain` ones; both are (subject, item). `log_prior` is (draw, subject, cluster). A cluster's
    evidence is Π q over the items known to be in the set, times Π (1 − q + q·S) over the others. The second result is,
    as (draw, subject), the log of the evidence of all clusters with the `forced` items over that with the `certain`.
    """
    law = _law(states, exposure)
    drawn = _Drawn(
        cluster=np.zeros(exposure.shape[:2], np.int32),
        members=np.repeat(to_masks(forced)[None], states.draws, axis=0),
        log_ratio=np.zeros(exposure.shape[:2]),
    )
    scratch = _Scratch(lanes.zeros(lanes.padded(states.items)), *np.empty((2, log_prior.shape[2])))
    stream = open_stream(int(rng.integers(2**63)))
    _draw_sets(stream, law, plain(log_prior)[0], to_masks(certain), drawn, scratch)
    return replace(states, cluster=drawn.cluster, sets=lanes.from_masks(drawn.members, states.items)), drawn.log_ratio


def inclusion(states: States, cluster: NDArray[np.integer], exposure: Singles, certain: Flags) -> Singles:
    """(draw, subject, item): p = q·S / (1 − q + q·S) in the given clusters, and 1 for `certain` items."""
    chance = np.empty(exposure.shape, np.float32)
    _fill_inclusion(_law(states, exposure), cluster.astype(np.int32, order="C"), chance)
    return np.maximum(chance, certain, out=chance)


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
def _inclusion(table: Singles, cluster: int, item: int, survival: Lanes) -> Lanes:
    noticed = load(table, (cluster, 0, item)) * survival
    return noticed / (load(table, (cluster, 1, item)) + noticed)


@hot
def _fill_inclusion(law: _Law, cluster: NDArray[np.int32], chance: Singles) -> None:
    for draw in range(len(chance)):
        table = law.attention[draw]
        for i in range(chance.shape[1]):
            for j in range(0, chance.shape[2], WIDTH):
                store_part(chance, (draw, i, j), _inclusion(table, cluster[draw, i], j, _survival(law, draw, i, j)))


@hot
def _draw_sets(stream: Stream, law: _Law, log_prior: Floats, certain: Masks, drawn: _Drawn, scratch: _Scratch) -> None:
    survival, before, after = scratch
    for draw in range(len(log_prior)):
        table = law.attention[draw]
        for i in range(len(certain)):
            members = drawn.members[draw, i]
            for j in range(0, len(survival), WIDTH):
                store(survival, j, _survival(law, draw, i, j))
            for h in range(len(before)):
                before[h] = after[h] = log_prior[draw, i, h]
                if before[h] > -math.inf:
                    before[h] += cluster_log_likelihood(table, h, certain[i], survival)
                    after[h] = before[h] + _log_gain(table, h, certain[i], members, survival)
            drawn.log_ratio[draw, i] = _to_chances(after) - _to_chances(before)
            cluster = drawn.cluster[draw, i] = _pick(uniform(stream), after)
            for v in range(len(members)):
                chance = _inclusion(table, cluster, v * WIDTH, load(survival, v * WIDTH))
                members[v] |= lanes.below(lanes.uniforms(word(stream)), chance)


@inlined
def _log_gain(table: Singles, cluster: int, certain: Masks, forced: Masks, survival: Singles) -> float:
    """What a cluster's log evidence gains from the items that are forced, but not certain."""
    gain = 0.0
    for v in range(len(forced)):
        if forced[v] != certain[v]:
            unchosen = load(survival, v * WIDTH)
            given_forced = item_likelihood(table, cluster, v, forced[v], unchosen)
            gain += lanes.total(lanes.log(given_forced / item_likelihood(table, cluster, v, certain[v], unchosen)))
    return gain


@inlined
def _to_chances(logs: Floats) -> float:
    """Turn log weights into probabilities in place, and return the log of the weights' sum."""
    largest = -math.inf
    for value in logs:
        largest = max(largest, value)
    total = 0.0
    for h in range(len(logs)):
        logs[h] = math.exp(logs[h] - largest) if logs[h] > largest - _NEGLIGIBLE else 0.0
        total += logs[h]
    for h in range(len(logs)):
        logs[h] /= total
    return largest + math.log(total)


@inlined
def _pick(point: float, chances: Floats) -> int:
    """Where the running sum passes the `point`; if rounding keeps it short, the last chance above 0."""
    picked = 0
    for h in range(len(chances)):
        if chances[h] > 0 and point >= 0:
            picked = h
        point -= chances[h]
    return picked
