"""The coordinator's side of the Markov chain for one part. `law` says what the parameters are."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.demand import households
from considerset.demand.households import Counts, Levels, Shared
from considerset.demand.law import PERSISTENCES, Prior, group_precision
from considerset.demand.proposal import Proposal
from considerset.numerics.sums import UNIT
from considerset.sampler.core import messages
from considerset.sampler.core.messages import Promise, Rounds

_TUNE_EVERY = 10
_WANTED_ACCEPTANCE = 0.6


class Part(NamedTuple):
    """All that the coordinator knows of one regression."""

    prior: Prior
    households: int
    groups: int
    frequencies: Integers
    """(count): how many rows have it."""

    @staticmethod
    def of(counts: Counts, prior: Prior) -> "Part":
        return Part(prior, counts.households, counts.groups, np.bincount(counts.count.astype(np.int64)))


class State(NamedTuple):
    position: Floats
    """The prior's `scalars`, and then the group effects."""
    mean: float
    group_sd: float
    persistence: float
    household_sd: float
    information: Floats
    """About the position, as it was last found in the warm-up."""
    step: float

    def shared(self, prior: Prior) -> Shared:
        count = len(prior.coefficients)
        spell_sd, log_dispersion = self.position[count : count + 2]
        groups = self.position[count + 2 :]
        return Shared(self.position[:count], spell_sd, math.exp(log_dispersion), groups, self.household_sd)


def start(rng: np.random.Generator, part: Part) -> State:
    """Near the mean count, and elsewhere in each chain."""
    rows = part.frequencies.sum()
    mean = math.log((part.frequencies @ np.arange(len(part.frequencies)) + 0.5) / rows)
    coefficients = [each.mean + rng.uniform(0.002, 0.02) * each.sd for each in part.prior.coefficients]
    position = np.hstack([coefficients, rng.uniform(0.1, 0.5), rng.normal(0, 0.3), np.full(part.groups, mean)])
    information = np.zeros((len(position), len(position)))
    return State(position, mean, 3 * part.prior.group_sd, 0.0, part.prior.household_sd, information, step=0.9)


def start_levels(counts: Counts) -> Levels:
    offset = np.zeros((len(counts.covariates), counts.households))
    return Levels(np.zeros(counts.households), np.zeros(len(counts.household)), offset)


def iterate(part: Part, state: State, key: tuple[int, ...], iteration: int, warmup: int) -> Rounds[State]:
    """One iteration. Its random numbers depend only on the `key` and its number."""
    rng = np.random.default_rng([*key, iteration, 0])
    is_warming = iteration < warmup
    promise = yield from _post(households.move_levels, state.shared(part.prior), (*key, iteration, 1))
    total, squares = (yield from promise.wait()) * UNIT
    state = _update_household_sd(rng, part, state, squares)
    state = yield from _trade_levels_for_groups(rng, part, state, total)
    if iteration == 0 or (is_warming and (iteration < _TUNE_EVERY or iteration % _TUNE_EVERY == 0)):
        state = yield from _tune(part, state)
    state, chance = yield from _move_position(rng, part, state)
    if is_warming:
        step = state.step * math.exp((chance - _WANTED_ACCEPTANCE) / math.sqrt(4 + iteration))
        state = state._replace(step=min(step, 1.0))
    if iteration < min(_TUNE_EVERY, warmup):  # the group effects, which start alike, first need time to part
        return state
    return _update_group_law(rng, part, state)


def _post(operation: Callable[..., Any], *arguments: Any) -> Rounds[Promise[Any]]:
    """These operations take a `Holding`, where those of the first stage take a part of its own."""
    return messages.post(operation, *arguments)


def _update_household_sd(rng: np.random.Generator, part: Part, state: State, squares: float) -> State:
    prior = part.prior
    scale = prior.variance_scale(prior.household_sd) + squares / 2
    return state._replace(household_sd=math.sqrt(scale / rng.gamma(prior.shape + part.households / 2)))


