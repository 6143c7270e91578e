"""The law of sets that change. A subject's sets over its trips are its *path*.

Before each trip two things happen to every item, independently of the others.

- *Drift.* After a gap Δ its place in or out of the set is *kept* with probability e^(−rΔ). Otherwise it is *redrawn*:
  in the set with the probability q of the subject's cluster. Before the first trip everything is redrawn.
- *Opening.* If it is then outside, it stays *closed* out with probability exp(−z'γ), and otherwise enters.

Given the latents u of `laws.sets`, each item's path is a hidden Markov chain with two states. Being in the set has
the likelihood exp(−E) on a trip with the exposure E = Σ_t u_t·exp V_t, and a purchase shows that it was.
"""

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats
from considerset.model.clock import SAME_TRIP


def chance_kept(rate: Floats | float, gap: Floats) -> Floats:
    """(..., occasion), for rates (...)."""
    return np.exp(-np.multiply.outer(rate, np.where(np.isinf(gap), 0, gap.clip(min=0)))) * np.isfinite(gap)


def chance_closed(opening: NDArray, openers: NDArray, gap: Floats) -> NDArray:
    """(..., occasion, item), from γ as (..., opener) and z as (occasion, opener, item)."""
    return np.exp(-np.tensordot(opening, openers * (gap != SAME_TRIP)[:, None, None], (-1, 1)))


def carry(chance: NDArray | float, attention: NDArray, kept: NDArray, closed: NDArray | float) -> NDArray:
    """The chance of being in the set on an occasion, from that on the one before."""
    one = np.float32(1)  # in a kernel, a plain 1 would turn single precision into double
    drifted = kept * chance + (one - kept) * attention
    return drifted + (one - drifted) * (one - closed)


def draw_paths(rng: np.random.Generator, attention: Floats, kept: Floats, closed: Floats) -> Flags:
    """(occasion, item), like `attention` and `closed`. A subject's occasions follow each other."""
    paths = np.zeros(closed.shape, bool)
    inside = np.zeros(closed.shape[1], bool)
    for t, numbers in enumerate(rng.random(closed.shape)):
        inside = paths[t] = numbers < carry(inside * 1.0, attention[t], kept[t], closed[t])
    return paths
