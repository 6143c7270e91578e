"""How much the draws of many quantities are worth: R-hat, effective sizes and Monte Carlo errors.

The formulas are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and the tests hold them to ArviZ's
values. ArviZ takes one quantity at a time, which is too slow for ten thousand elasticities.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import ndtri

from considerset.arrays import Floats

FEWEST_DRAWS = 8
"""In each chain. With fewer, nothing is estimated."""
_CELLS_AT_A_TIME = 2**20


class Mixing(NamedTuple):
    """By quantity. NaN for one that never moves, and for chains that are too short."""

    r_hat: Floats
    """Split and rank-normalised: the larger of that of the values and that of their distances from the median."""
    ess: Floats
    """The effective size of the bulk."""


def mixing_of(values: Floats) -> Mixing:
    """Of (chain, draw, quantity)."""
    found = Mixing(np.full(values.shape[2], np.nan), np.full(values.shape[2], np.nan))
    if values.shape[1] < FEWEST_DRAWS:
        return found
    for some in _moving(values):
        halves = _split(values[..., some])
        found.ess[some] = _effective_size(_normal_scores(halves))
        if len(values) == 1:
            halves = _split(halves)
        distances = np.abs(halves - np.median(halves, axis=(0, 1)))
        found.r_hat[some] = np.fmax(_r_hat(_normal_scores(halves)), _r_hat(_normal_scores(distances)))
    return found


def monte_carlo_error(draws: ArrayLike, chains: int) -> Floats:
    """The standard error of the mean of `draws`, whose first axis runs over stored states, chain after chain.

    That is about how far the mean would move under another seed. The result is flattened like a `Summary`. Draws that
    are NaN are left out of the mean. The error is 0 for what never moves, and NaN if the chains are too short to tell.
    """
    values = np.array(draws, np.float64)
    values = values.reshape(len(values), math.prod(values.shape[1:]))
    if len(values) // chains < FEWEST_DRAWS:
        return np.full(values.shape[1], np.nan)
    defined = np.isfinite(values)
    counts = defined.sum(axis=0)
    values[~defined] = 0
    deviations = (values - values.sum(axis=0) / np.maximum(counts, 1)) * defined
    by_chain = _by_chain(deviations, chains)
    errors = np.where(counts > 1, 0.0, np.nan)
    for some in _moving(by_chain):
        spread = deviations[:, some].std(axis=0, ddof=1) * len(values) / counts[some]
        errors[some] = spread / np.sqrt(_effective_size(_split(by_chain[..., some])))
    return errors


def _by_chain(values: Floats, chains: int) -> Floats:
    """(chain, draw, quantity). Where states were picked evenly, some chains have one more, which is left out."""
    chain = (2 * np.arange(len(values)) + 1) * chains // (2 * len(values))
    length = np.bincount(chain).min()
    return np.stack([values[chain == number][:length] for number in range(chains)])


def _moving(values: Floats) -> list[np.ndarray]:
    """The positions of the quantities that vary, in batches of bounded size."""
    positions = np.flatnonzero(np.ptp(values, axis=(0, 1)) > 0)
    size = max(_CELLS_AT_A_TIME // (values.shape[0] * values.shape[1]), 1)
    return [positions[start : start + size] for start in range(0, len(positions), size)]


def _split(values: Floats) -> Floats:
    """Each half of a chain counts as a chain, so that a trend shows as disagreement."""
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _normal_scores(values: Floats) -> Floats:
    from scipy.stats import rankdata  # every command would wait half a second for it

    ranks = rankdata(values.reshape(-1, values.shape[2]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(values.shape)


def _r_hat(values: Floats) -> Floats:
    length = values.shape[1]
    within = values.var(axis=1, ddof=1).mean(axis=0)
    between = values.mean(axis=1).var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a count can be constant within each chain
        return np.sqrt((length - 1) / length + between / within)


def _effective_size(values: Floats) -> Floats:
    """The autocorrelations are summed in pairs while those are positive, and no pair may exceed the one before."""
    chains, length, quantities = values.shape
    correlations = _autocorrelations(values)
    count = max((length - 1) // 2, 1)
    even = correlations[: 2 * count : 2]
    pairs = even + correlations[1 : 2 * count : 2]
    counted = np.logical_and.accumulate(pairs > 0)
    counted[-1] = False
    first_left_out = even[counted.sum(axis=0), np.arange(quantities)]
    inefficiency = 2 * (np.minimum.accumulate(pairs) * counted).sum(axis=0) - 1 + np.maximum(first_left_out, 0)
    return chains * length / np.maximum(inefficiency, 1 / math.log10(chains * length))


def _autocorrelations(values: Floats) -> Floats:
    """(lag, quantity). Differences between the chains count as correlation at every lag."""
    length = values.shape[1]
    means = values.mean(axis=1)
    padded = fft.next_fast_len(2 * length, real=True)
    power = np.square(np.abs(fft.rfft(values - means[:, None], padded, axis=1))).mean(axis=0)
    covariances = fft.irfft(power, padded, axis=0)[:length] / length
    within = covariances[0] * length / (length - 1)
    total = covariances[0] + means.var(axis=0, ddof=1)
    correlations = 1 - (within - covariances) / np.where(total > 0, total, np.inf)
    correlations[0] = 1
    return correlations
