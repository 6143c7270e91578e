"""The shocks ξ and their law, given u and the sets.

Item j's shocks have the log-likelihood Σ_w n_jw·ξ_jw − M_jw·exp ξ_jw, where M sums C·u·exp V without ξ over the period.
That is expanded to second order at a point which depends on neither ξ nor its law. With the prior it gives a normal
approximation, whose precision H is tridiagonal; the *remainder* is what the expansion leaves out. Write ξ as
m + H^(−½)·z.

- Each item's z takes a step that keeps the standard normal, and is judged by the remainder alone.
- σ and φ move with z held fixed, which is nearly as good as summing ξ out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from considerset.arrays import Floats, Integers
from considerset.config.prior import ShockPrior
from considerset.model.shocks import PERSISTENCE_PRIOR, draw_shocks, precision
from considerset.sampler.engine.problem import Model
from considerset.sampler.engine.state import Chain, Phase, Shocks

_LAW_STEPS, _TARGET_ACCEPTANCE = 3, 0.35


class _Expansion(NamedTuple):
    """Like all arrays here, (item, period). The log-likelihood is near linear·ξ − ½·weight·ξ²."""

    purchases: Floats
    exposure: Floats
    linear: Floats
    weight: Floats

    @staticmethod
    def at(point: Floats, purchases: Floats, exposure: Floats) -> "_Expansion":
        weight = exposure * np.exp(point)
        return _Expansion(purchases, exposure, purchases + weight * (point - 1), weight)

    def remainder(self, shocks: Floats) -> Floats:
        """(item)."""
        quadratic = (self.purchases - self.linear + 0.5 * self.weight * shocks) * shocks
        return (quadratic - self.exposure * np.exp(shocks.clip(max=50))).sum(axis=1)


class _Normal:
    """The approximation under one σ and φ, with H = L·D·L'."""

    def __init__(self, expansion: _Expansion, sd: float, persistence: float, periods: Integers) -> None:
        diagonal, band = precision(sd, persistence, periods)
        self.shape = expansion.weight.shape
        self.pivots, self.band, _ = dpttrf((expansion.weight + diagonal).ravel(), np.tile(band, self.shape[0])[:-1])
        self.mean = self._solve(expansion.linear.ravel())
        log_prior_determinant = -np.log(sd**2 * (1 - np.append(persistence ** np.diff(periods), 0) ** 2)).sum()
        determinants = self.shape[0] * log_prior_determinant - np.log(self.pivots).sum()
        self.log_evidence = 0.5 * (determinants + (expansion.linear * self.mean).sum())

    def whiten(self, shocks: Floats) -> Floats:
        departure = (shocks - self.mean).ravel()
        departure[:-1] += self.band * departure[1:]
        return (departure * np.sqrt(self.pivots)).reshape(self.shape)

    def colour(self, whitened: Floats) -> Floats:
        scaled = whitened.ravel() * np.sqrt(self.pivots)
        scaled[1:] += self.band * scaled[:-1]
        return self.mean + self._solve(scaled)

    def _solve(self, vector: Floats) -> Floats:
        return dpttrs(self.pivots, self.band, vector)[0].reshape(self.shape)


def update_shocks(
    rng: np.random.Generator,
    model: Model,
    chain: Chain,
    sums: Floats,
    periods: Integers,
    prior: ShockPrior,
    phase: Phase,
) -> Shocks:
    """`sums` is (period, item): Σ C·u·exp V at the chain's shocks."""
    (values, sd, persistence), tuning = chain.shocks, chain.tuning
    purchases, exposure = model.period_purchases.T.copy(), (sums * np.exp(-values)).T.copy()
    pseudo_count = tuning.shock_law[0] ** -2
    expansion = _Expansion.at(np.log((purchases + pseudo_count) / (exposure + pseudo_count)), purchases, exposure)
    expansion = _Expansion.at(_Normal(expansion, *tuning.shock_law, periods).mean, purchases, exposure)

    normal = _Normal(expansion, sd, persistence, periods)
    shocks = _move_items(rng, expansion, normal, values.T)
    whitened, position = normal.whiten(shocks), np.log([sd, persistence / (1 - persistence)])
    log_target = _log_prior(prior, sd, persistence) + normal.log_evidence + expansion.remainder(shocks).sum()
    for noise in rng.standard_normal((_LAW_STEPS, 2)):
        proposal = position + tuning.shock_step @ noise
        law = math.exp(proposal[0]), 1 / (1 + math.exp(-min(proposal[1], 30)))
        normal = _Normal(expansion, *law, periods)
        moved = normal.colour(whitened)
        proposed = _log_prior(prior, *law) + normal.log_evidence + expansion.remainder(moved).sum()
        accepted = proposed - log_target > -rng.standard_exponential()
        if accepted:
            position, (sd, persistence), shocks, log_target = proposal, law, moved, proposed
        if phase.learning_rate:
            _adapt(tuning.shock_step, noise, phase.learning_rate * (accepted - _TARGET_ACCEPTANCE))
            tuning.shock_law[:] = sd, persistence
    return Shocks(shocks.T.copy(), sd, persistence)


def _move_items(rng: np.random.Generator, expansion: _Expansion, normal: _Normal, shocks: Floats) -> Floats:
    angle = rng.uniform(0.4, math.pi / 2, (len(shocks), 1))
    fresh = normal.colour(rng.standard_normal(shocks.shape))
    proposal = normal.mean + np.cos(angle) * (shocks - normal.mean) + np.sin(angle) * (fresh - normal.mean)
    gain = expansion.remainder(proposal) - expansion.remainder(shocks)
    return np.where((gain > -rng.standard_exponential(len(gain)))[:, None], proposal, shocks)


def _log_prior(prior: ShockPrior, sd: float, persistence: float) -> float:
    """Of log σ and logit φ."""
    a, b = PERSISTENCE_PRIOR
    return (
        -0.5 * (math.log(sd / prior.median) / prior.log_sd) ** 2
        + a * math.log(persistence)
        + b * math.log1p(-persistence)
    )


def _adapt(root: Floats, noise: Floats, change: float) -> None:
    """Stretch or shrink the proposal along the direction that was tried (Vihola's robust adaptive Metropolis)."""
    direction = root @ noise / math.hypot(*noise)
    root[:] = np.linalg.cholesky(root @ root.T + change * np.outer(direction, direction))


def redraw_levels(rng: np.random.Generator, model: Model, chain: Chain, periods: Integers) -> None:
    """Draw, in place and from the prior, what no choice depends on. There must be no u.

    That is each period's mean over the items, and how much of an item's level is δ_j and how much its shocks'.
    """
    (values, sd, persistence), delta = chain.shocks, chain.logit.delta
    items = values.shape[1]
    values += draw_shocks(rng, sd / math.sqrt(items), persistence, periods, 1) - values.mean(axis=1, keepdims=True)
    if not len(model.free):
        return
    diagonal, band = precision(sd, persistence, periods)
    weights = diagonal + band + np.roll(band, 1)
    centre = delta.mean() + rng.standard_normal() / math.sqrt(model.delta_precision * items)
    total = weights.sum() + model.delta_precision
    shift = (weights @ values - model.delta_precision * (delta - centre)) / total
    shift += rng.standard_normal(items) / math.sqrt(total)
    values -= shift
    delta += shift - shift[model.reference]
