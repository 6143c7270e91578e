"""What the shards add up for the items' step: each item's likelihood given u, with its paths summed out.

If V_ij changes by d = (1, f_i)·move_j on all occasions, every E_ij grows by e^d. The subject's *scores* are then
n_ij − E[A_ij] in d, and the smoother's slope in logit q. The sums of their products stand for the information.
The squared score of a subject who bought the item often would be too erratic for that, so a share of n stands for it.
"""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inlined, kernel
from considerset.numerics.lanes import WIDTH, add_row, load, store, where
from considerset.numerics.sums import Sums, flush
from considerset.sampler.core.likelihood import set_intercepts
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.paths.filter import Trips, fill_closed, fill_kept, fill_survival, forward, gather
from considerset.sampler.terms.paths.smoother import Smoothed, smooth
from considerset.sampler.terms.paths.state import Drift
from considerset.sampler.terms.paths.sums import Assignment, assign_cluster
from considerset.sampler.terms.sets.update import attention_table

_INFORMATION_PER_PURCHASE = 0.7


class ItemPoint(NamedTuple):
    logit: LogitParameters
    drift: Drift
    moves: Singles
    """(1 + factor, padded item): of δ and λ, from where the shards have them."""
    attention: Floats
    """(cluster, item): logit q."""


class ItemSums(NamedTuple):
    sizes: Integers
    """Of the clusters."""
    common: Sums
    """(row, padded item): the log-likelihood; its gradient in (δ, λ); and the information's lower triangle."""
    by_cluster: Sums
    """(cluster, row, padded item): the gradient in logit q; its information; and that with each of (δ, λ)."""


class _Terms(NamedTuple):
    """One subject's. Each is (padded item)."""

    growth: Singles
    value: Singles
    score: Singles
    weight: Singles
    """What stands for the score's square."""
    tempered: Singles
    """What stands for the score in its product with the slope. Its square is at most the `weight`."""
    product: Singles


@kernel
def sum_item_scores(
    choices: Choices, subjects: Subjects, work: Workspace, trips: Trips, assignment: Assignment, point: ItemPoint
) -> ItemSums:
    """For the assignment, the point must be the chain's own."""
    size, width = point.moves.shape
    clusters = len(point.attention)
    rows = 1 + size + size * (size + 1) // 2
    sums = ItemSums(
        np.zeros(clusters, np.int64), np.zeros((rows, width), np.int64), np.zeros((clusters, 2 + size, width), np.int64)
    )
    common = np.zeros((rows, width), np.float32)
    by_cluster = np.zeros((clusters, 2 + size, width), np.float32)
    is_in_block = np.zeros(clusters, np.bool_)
    scratch = np.empty((10, width), np.float32)
    terms = _Terms(scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5])
    found = Smoothed(scratch[6], scratch[7], scratch[8], scratch[9])
    table = attention_table(point.attention, width)
    weights = np.empty(clusters)
    design = np.ones(size)
    set_intercepts(work, point.logit.delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            length = gather(trips, choices, subjects, work, point.logit, i)
            fill_kept(trips, length, point.drift.rate)
            fill_closed(trips, choices, length, point.drift.opening)
            if clusters > 1:
                assign_cluster(choices, subjects, work, trips, i, length, assignment, table, weights)
            h = subjects.cluster[i]
            for r in range(1, size):
                design[r] = subjects.factors[i, r - 1]

            _fill_growth(terms, point.moves, design, choices.purchases[i])
            fill_survival(trips, length, terms.growth)
            forward(trips, length, table, h)
            smooth(trips, length, table[h], found)
            _fill_scores(terms, trips, found, choices.purchases[i])
            _add_subject(terms, found.slope, design, common, by_cluster[h])
            sums.sizes[h] += 1
            is_in_block[h] = True

        for row in range(rows):
            flush(common[row], sums.common[row])
        for h in range(clusters):
            for row in range(2 + size if is_in_block[h] else 0):
                flush(by_cluster[h, row], sums.by_cluster[h, row])
            is_in_block[h] = False
    return sums


@inlined
def _fill_growth(terms: _Terms, moves: Singles, design: Floats, purchases: Singles) -> None:
    """The value begins with n·d."""
    for j in range(0, len(purchases), WIDTH):
        change = load(moves, (0, j))
        for r in range(1, len(design)):
            change += load(moves, (r, j)) * design[r]
        store(terms.growth, j, lanes.exp(change))
        store(terms.value, j, load(purchases, j) * change)


@inlined
def _fill_scores(terms: _Terms, trips: Trips, found: Smoothed, purchases: Singles) -> None:
    for j in range(0, len(purchases), WIDTH):
        growth = load(terms.growth, j)
        taken = load(trips.taken, j) * growth
        store(terms.value, j, load(terms.value, j) + load(trips.evidence, j) - taken)
        n = load(purchases, j)
        score = n - taken - load(found.exposure, j) * growth
        is_seldom = lanes.below(n, 1.5)
        store(terms.score, j, score)
        store(terms.weight, j, where(is_seldom, score * score, n * _INFORMATION_PER_PURCHASE))
        store(terms.tempered, j, where(is_seldom, score, score * n / (n + score * score)))


@inlined
def _add_subject(terms: _Terms, slope: Singles, design: Floats, common: Singles, of_cluster: Singles) -> None:
    size = len(design)
    add_row(common[0], terms.value, 1.0)
    for r in range(size):
        add_row(common[1 + r], terms.score, design[r])
        for s in range(r + 1):
            add_row(common[1 + size + r * (r + 1) // 2 + s], terms.weight, design[r] * design[s])

    add_row(of_cluster[0], slope, 1.0)
    _multiply(terms.product, slope, slope)
    add_row(of_cluster[1], terms.product, 1.0)
    _multiply(terms.product, slope, terms.tempered)
    for r in range(size):
        add_row(of_cluster[2 + r], terms.product, design[r])


@inlined
def _multiply(product: Singles, first: Singles, second: Singles) -> None:
    for j in range(0, len(product), WIDTH):
        store(product, j, load(first, j) * load(second, j))
