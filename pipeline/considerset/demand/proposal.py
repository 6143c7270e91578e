"""A Langevin proposal whose first few coordinates stay within bounds."""

import math

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import log_ndtr, ndtri_exp

from considerset.arrays import Floats


class Proposal:
    """With a `step` of 1 it draws from the normal law that a Newton step finds. A smaller one goes part of the way.

    A bounded coordinate is drawn from its law given the earlier ones, cut off at the bounds. So a posterior that leans
    against a bound is no obstacle.
    """

    def __init__(self, precision: Floats, step: float, bounds: list[tuple[float, float]]) -> None:
        self._root = cholesky(precision[::-1, ::-1], check_finite=False)[::-1, ::-1]
        """Lower triangular, with root'·root = precision."""
        self._step = step
        self._bounds = bounds

    def draw(self, rng: np.random.Generator, position: Floats, gradient: Floats) -> Floats:
        centre = self._centre(position, gradient)
        noise = rng.standard_normal(len(position))
        drawn = centre.copy()
        for k in range(len(self._bounds)):
            noise[k] = _draw_within(rng, *self._room(k, centre, drawn))
            drawn[k] = self._mean(k, centre, drawn) + self._step * noise[k] / self._root[k, k]
        return centre + self._step * solve_triangular(self._root, noise, lower=True, check_finite=False)

    def log_density(self, drawn: Floats, position: Floats, gradient: Floats) -> float:
        centre = self._centre(position, gradient)
        noise = self._root @ (drawn - centre) / self._step
        masses = [_log_mass(*self._room(k, centre, drawn)) for k in range(len(self._bounds))]
        return float(-noise @ noise / 2 - sum(masses))

    def _centre(self, position: Floats, gradient: Floats) -> Floats:
        newton = cho_solve((self._root[::-1, ::-1], False), gradient[::-1], check_finite=False)[::-1]
        return position + (1 - math.sqrt(1 - self._step**2)) * newton

    def _mean(self, k: int, centre: Floats, drawn: Floats) -> float:
        return centre[k] - self._root[k, :k] @ (drawn[:k] - centre[:k]) / self._root[k, k]

    def _room(self, k: int, centre: Floats, drawn: Floats) -> tuple[float, float]:
        """The bounds of a coordinate's standard normal noise."""
        mean = self._mean(k, centre, drawn)
        lower, upper = ((bound - mean) * self._root[k, k] / self._step for bound in self._bounds[k])
        return lower, upper


def _log_mass(lower: float, upper: float) -> float:
    """Of the standard normal law. Only its left tail keeps its digits."""
    if lower > 0:
        return _log_mass(-upper, -lower)
    return float(log_ndtr(upper) + np.log1p(-np.exp(log_ndtr(lower) - log_ndtr(upper))))


def _draw_within(rng: np.random.Generator, lower: float, upper: float) -> float:
    if lower > 0:
        return -_draw_within(rng, -upper, -lower)
    return float(ndtri_exp(np.logaddexp(log_ndtr(lower), _log_mass(lower, upper) - rng.standard_exponential())))
