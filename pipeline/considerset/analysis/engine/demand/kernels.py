"""The loops behind `measures`. Arrays are (draw, row, item) unless it is said otherwise."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from considerset.arrays import Floats, Integers, Singles
from considerset.numerics.compile import hot, inlined
from considerset.numerics.lanes import WIDTH, Lanes, below, load, load_part, spread, store, store_part

TOGETHER = 4
"""How many of a subject's rows `add_products` takes at once."""


class Steepness(NamedTuple):
    """V' = Σ_term slope·derivative."""

    subjects: Integers
    """(row)."""
    slopes: Floats
    """(draw, subject, term)."""
    derivatives: Singles
    """(row, term, item)."""


@inlined
def _pull(steepness: Steepness, chance: Singles, draw: int, row: int, item: int) -> Lanes:
    total = spread(0)
    for term in range(steepness.derivatives.shape[1]):
        slope = steepness.slopes[draw, steepness.subjects[row], term]
        total += load_part(steepness.derivatives, (row, term, item)) * slope
    return total * load_part(chance, (draw, row, item))


@hot
def fill_pull(steepness: Steepness, chance: Singles, pull: Singles) -> None:
    """P·V'."""
    for draw in range(len(chance)):
        for row in range(chance.shape[1]):
            for j in range(0, chance.shape[2], WIDTH):
                store_part(pull, (draw, row, j), _pull(steepness, chance, draw, row, j))


@hot
def add_products(spans: Integers, steepness: Steepness, chance: Singles, sums: Singles, scratch: Singles) -> None:
    """Add P_j·P_k·V'_k to `sums`, as (draw, span, j, padded k), and skip each j that is not in the set.

    A subject's rows have much the same set, so a few are added together. `scratch` is (2, `TOGETHER`, padded item).
    """
    shares = scratch[0]
    pulls = scratch[1]
    for draw in range(len(chance)):
        row = 0
        while row < len(spans):
            first = row
            for place in range(TOGETHER):
                for k in range(0, shares.shape[1], WIDTH):
                    store(shares, (place, k), spread(0))
            while row < min(first + TOGETHER, len(spans)) and _are_alike(spans, steepness.subjects, first, row):
                for k in range(0, shares.shape[1], WIDTH):
                    store(shares, (row - first, k), load_part(chance, (draw, row, k)))
                    store(pulls, (row - first, k), _pull(steepness, chance, draw, row, k))
                row += 1
            _add_outer_products(shares, pulls, sums[draw, spans[first]])


@inlined
def _are_alike(spans: Integers, subjects: Integers, row: int, other: int) -> bool:
    return spans[row] == spans[other] and subjects[row] == subjects[other]


@inlined
def _add_outer_products(shares: Singles, pulls: Singles, total: Singles) -> None:
    for start in range(0, shares.shape[1], WIDTH):
        in_a_set = np.int64(0)
        for row in range(TOGETHER):
            in_a_set |= np.int64(below(0, load(shares, (row, start))))
        while in_a_set:
            j = start + trailing_zeros(in_a_set)  # type: ignore[call-arg]
            in_a_set &= in_a_set - 1
            for k in range(0, shares.shape[1], WIDTH):
                added = load(total, (j, k))
                for row in range(TOGETHER):
                    added += load(pulls, (row, k)) * shares[row, j]
                store(total, (j, k), added)


@hot
def add_rows(spans: Integers, weights: Floats, values: Singles, sums: Floats) -> None:
    """Add the weighted rows to `sums`, as (draw, span, item)."""
    for draw in range(len(values)):
        for row, span in enumerate(spans):
            weight = weights[row]
            added = values[draw, row]
            total = sums[draw, span]
            for item in range(len(total)):
                total[item] += weight * added[item]
