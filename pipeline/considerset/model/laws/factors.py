"""The law of the factors, through which tastes for different items go together.

Utility gains f_i'λ_j, where f_i ~ N(0, I) and each loading λ_jr ~ N(0, σ²). No choice changes if all f and λ are
rotated alike, or if every item's λ moves by the same vector. Only the centred loadings' inner products are identified.
"""

import numpy as np
from scipy.special import polygamma

from considerset.arrays import Floats


def centred_loadings(loadings: Floats) -> Floats:
    """(..., item, factor)."""
    return loadings - loadings.mean(axis=-2, keepdims=True)


def rotations(loadings: Floats, target: Floats) -> Floats:
    """(draw, factor, factor): what, multiplied on the right, brings each draw's loadings closest to the `target`."""
    left, _, right = np.linalg.svd(centred_loadings(loadings).swapaxes(1, 2) @ target)
    return left @ right


def taste_correlation(centred: Floats, taste_shape: float) -> Floats:
    """(item, item): between subjects, of f'λ + log θ."""
    covariance = centred @ centred.T
    spread = np.sqrt(covariance.diagonal() + polygamma(1, taste_shape))
    return covariance / np.outer(spread, spread)