def _trade_levels_for_groups(rng: np.random.Generator, part: Part, state: State, total: float) -> Rounds[State]:
    """Add to all group effects and their mean what is taken from all households' levels. No count can tell."""
    prior = part.prior.mean
    precision = part.households / state.household_sd**2 + prior.sd**-2
    pull = total / state.household_sd**2 + (prior.mean - state.mean) / prior.sd**2
    shift = rng.normal(pull / precision, precision**-0.5)
    yield from _post(households.shift_levels, -shift)
    position = state.position.copy()
    position[-part.groups :] += shift
    return state._replace(position=position, mean=state.mean + shift)


def _count_terms(part: Part, dispersion: float) -> tuple[Floats, Floats]:
    """(count): log Γ(count + k) − log Γ(k) − count·log k, and its derivative in log k."""
    earlier = np.arange(len(part.frequencies) - 1) / dispersion
    return np.append(0, np.cumsum(np.log1p(earlier))), np.append(0, -np.cumsum(earlier / (1 + earlier)))


def _tune(part: Part, state: State) -> Rounds[State]:
    shared = state.shared(part.prior)
    promise = yield from _post(households.tune, shared, _count_terms(part, shared.dispersion)[1])
    information = (yield from promise.wait()) * UNIT
    return state._replace(information=information.reshape(state.information.shape))


def _move_position(rng: np.random.Generator, part: Part, state: State) -> Rounds[tuple[State, float]]:
    """One Metropolis-Hastings step for the scalars and the group effects. It also returns its chance of moving."""
    scalars = part.prior.scalars
    count = len(part.prior.coefficients)
    centre = np.hstack([[each.mean for each in scalars], np.full(part.groups, state.mean)])
    precision = np.diag(np.hstack([[each.sd**-2 for each in scalars], np.zeros(part.groups)]))
    precision[-part.groups :, -part.groups :] = group_precision(part.groups, state.persistence) / state.group_sd**2

    def density(position: Floats) -> Rounds[tuple[float, Floats]]:
        shared = state._replace(position=position).shared(part.prior)
        promise = yield from _post(households.evaluate, shared, (position - state.position)[:count])
        sums = (yield from promise.wait()) * UNIT
        terms, scores = _count_terms(part, shared.dispersion)
        pull = precision @ (centre - position)
        gradient = sums[1:] + pull
        gradient[count + 1] += part.frequencies @ scores
        return sums[0] + part.frequencies @ terms + pull @ (position - centre) / 2, gradient

    bounds = [(each.lower, each.upper) for each in scalars if math.isfinite(each.lower)]
    proposal = Proposal(state.information + precision, state.step, bounds)
    old = state.position
    old_value, old_gradient = yield from density(old)
    new = proposal.draw(rng, old, old_gradient)
    if not np.abs(new).max() < 50:
        return state, 0.0
    new_value, new_gradient = yield from density(new)
    back = proposal.log_density(old, new, new_gradient) - proposal.log_density(new, old, old_gradient)
    chance = math.exp(min(np.nan_to_num(new_value - old_value + back, nan=-np.inf), 0.0))
    if rng.random() >= chance:
        return state, chance
    yield from _post(households.give_way, (new - old)[:count])
    return state._replace(position=new), chance


def _update_group_law(rng: np.random.Generator, part: Part, state: State) -> State:
    """The groups' mean, and then their persistence and sd together."""
    prior = part.prior
    effects = state.position[-part.groups :]
    weights = group_precision(part.groups, state.persistence).sum(axis=0) / state.group_sd**2
    precision = weights.sum() + prior.mean.sd**-2
    mean = rng.normal((weights @ effects + prior.mean.mean / prior.mean.sd**2) / precision, precision**-0.5)

    distance = effects - mean
    options = PERSISTENCES if prior.in_order else PERSISTENCES[:1]
    fresh = np.square(distance[1:] - options[:, None] * distance[:-1]).sum(axis=1) / (1 - options**2)
    scale = prior.variance_scale(prior.group_sd) + (distance[0] ** 2 + fresh) / 2
    shape = prior.shape + part.groups / 2
    log_weight = -(part.groups - 1) / 2 * np.log(1 - options**2) - shape * np.log(scale)
    picked = np.argmax(log_weight + rng.gumbel(size=len(options)))
    return state._replace(mean=mean, persistence=options[picked], group_sd=math.sqrt(scale[picked] / rng.gamma(shape)))
