"""The logit, in plain NumPy. Every fast kernel and gradient is tested against it.

    V_j = a_j + x_j'β_i        P_j = exp V_j / Σ_{l open} exp V_l

An item is *open* if it is both considered and available. Leading axes broadcast.
"""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Integers


class Households(NamedTuple):
    """All that choices depend on, however it was made."""

    intercepts: Floats
    """(subject, item): a."""
    slopes: Floats
    """(subject, covariate): β_i."""
    sets: Flags
    """(subject, item): C."""


def utility(intercepts: Floats, slopes: Floats, values: Floats) -> Floats:
    """(..., item), from `slopes` as (..., covariate) and `values` as (..., covariate, item)."""
    return intercepts + np.einsum("...k,...kj->...j", slopes, values)


def log_probabilities(utilities: Floats, open_to: Flags) -> Floats:
    """(..., item): −∞ for an item that is not open."""
    within = np.where(open_to, utilities, -np.inf)
    return within - np.logaddexp.reduce(within, axis=-1, keepdims=True)


def choose(rng: np.random.Generator, utilities: Floats, open_to: Flags) -> Integers:
    """A choice along the last axis; −1 where no item is open."""
    best = np.where(open_to, utilities + rng.gumbel(size=utilities.shape), -np.inf).argmax(axis=-1)
    return np.where(open_to.any(axis=-1), best, -1)
