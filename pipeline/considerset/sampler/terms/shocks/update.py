"""The shocks ξ, the intercepts and the shocks' law, given u and the sets.

- Each item takes a step that keeps the `approximation`, and is judged by the remainder alone.
- σ and φ move with the standardised m and ξ held fixed, which is nearly as good as summing them out.
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Singles
from considerset.config.prior import ShockPrior
from considerset.model.laws.shocks import PERSISTENCE_PRIOR, draw_shocks
from considerset.numerics.random import generator
from considerset.numerics.sums import UNIT
from considerset.sampler.core.messages import Rounds, ask, tell
from considerset.sampler.core.problem import Model
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.coefficients.update import draw_centre
from considerset.sampler.terms.shocks.approximation import Expansion, Normal, ShiftPrior, expand
from considerset.sampler.terms.shocks.state import Shocks
from considerset.sampler.terms.shocks.sums import count_by_period, shocks_move, take_period_exposures

_LAW_STEPS = 2
_TARGET_ACCEPTANCE = 0.35


class _Target(NamedTuple):
    """What stays fixed during the update."""

    data: Expansion
    shift_prior: ShiftPrior
    periods: Integers

    def normal(self, law: tuple[float, float]) -> Normal:
        return Normal(self.data, self.shift_prior, law, self.periods)


class _Point(NamedTuple):
    """Where the items stand. `Normal` explains the first two."""

    position: Floats
    standardised: Floats
    remainder: Floats


def update_shocks(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """In even iterations, move ξ, δ and the shocks' law. The reference item's δ moves too, so that u stays as it is."""
    if not shocks_move(turn.phase):
        return chain
    shocks = chain.shocks
    delta = chain.logit.delta
    sums = yield from ask(take_period_exposures, *shocks.values.shape)

    rng = generator(turn.stream)
    shift_prior = _draw_shift_prior(rng, turn.model, delta)
    purchases = turn.problem.once(count_by_period).T.copy()
    exposure = (UNIT * sums * np.exp(-shocks.values)).T.copy()
    data = expand(purchases, exposure, shift_prior, shocks.expansion_sd[0])
    target = _Target(data, shift_prior, np.array(turn.problem.specification.periods))

    normal = target.normal((shocks.sd, shocks.persistence))
    point = _move_items(rng, data, normal, shocks.values)
    shocks, shifts = _move_law(rng, turn, target, shocks, point, normal.log_evidence)

    yield from share_shocks(shocks)
    if len(turn.model.free):
        delta = delta + shifts
    return chain._replace(shocks=shocks, logit=chain.logit._replace(delta=delta))


def redraw_levels(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Once u is spent, measure δ from the reference item again, and draw each period's mean shock.

    No choice depends on that mean, so it comes from its prior.
    """
    shocks = chain.shocks
    periods = np.array(turn.problem.specification.periods)
    sd_of_mean = shocks.sd / math.sqrt(shocks.values.shape[1])
    level = draw_shocks(generator(turn.stream), sd_of_mean, shocks.persistence, periods, 1)
    shocks = shocks._replace(values=shocks.values + (level - shocks.values.mean(axis=1, keepdims=True)))
    yield from share_shocks(shocks)
    delta = chain.logit.delta - chain.logit.delta[turn.model.reference]
    return chain._replace(shocks=shocks, logit=chain.logit._replace(delta=delta))


def share_shocks(shocks: Shocks) -> Rounds[None]:
    return tell(_hold_shocks, shocks.values.astype(np.float32))


def _hold_shocks(part: Part, values: Singles) -> None:
    table = part.work.shocks.values
    table[:, : values.shape[1]] = values[: len(table)]


def _draw_shift_prior(rng: np.random.Generator, model: Model, delta: Floats) -> ShiftPrior:
    """The prior of δ is about a common centre, which is drawn here. Without intercepts, nothing may shift."""
    if not len(model.free):
        return ShiftPrior(np.zeros(len(delta)), 1e20)
    return ShiftPrior(draw_centre(rng, model, delta) - delta, model.delta_precision)


def _move_items(rng: np.random.Generator, data: Expansion, normal: Normal, shocks: Floats) -> _Point:
    """Turn each item's standardised position, by a random angle, towards fresh noise."""
    position = np.pad(shocks.T, [(0, 0), (0, 1)])
    standardised = normal.standardise(position)
    remainder = data.remainder(position)

    angle = rng.uniform(0.4, math.pi / 2, (len(position), 1))
    proposal = np.cos(angle) * standardised + np.sin(angle) * rng.standard_normal(position.shape)
    proposed_position = normal.position(proposal)
    proposed_remainder = data.remainder(proposed_position)

    taken = proposed_remainder - remainder > -rng.standard_exponential(len(position))
    position[taken] = proposed_position[taken]
    standardised[taken] = proposal[taken]
    remainder[taken] = proposed_remainder[taken]
    return _Point(position, standardised, remainder)


def _move_law(
    rng: np.random.Generator, turn: Turn, target: _Target, shocks: Shocks, point: _Point, log_evidence: float
) -> tuple[Shocks, Floats]:
    """Random-walk steps in log σ and logit φ. Return the shocks where they end, and each item's shift."""
    prior = turn.problem.specification.prior.shock_sd
    law = (shocks.sd, shocks.persistence)
    step = shocks.step
    position = point.position
    log_target = _log_prior(prior, *law) + log_evidence + point.remainder.sum()
    for noise in rng.standard_normal((_LAW_STEPS, 2)):
        proposal = _propose_law(law, step @ noise)
        normal = target.normal(proposal)
        moved = normal.position(point.standardised)
        log_proposed = _log_prior(prior, *proposal) + normal.log_evidence + target.data.remainder(moved).sum()
        accepted = log_proposed - log_target > -rng.standard_exponential()
        if accepted:
            law = proposal
            position = moved
            log_target = log_proposed
        if turn.phase.learning_rate:
            step = _adapted(step, noise, turn.phase.learning_rate * (accepted - _TARGET_ACCEPTANCE))

    sd, persistence = law
    expansion_sd = np.array([sd]) if turn.phase.learning_rate else shocks.expansion_sd
    return Shocks(position[:, :-1].T.copy(), sd, persistence, expansion_sd, step), position[:, -1]


def _propose_law(law: tuple[float, float], change: Floats) -> tuple[float, float]:
    """σ and φ after a change in log σ and logit φ."""
    sd, persistence = law
    new_sd, odds = np.array([sd, persistence / (1 - persistence)]) * np.exp(change)
    return float(new_sd), min(float(odds / (1 + odds)), 1 - 1e-9)


def _log_prior(prior: ShockPrior, sd: float, persistence: float) -> float:
    """Of log σ and logit φ."""
    a, b = PERSISTENCE_PRIOR
    log_beta = a * math.log(persistence) + b * math.log1p(-persistence)
    return log_beta - 0.5 * (math.log(sd / prior.median) / prior.log_sd) ** 2


def _adapted(root: Floats, noise: Floats, change: float) -> Floats:
    """Stretch or shrink the proposal along the direction that was tried (Vihola's robust adaptive Metropolis)."""
    direction = root @ noise / math.hypot(*noise)
    return np.linalg.cholesky(root @ root.T + change * np.outer(direction, direction)).astype(np.float64)
