"""Consideration sets given u: their sum, and their draw.

In a cluster with attention q, an item that is surely in the set contributes q·e^(−A) to the likelihood and any
other 1 − q + q·e^(−A). The latter is considered with probability p = q·e^(−A) / (1 − q + q·e^(−A)).

With tastes, here and wherever the sets are summed out, e^(−A) stands for (1 + A/a)^(−a − n), which sums out θ too.
"""

import numpy as np

from considerset.arrays import Floats, Integers, Masks, Singles
from considerset.model.laws.set_lanes import log_survival
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined, kernel
from considerset.numerics.lanes import WIDTH, add_members, load, spread, store, to_lanes
from considerset.numerics.random import branch, new_key, word
from considerset.sampler.core.latents import Survival, survival_now
from considerset.sampler.core.messages import Promise, Rounds, post, tell
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Chain, Part, Subjects, Workspace
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.sets.state import CERTAIN

SET_COUNTS = Note[Promise[Integers]]("the sets, counted by cluster as `attention` takes them")
SETS_KEY = Note[int]("the key of the streams from which the constant sets were drawn")


def update_sets(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw every subject's set, given its cluster and u."""
    key = new_key(turn.stream)
    attention = chain.mixture.attention
    yield from tell(_draw_sets, key, attention, survival_now(turn, chain))
    counts = yield from post(count_members, *attention.shape)
    turn.leave(SET_COUNTS, counts)
    turn.leave(SETS_KEY, key)
    return chain


def count_first_sets(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Count the sets that a chain starts with."""
    counts = yield from post(count_members, len(chain.mixture.sizes), len(chain.logit.delta))
    turn.leave(SET_COUNTS, counts)
    return chain


# What follows runs on the shards.


def _draw_sets(part: Part, key: int, attention: Floats, survival: Survival) -> None:
    draw_sets(part.choices, part.subjects, part.work, part.exposure, key, attention, survival)


def count_members(part: Part, clusters: int, items: int) -> Integers:
    return count_sets(part.subjects, clusters, items)


def tally_sets(part: Part) -> None:
    """Let the sets as they are count towards the inclusion probabilities."""
    _add_sets(part.tally, part.subjects.sets)


@hot
def _add_sets(tally: Singles, sets: Masks) -> None:
    for i in range(len(sets)):
        add_members(tally, i, sets[i])


@kernel
def attention_table(logits: Floats, width: int) -> Singles:
    """(cluster, 2, padded item): q and 1 − q, each to full precision. Padding is never considered."""
    single = to_lanes(logits, width, -CERTAIN)
    table = np.empty((len(logits), 2, width), np.float32)
    for h in range(len(logits)):
        for j in range(0, width, WIDTH):
            odds = lanes.exp(load(single, (h, j)))
            store(table, (h, 0, j), odds / (1 + odds))
            store(table, (h, 1, j), 1 / (1 + odds))
    return table


@inlined
def fill_unchosen(unchosen: Singles, exposure: Singles, growth: Singles, taste_shape: float) -> None:
    """e^(−A) of one subject, where A has grown by a factor per item since it was drawn."""
    for j in range(0, len(unchosen), WIDTH):
        store(unchosen, j, lanes.exp(log_survival(load(exposure, j) * load(growth, j), taste_shape, spread(0))))


@kernel
def draw_sets(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    exposure: Singles,
    key: int,
    attention: Floats,
    survival: Survival,
) -> None:
    """C_ij ~ Bernoulli(p_ij) for every item that is not sure."""
    width = exposure.shape[1]
    unchosen = np.empty(width, np.float32)
    table = attention_table(attention, width)
    factor = to_lanes(survival.growth, width, 1.0)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(key, choices.first_subject + i)
        h = subjects.cluster[i]
        fill_unchosen(unchosen, exposure[i], factor[0], survival.taste_shape)
        for v in range(width // WIDTH):
            j = v * WIDTH
            inside = load(table, (h, 0, j)) * load(unchosen, j)
            point = lanes.uniforms(word(work.stream)) * (load(table, (h, 1, j)) + inside)
            subjects.sets[i, v] = choices.sure[i, v] | lanes.below(point, inside)


@kernel
def count_sets(subjects: Subjects, clusters: int, items: int) -> Integers:
    """(cluster, item + 1): how many members consider each item and, last, how many members there are."""
    considered = np.zeros((clusters, subjects.sets.shape[1] * WIDTH), np.float32)
    counts = np.zeros((clusters, items + 1), np.int64)
    for i in range(len(subjects.cluster)):
        add_members(considered, subjects.cluster[i], subjects.sets[i])
        counts[subjects.cluster[i], items] += 1
    for h in range(clusters):
        for j in range(items):
            counts[h, j] = int(considered[h, j])
    return counts
