"""The shocks ξ and their law, given u and the sets.

An item's δ_j and the mean of its shocks look alike, so they move together: ζ_jw = ξ_jw + m_j, where δ_j gains the
*shift* m_j. The log-likelihood is Σ_w n_jw·ζ_jw − M_jw·exp ζ_jw, where M sums C·u·exp V without ξ over the period.
That is expanded to second order at a point which depends on neither ξ nor its law. With the prior it gives a normal
approximation, in which ξ has a tridiagonal precision given m. The *remainder* is what the expansion leaves out.

- Each item takes a step that keeps the approximation, and is judged by the remainder alone.
- σ and φ move with the standardised m and ξ held fixed, which is nearly as good as summing them out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from considerset.arrays import Floats, Integers
from considerset.config.prior import ShockPrior
from considerset.model.laws.shocks import PERSISTENCE_PRIOR, draw_shocks, precision
from considerset.sampler.engine.problem import Model
from considerset.sampler.engine.state import Chain, Phase, Shocks

_LAW_STEPS, _TARGET_ACCEPTANCE = 2, 0.35


class _Expansion(NamedTuple):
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


class _ShiftPrior(NamedTuple):
    mean: Floats
    precision: float


class _Normal:
    """The approximation under one σ and φ. A *position* is (item, period + 1): ξ, and last m."""

    def __init__(self, data: _Expansion, shift: _ShiftPrior, law: tuple[float, float], periods: Integers) -> None:
        (diagonal, band), items = precision(*law, periods), len(data.weight)
        pivots, self._band, _ = dpttrf((data.weight + diagonal).ravel(), np.tile(band, items)[:-1])
        self._pivots, self._roots = pivots, np.sqrt(pivots)
        self._mean, self._pull = self._solve(data.linear), self._solve(data.weight)  # ξ's mean is mean − m·pull
        shift_precision = shift.precision + (data.weight * (1 - self._pull)).sum(axis=1)
        linear = shift.precision * shift.mean + (data.linear * (1 - self._pull)).sum(axis=1)
        self._shift, self._shift_root = linear / shift_precision, np.sqrt(shift_precision)
        fresh = law[0] ** 2 * (1 - np.append(law[1] ** np.diff(periods), 0) ** 2)
        volume = items * np.log(fresh).sum() + np.log(pivots).sum() + np.log(shift_precision).sum()
        self.log_evidence = 0.5 * ((data.linear * self._mean).sum() + (linear * self._shift).sum() - volume)

    def standardise(self, position: Floats) -> Floats:
        departure = (position[:, :-1] - self._mean + position[:, -1:] * self._pull).ravel()
        departure[:-1] += self._band * departure[1:]
        shift = (position[:, -1] - self._shift) * self._shift_root
        return np.column_stack([(departure * self._roots).reshape(self._mean.shape), shift])

    def position(self, standardised: Floats) -> Floats:
        shift, scaled = self._shift + standardised[:, -1] / self._shift_root, standardised[:, :-1].ravel() * self._roots
        scaled[1:] += self._band * scaled[:-1]
        departure = self._solve(scaled.reshape(self._mean.shape))
        return np.column_stack([self._mean - shift[:, None] * self._pull + departure, shift])

    def _solve(self, values: Floats) -> Floats:
        return dpttrs(self._pivots, self._band, values.ravel())[0].reshape(values.shape)


def update_shocks(
    rng: np.random.Generator,
    model: Model,
    chain: Chain,
    sums: Floats,
    periods: Integers,
    prior: ShockPrior,
    phase: Phase,
) -> Shocks:
    """`sums` is (period, item): Σ C·u·exp V. δ moves in place, the reference item's too, so that u stays as it is."""
    values, law, delta, step = chain.shocks.values, chain.shocks[1:], chain.logit.delta, chain.tuning.shock_step
    exposure, shift_prior = (sums * np.exp(-values)).T.copy(), _ShiftPrior(np.zeros(len(delta)), 1e20)
    if len(model.free):
        centre = delta.mean() + rng.standard_normal() / math.sqrt(model.delta_precision * len(delta))
        shift_prior = _ShiftPrior(centre - delta, model.delta_precision)
    data = _expand(model.period_purchases.T.copy(), exposure, shift_prior, chain.tuning.shock_sd[0])

    normal, position = _Normal(data, shift_prior, law, periods), np.pad(values.T, [(0, 0), (0, 1)])
    standardised, remainder = normal.standardise(position), data.remainder(position)
    angle = rng.uniform(0.4, math.pi / 2, (len(delta), 1))
    proposal = np.cos(angle) * standardised + np.sin(angle) * rng.standard_normal(position.shape)
    proposed = data.remainder(moved := normal.position(proposal))
    taken = proposed - remainder > -rng.standard_exponential(len(delta))
    position[taken], standardised[taken], remainder[taken] = moved[taken], proposal[taken], proposed[taken]

    log_target = _log_prior(prior, *law) + normal.log_evidence + remainder.sum()
    for noise in rng.standard_normal((_LAW_STEPS, 2)):
        sd, odds = np.array([law[0], law[1] / (1 - law[1])]) * np.exp(step @ noise)
        other = float(sd), min(float(odds / (1 + odds)), 1 - 1e-9)
        normal = _Normal(data, shift_prior, other, periods)
        moved = normal.position(standardised)
        log_other = _log_prior(prior, *other) + normal.log_evidence + data.remainder(moved).sum()
        if accepted := log_other - log_target > -rng.standard_exponential():
            law, position, log_target = other, moved, log_other
        if phase.learning_rate:
            _adapt(step, noise, phase.learning_rate * (accepted - _TARGET_ACCEPTANCE))
            chain.tuning.shock_sd[0] = law[0]
    delta += position[:, -1] * bool(len(model.free))
    return Shocks(position[:, :-1].T.copy(), *law)


def _expand(purchases: Floats, exposure: Floats, shift: _ShiftPrior, sd: float) -> _Expansion:
    """At rough estimates of each item's level and then of its shocks, which δ's current value does not affect."""
    typical = exposure * np.exp(shift.mean)[:, None]
    level = (purchases.sum(axis=1) + shift.precision) / (typical.sum(axis=1) + shift.precision)
    ratio = level[:, None] * (purchases + sd**-2) / (typical * level[:, None] + sd**-2)
    weight = typical * ratio
    return _Expansion(purchases, exposure, purchases + weight * (np.log(ratio) + shift.mean[:, None] - 1), weight)


def _log_prior(prior: ShockPrior, sd: float, persistence: float) -> float:
    """Of log σ and logit φ."""
    a, b = PERSISTENCE_PRIOR
    log_beta = a * math.log(persistence) + b * math.log1p(-persistence)
    return log_beta - 0.5 * (math.log(sd / prior.median) / prior.log_sd) ** 2


def _adapt(root: Floats, noise: Floats, change: float) -> None:
    """Stretch or shrink the proposal along the direction that was tried (Vihola's robust adaptive Metropolis)."""
    direction = root @ noise / math.hypot(*noise)
    root[:] = np.linalg.cholesky(root @ root.T + change * np.outer(direction, direction))


def redraw_levels(rng: np.random.Generator, model: Model, chain: Chain, periods: Integers) -> None:
    """In place, once u is spent: measure δ from the reference item again, and draw each period's mean shock.

    No choice depends on that mean, so it comes from its prior.
    """
    values, sd, persistence = chain.shocks
    level = draw_shocks(rng, sd / math.sqrt(values.shape[1]), persistence, periods, 1)
    values += level - values.mean(axis=1, keepdims=True)
    chain.logit.delta[:] -= chain.logit.delta[model.reference]
