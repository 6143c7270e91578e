"""Forecasts under sets that change.

For each draw, subject and item, a *belief* holds the chance that the item is now in the set. Its taste is summed out:
it is Gamma(a + n, a + A), where A depends on the path so far. A belief keeps one A for a path that ends inside the set
and one for a path that ends outside. When the two cases mix, before a trip, each new case takes the A of one of the
old, drawn with the right odds. So a belief is an unbiased picture of the posterior, which no purchase can surprise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from considerset.analysis.engine import latent
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.paths import Chains, Moves, every_odds
from considerset.analysis.engine.states import States
from considerset.arrays import Floats, Singles
from considerset.model.laws import drift
from considerset.model.laws.sets import TINY

_LEAST = np.float32(1e-30)


class Belief(NamedTuple):
    """Arrays of (draw, subject, item), but for the purchases."""

    chance: Singles
    inside: Singles
    outside: Singles
    """The two values of A."""
    purchases: Singles
    """(subject, item)."""


class Members(NamedTuple):
    """What a belief and a draw of the set give a menu."""

    multipliers: Singles
    """C·θ."""
    expected: Singles
    """E[C·θ]."""
    tilted: Singles
    """A θ from the law that C·θ tilts."""


def after_history(rng: np.random.Generator, history: Occasions, states: States) -> Belief:
    chance, inside, outside = np.zeros((3, *states.sets.shape), np.float32)
    if len(history.subject):
        chains = Chains.stored(history, states)
        attention = states.own_attention()
        filtered = chains.filter(attention).chance
        chance[:, history.subject[chains.last]] = filtered[:, chains.last]
        if states.has_tastes:
            paths = (chains.draw(rng, attention, filtered, last) for last in (True, False))
            inside, outside = (chains.total_exposure(each, states.subjects) for each in paths)
    return Belief(chance, inside, outside, history.purchases(states.subjects))


def carried(rng: np.random.Generator, occasions: Occasions, states: States, belief: Belief) -> Belief:
    """On to one occasion for each subject."""
    kept, closed = Moves.of(occasions, states)
    attention = states.own_attention()
    stays, enters = (drift.carry(now, attention, kept[..., None], closed) for now in (1.0, 0.0))
    stayed = belief.chance * stays
    chance = np.clip(stayed + (1 - belief.chance) * enters, np.float32(TINY), 1)
    if not states.has_tastes:
        return belief._replace(chance=chance)
    numbers = rng.random(chance.shape, np.float32)
    inside = np.where(numbers * chance < stayed, belief.inside, belief.outside)
    outside = np.where(numbers * (1 - chance) < belief.chance - stayed, belief.inside, belief.outside)
    return Belief(chance, inside, outside, belief.purchases)


def draw_members(rng: np.random.Generator, states: States, belief: Belief, gammas: Singles) -> Members:
    """`gammas` are standard gamma variates with the shape a + n, and exponential ones, on the first axis."""
    members = rng.random(belief.chance.shape, np.float32) < belief.chance
    if not states.has_tastes:
        return Members(members.astype(np.float32), belief.chance, np.ones_like(belief.chance))
    shape, rate = latent.taste_law(states, belief.inside, belief.purchases)
    own = gammas[0] / rate
    return Members(members * own, belief.chance * shape / rate, own + gammas[1] / rate)


def draw_gammas(rng: np.random.Generator, states: States, belief: Belief) -> Singles:
    if not states.has_tastes:
        return np.zeros((2, *states.tastes.shape), np.float32)
    shape, _ = latent.taste_law(states, belief.inside, belief.purchases)
    drawn = rng.standard_gamma(shape, dtype=np.float32)
    return np.array([np.maximum(drawn, _LEAST), rng.standard_exponential(shape.shape, np.float32)])


def learn(
    rng: np.random.Generator, occasions: Occasions, states: States, belief: Belief
) -> tuple[Floats, Floats, Belief]:
    """For one occasion each of the subjects: log f, the log chance of any purchase, and the belief after it."""
    rows = np.arange(len(occasions.choice))
    chosen = (..., rows, occasions.choice)
    belief = carried(rng, occasions, states, belief)
    with np.errstate(divide="ignore"):
        log_open = np.log(-np.expm1(np.log1p(-belief.chance * occasions.available).sum(axis=2)))
    odds = every_odds(occasions, states)
    bought = occasions.purchases(len(rows))
    members = rng.random(odds.shape, np.float32) < belief.chance
    log_expected = np.log(belief.chance[chosen], dtype=np.float64)
    members[chosen] = True
    if states.has_tastes:
        shape, rate = latent.taste_law(states, belief.inside, belief.purchases)
        log_expected += latent.log_taste_moment(shape[chosen], rate[chosen], occasions.times)
    drawn = latent.draw_tastes(rng, replace(states, sets=members), belief.inside, belief.purchases + bought)
    totals = latent.set_totals(occasions.subject, odds, drawn.multipliers)
    exposure = np.minimum(odds * occasions.draw_waits(rng, totals)[..., None], 1 / _LEAST)

    log_survival = -shape * np.log1p(exposure / rate) if states.has_tastes else -exposure
    inside = belief.chance * np.exp(np.maximum(log_survival, np.log(np.float32(TINY))))
    chance = inside / (inside + (1 - belief.chance))
    chance[chosen] = 1
    after = Belief(chance, belief.inside + exposure, belief.outside, belief.purchases + bought)
    return log_expected + occasions.times * np.log(odds[chosen] / totals, dtype=np.float64), log_open, after
