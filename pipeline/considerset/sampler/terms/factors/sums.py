"""What the shards do for the factors, given u and the sets, and with the tastes summed out.

Only the purchases n and the exposures A matter then, with A = 0 outside the set. If V_ij changes by d on all occasions,
the log-likelihood gains n·d − A·(e^d − 1) or, with tastes, n·d − (a + n)·log((a + A·e^d) / (a + A)).
"""

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inner, kernel
from considerset.numerics.lanes import WIDTH, add_row, load, spread, store
from considerset.numerics.random import branch
from considerset.numerics.sums import Sums, flush
from considerset.sampler.core import langevin
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Phase, Workspace

_GAIN, _SLOPE, _WEIGHT, _EXPOSURE = range(4)
"""The rows of a subject's terms."""


@inner
def _fill_terms(terms: Singles, exposure: Singles, purchases: Singles, shape: float, by: Floats, rows: Singles) -> None:
    """At d = by·rows. The weight is the information at the mean of A and n, which keeps a step from overshooting."""
    inverse = 1 / shape
    for j in range(0, len(exposure), WIDTH):
        change = spread(0)
        n = load(purchases, j)
        before = load(exposure, j)
        for r in range(len(by)):
            change += load(rows, (r, j)) * by[r]
        after = before * lanes.exp(change)
        if inverse:
            store(terms, (_GAIN, j), n * change - (n + shape) * lanes.log((after + shape) / (before + shape)))
        else:
            store(terms, (_GAIN, j), n * change - (after - before))
        middle = (after + n) * 0.5
        store(terms, (_SLOPE, j), (n - after) / (1 + after * inverse))
        store(terms, (_WEIGHT, j), middle / (1 + middle * inverse))
        store(terms, (_EXPOSURE, j), after)


@inner
def _sum_over_items(
    terms: Singles, loadings: Singles, position: Floats, gradient: Floats, information: Floats
) -> float:
    """Fill in the derivatives in f, the prior's included, and return the gain plus the log prior."""
    gain = spread(0)
    for j in range(0, terms.shape[1], WIDTH):
        gain += load(terms, (_GAIN, j))
    log_target = np.float64(lanes.total(gain))
    for r in range(len(position)):
        slope = spread(0)
        for j in range(0, terms.shape[1], WIDTH):
            slope += load(terms, (_SLOPE, j)) * load(loadings, (r, j))
        gradient[r] = lanes.total(slope) - position[r]
        log_target -= 0.5 * position[r] ** 2
        for s in range(r + 1):
            bend = spread(0)
            for j in range(0, terms.shape[1], WIDTH):
                bend += load(terms, (_WEIGHT, j)) * load(loadings, (r, j)) * load(loadings, (s, j))
            information[r, s] = lanes.total(bend) + (r == s)
    return log_target


@inner
def _centre(centred: Singles, loadings: Singles, purchases: Singles, shape: float) -> None:
    """Measure the loadings from those of what the subject bought.

    A move of f then rescales u along with the denominators, where u would otherwise hold it back.
    """
    for r in range(len(loadings)):
        weighted = spread(0)
        total = spread(0)
        for j in range(0, len(purchases), WIDTH):
            weight = load(purchases, j) / (1 + load(purchases, j) * (1 / shape))
            weighted = weighted + weight * load(loadings, (r, j))
            total = total + weight
        mean = lanes.total(weighted) / lanes.total(total)
        for j in range(0, len(purchases), WIDTH):
            store(centred, (r, j), load(loadings, (r, j)) - mean)


@kernel
def move_factors(
    choices: Choices, factors: Floats, work: Workspace, exposure: Singles, key: int, shape: float, phase: Phase
) -> Sums:
    """Move every f_i, and A with it. Return Σ zz' as a vector, where z = (1, f)."""
    size, width = work.loadings.shape
    terms = np.empty((4, width), np.float32)
    centred = np.empty((size, width), np.float32)
    information = np.empty((size, size))
    vectors = np.zeros((5, size))
    design = np.ones(size + 1)
    still = vectors[0]
    move = vectors[1]
    whitened = vectors[2]
    proposal = vectors[3]
    gradient = vectors[4]
    sums = np.zeros((size + 1) ** 2, np.int64)
    block = np.zeros((size + 1) ** 2)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            work.stream[0] = branch(key, choices.first_subject + i)
            _centre(centred, work.loadings, choices.purchases[i], shape)
            _fill_terms(terms, exposure[i], choices.purchases[i], shape, still, centred)
            before = _sum_over_items(terms, centred, factors[i], move, information)
            angle = langevin.draw_angle(work.stream)
            forward = langevin.propose_locally(work.stream, information, angle, move, whitened)
            for r in range(size):
                proposal[r] = factors[i, r] + move[r]
            _fill_terms(terms, exposure[i], choices.purchases[i], shape, move, centred)
            after = _sum_over_items(terms, centred, proposal, gradient, information)
            backward = langevin.reverse_locally(information, angle, gradient, move, whitened)
            if langevin.decide(work.stream, phase, after - before, backward - forward):
                for r in range(size):
                    factors[i, r] = proposal[r]
                for j in range(width):
                    exposure[i, j] = terms[_EXPOSURE, j]
            for r in range(size):
                design[1 + r] = factors[i, r]
            for cell in range(len(block)):
                block[cell] += design[cell // (size + 1)] * design[cell % (size + 1)]
        flush(block, sums)
    return sums


@kernel
def sum_item_terms(choices: Choices, factors: Floats, exposure: Singles, moves: Singles, shape: float) -> Sums:
    """(row, padded item): the gain, the gradient and the information's lower triangle, after `moves` of (δ_j, λ_j).

    Those are (1 + factor, padded item).
    """
    size, width = moves.shape
    rows = 1 + size + size * (size + 1) // 2
    sums = np.zeros((rows, width), np.int64)
    block = np.zeros((rows, width), np.float32)
    terms = np.empty((4, width), np.float32)
    design = np.ones(size)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            for r in range(1, size):
                design[r] = factors[i, r - 1]
            _fill_terms(terms, exposure[i], choices.purchases[i], shape, design, moves)
            add_row(block[0], terms[_GAIN], 1.0)
            for r in range(size):
                add_row(block[1 + r], terms[_SLOPE], design[r])
                for s in range(r + 1):
                    add_row(block[1 + size + r * (r + 1) // 2 + s], terms[_WEIGHT], design[r] * design[s])
        for row in range(rows):
            flush(block[row], sums[row])
    return sums


@kernel
def follow_items(factors: Floats, exposure: Singles, moves: Singles, mapping: Floats) -> None:
    """Let A follow the items' `moves`. Then f becomes (1, f)·mapping, which changes no choice probability."""
    size = factors.shape[1]
    mapped = np.empty(size)
    for i in range(len(factors)):
        for j in range(0, exposure.shape[1], WIDTH):
            change = load(moves, (0, j))
            for r in range(size):
                change += load(moves, (1 + r, j)) * factors[i, r]
            store(exposure, (i, j), load(exposure, (i, j)) * lanes.exp(change))
        for r in range(size):
            mapped[r] = mapping[0, r]
            for s in range(size):
                mapped[r] += factors[i, s] * mapping[1 + s, r]
        for r in range(size):
            factors[i, r] = mapped[r]
