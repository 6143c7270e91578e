"""A normal approximation to the law of the shocks given u and the sets, and what it leaves out.

An item's δ_j and the mean of its shocks look alike, so they move together: ζ_jw = ξ_jw + m_j, where δ_j gains the
*shift* m_j. The log-likelihood is Σ_w n_jw·ζ_jw − M_jw·exp ζ_jw, where M sums C·u·exp V without ξ over the period.
That is expanded to second order at a point which depends on neither ξ nor its law. With the prior it gives a normal
approximation, in which ξ has a tridiagonal precision given m. The *remainder* is what the expansion leaves out.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from considerset.arrays import Floats, Integers
from considerset.model.laws.shocks import precision


class Expansion(NamedTuple):
    """Arrays of (item, period). The log-likelihood is near linear·ζ − ½·weight·ζ²."""

    purchases: Floats
    exposure: Floats
    linear: Floats
    weight: Floats

    def remainder(self, position: Floats) -> Floats:
        """(item)."""
        total = position[:, :-1] + position[:, -1:]
        quadratic = (self.purchases - self.linear + 0.5 * self.weight * total) * total
        return (quadratic - self.exposure * np.exp(np.minimum(total, 50))).sum(axis=1)


class ShiftPrior(NamedTuple):
    """The normal prior of each item's shift m, which follows from that of δ."""

    mean: Floats
    precision: float


class Normal:
    """The approximation under one σ and φ. A *position* is (item, period + 1): ξ, and last m."""

    def __init__(self, data: Expansion, shift: ShiftPrior, law: tuple[float, float], periods: Integers) -> None:
        sd, persistence = law
        items = len(data.weight)

        # ξ given m. All items' tridiagonal precisions are factorised as one long one.
        diagonal, band = precision(sd, persistence, periods)
        self._pivots, self._band, _ = dpttrf((data.weight + diagonal).ravel(), np.tile(band, items)[:-1])
        self._roots = np.sqrt(self._pivots)
        self._mean = self._solve(data.linear)
        self._pull = self._solve(data.weight)  # ξ's mean is mean − m·pull

        # m, with ξ summed out.
        shift_precision = shift.precision + (data.weight * (1 - self._pull)).sum(axis=1)
        linear = shift.precision * shift.mean + (data.linear * (1 - self._pull)).sum(axis=1)
        self._shift = linear / shift_precision
        self._shift_root = np.sqrt(shift_precision)

        # σ and φ, with both summed out.
        fresh = sd**2 * (1 - np.append(persistence ** np.diff(periods), 0) ** 2)
        volume = items * np.log(fresh).sum() + np.log(self._pivots).sum() + np.log(shift_precision).sum()
        self.log_evidence = 0.5 * ((data.linear * self._mean).sum() + (linear * self._shift).sum() - volume)

    def standardise(self, position: Floats) -> Floats:
        departure = (position[:, :-1] - self._mean + position[:, -1:] * self._pull).ravel()
        departure[:-1] += self._band * departure[1:]
        shift = (position[:, -1] - self._shift) * self._shift_root
        return np.column_stack([(departure * self._roots).reshape(self._mean.shape), shift])

    def position(self, standardised: Floats) -> Floats:
        shift = self._shift + standardised[:, -1] / self._shift_root
        scaled = standardised[:, :-1].ravel() * self._roots
        scaled[1:] += self._band * scaled[:-1]
        departure = self._solve(scaled.reshape(self._mean.shape))
        return np.column_stack([self._mean - shift[:, None] * self._pull + departure, shift])

    def _solve(self, values: Floats) -> Floats:
        return dpttrs(self._pivots, self._band, values.ravel())[0].reshape(values.shape)


def expand(purchases: Floats, exposure: Floats, shift: ShiftPrior, sd: float) -> Expansion:
    """At rough estimates of each item's level and then of its shocks, which δ's current value does not affect."""
    typical = exposure * np.exp(shift.mean)[:, None]
    level = (purchases.sum(axis=1) + shift.precision) / (typical.sum(axis=1) + shift.precision)
    ratio = level[:, None] * (purchases + sd**-2) / (typical * level[:, None] + sd**-2)
    weight = typical * ratio
    return Expansion(purchases, exposure, purchases + weight * (np.log(ratio) + shift.mean[:, None] - 1), weight)
