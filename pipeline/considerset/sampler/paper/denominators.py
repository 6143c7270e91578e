"""The paper's steps for each δ_j and for the sets, on the shards. Both change one term of cached denominators."""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.numerics.algebra import sigmoid
from considerset.numerics.compile import hot, kernel
from considerset.numerics.random import accept, branch, uniform
from considerset.numerics.sums import Sums, to_units
from considerset.sampler.core.likelihood import contains, set_coefficients, set_intercepts, utility
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters


class Denominators(NamedTuple):
    offset: Floats
    """(occasion): the utility that the others are measured from."""
    total: Floats
    """(occasion): Σ exp(V − offset) over the set."""
    occasion: Integers
    """The occasions on which the item in hand is considered and available."""
    probability: Floats
    """Its choice probability on each of them."""
    ends: Integers
    """(block + 1): where each block's entries begin."""
    purchases: Integers
    """(block): of the item in hand."""


def empty_denominators(choices: Choices, work: Workspace) -> Denominators:
    occasions = len(choices.choice)
    blocks = len(choices.blocks) - 1
    return Denominators(
        offset=np.empty(occasions),
        total=np.empty(occasions),
        occasion=np.empty(occasions, np.int64),
        probability=np.empty(occasions),
        ends=np.zeros(blocks + 1, np.int64),
        purchases=np.zeros(blocks, np.int64),
    )


@kernel
def _refresh(choices: Choices, subjects: Subjects, work: Workspace, cache: Denominators, i: int) -> None:
    members = [j for j in range(len(work.delta)) if contains(subjects.sets[i], j)]
    values = np.empty(len(members))
    for t in range(choices.start[i], choices.start[i + 1]):
        market = choices.market[t]
        count = 0
        best = -math.inf
        for j in members:
            if contains(choices.available[market], j):
                values[count] = utility(work, choices, market, j)
                best = max(best, values[count])
                count += 1
        cache.offset[t] = best
        cache.total[t] = 0.0
        for k in range(count):
            cache.total[t] += math.exp(values[k] - best)


@kernel
def fill_denominators(
    choices: Choices, subjects: Subjects, work: Workspace, cache: Denominators, logit: LogitParameters
) -> None:
    set_intercepts(work, logit.delta)
    cache.ends[-1] = 0
    for i in range(len(subjects.cluster)):
        set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
        _refresh(choices, subjects, work, cache, i)


@hot
def apply_move(cache: Denominators, move: float) -> None:
    """Add `move` to the δ of the item in hand."""
    growth = math.exp(move)
    for k in range(cache.ends[-1]):
        cache.total[cache.occasion[k]] *= 1 - cache.probability[k] + cache.probability[k] * growth


@hot
def take_item(
    choices: Choices, subjects: Subjects, work: Workspace, cache: Denominators, logit: LogitParameters, item: int
) -> None:
    set_intercepts(work, logit.delta)
    count = 0
    for b in range(len(choices.blocks) - 1):
        cache.purchases[b] = 0
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            if not contains(subjects.sets[i], item):
                continue
            set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
            for t in range(choices.start[i], choices.start[i + 1]):
                if contains(choices.available[choices.market[t]], item):
                    term = math.exp(utility(work, choices, choices.market[t], item) - cache.offset[t])
                    cache.occasion[count] = t
                    cache.probability[count] = min(term / cache.total[t], 1.0)
                    cache.purchases[b] += choices.choice[t] == item
                    count += 1
        cache.ends[b + 1] = count


@kernel
def sum_item_terms(cache: Denominators, move: float) -> Sums:
    """The change in log-likelihood if the item's δ grows by `move`, and the gradient and information there."""
    sums = np.zeros(3, np.int64)
    growth = math.exp(move)
    for b in range(len(cache.purchases)):
        value = cache.purchases[b] * move
        product = 1.0
        demand = 0.0
        information = 0.0
        for k in range(cache.ends[b], cache.ends[b + 1]):
            factor = 1 - cache.probability[k] + cache.probability[k] * growth
            moved = cache.probability[k] * growth / factor
            demand += moved
            information += moved * (1 - moved)
            product *= factor
            if not 1e-100 < product < 1e100:
                value = value - math.log(product)
                product = 1.0
        sums[0] += to_units(value - math.log(product))
        sums[1] += to_units(cache.purchases[b] - demand)
        sums[2] += to_units(information)
    return sums


@kernel
def flip_sets(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    cache: Denominators,
    key: int,
    logit: LogitParameters,
    attention: Floats,
) -> None:
    """Algorithm 1: for each item in random order, propose C_ij ~ Bernoulli(q) and accept by the likelihood ratio."""
    clusters, items = attention.shape
    q = np.empty((clusters, items))
    order = np.empty(items, np.int64)
    terms = np.empty(len(work.inverse))
    for h in range(clusters):
        for j in range(items):
            q[h, j] = sigmoid(attention[h, j])
    set_intercepts(work, logit.delta)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(key, choices.first_subject + i)
        set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
        for j in range(items):
            place = int(uniform(work.stream) * (j + 1))
            order[j] = order[place]
            order[place] = j
        for place in range(items):
            j = order[place]
            adding = uniform(work.stream) < q[subjects.cluster[i], j]
            if adding != contains(subjects.sets[i], j) and not contains(choices.sure[i], j):
                _flip(choices, subjects, work, cache, i, j, terms)


@kernel
def _flip(
    choices: Choices, subjects: Subjects, work: Workspace, cache: Denominators, i: int, item: int, terms: Floats
) -> None:
    """Drop the item, which is always accepted, or try to add it."""
    first = choices.start[i]
    last = choices.start[i + 1]
    sign = -1.0 if contains(subjects.sets[i], item) else 1.0
    ratio = 1.0
    for t in range(first, last):
        terms[t - first] = 0.0
        if contains(choices.available[choices.market[t]], item):
            terms[t - first] = math.exp(utility(work, choices, choices.market[t], item) - cache.offset[t])
            ratio *= 1 + terms[t - first] / cache.total[t]
    if sign > 0 and not accept(work.stream, -math.log(ratio)):
        return
    subjects.sets[i, item >> 4] ^= 1 << (item & 15)
    cancelled = False
    for t in range(first, last):
        cache.total[t] += sign * terms[t - first]
        cancelled |= cache.total[t] < 0.01 * max(terms[t - first], 1.0)
    if cancelled:  # most of a denominator went, and its precision with it
        _refresh(choices, subjects, work, cache, i)
