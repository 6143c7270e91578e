"""The law of `laws.sets` given u, for 16 items at a time. The sampler's kernels and the analyses' share it.

A *table* is (cluster, 2, padded item): q and 1 − q.
"""

import math

from considerset.arrays import Masks, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inlined
from considerset.numerics.lanes import WIDTH, Lanes, load, spread, where


@inlined
def item_likelihood(table: Singles, row: int, vector: int, sure: int, unchosen: Lanes) -> Lanes:
    """q for sure items and 1 − q + q·e^(−A) for the rest; `unchosen` is e^(−A)."""
    q = load(table, (row, 0, vector * WIDTH))
    return where(sure, q, load(table, (row, 1, vector * WIDTH)) + q * unchosen)


@inlined
def log_survival(exposure: Lanes, taste_shape: float, purchases: Lanes) -> Lanes:
    if taste_shape == math.inf:
        return 0 - exposure
    return (-taste_shape - purchases) * lanes.log1p(exposure * (1 / taste_shape))


@inlined
def cluster_log_likelihood(table: Singles, row: int, sure: Masks, unchosen: Singles) -> float:
    """A subject's log-likelihood in one cluster with its set summed out, less what all clusters share."""
    product = spread(1)
    total = spread(0)
    for v in range(len(sure)):
        product *= item_likelihood(table, row, v, sure[v], load(unchosen, v * WIDTH))
        if lanes.below(product, 1e-11):  # one more factor could underflow
            total += lanes.log(product)
            product = spread(1)
    return lanes.total(total + lanes.log(product))
