"""The law of the tastes θ_ij ~ Gamma(shape a, rate a), which multiply exp V_ijt and have the mean 1.

A small a lets households differ much, and a = ∞ is the model without tastes. Given the latents u of `laws.sets`,
with the exposure A taken without θ, a considered item that was bought n times has θ ~ Gamma(a + n, a + A). Summed
over θ, the survival of one that was never bought is (1 + A/a)^(−a) in place of e^(−A).

Tastes are kept as logarithms, which add to the intercepts.
"""

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Floats


def draw_log_tastes(rng: np.random.Generator, shape: NDArray | float, rate: NDArray | float) -> Floats:
    """log Gamma(shape, rate), as Gamma(shape + 1)·U^(1/shape), which does not underflow."""
    size = np.broadcast(shape, rate).shape
    return np.log(rng.standard_gamma(shape + 1, size) / rate) - rng.standard_exponential(size) / shape


def log_survival(exposure: NDArray, shape: NDArray) -> NDArray:
    """The log of the likelihood of not buying a considered item."""
    return -exposure if np.isinf(shape).all() else -shape * np.log1p(exposure / shape)
