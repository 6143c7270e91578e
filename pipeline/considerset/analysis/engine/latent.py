"""Draws of the latents u, and of a subject's tastes given them. `model` has their laws."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.logit import odds_without_tastes
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.states import States
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.laws import sets, tastes
from considerset.numerics import lanes
from considerset.numerics.compile import hot
from considerset.numerics.lanes import WIDTH, load_part, spread

_LEAST_TASTE = -50.0
"""A floor on log θ, which keeps θ and its inverse within single precision."""
_MOST_EXPOSURE = np.float32(1e30)
"""An infinite one would leave no taste to draw."""


def set_totals(subjects: Integers, odds: Singles, multipliers: Singles) -> Singles:
    """(draw, row): Σ_j C·θ·odds, where `odds` is exp V in any units and `subjects` are those of the rows."""
    totals = np.empty(odds.shape[:2], np.float32)
    subjects, odds, multipliers = plain(subjects, odds, multipliers.astype(np.float32, copy=False))
    _sum_within(subjects, odds, multipliers, totals)
    return totals


def odds_and_totals(occasions: Occasions, states: States) -> tuple[Singles, Singles]:
    """The `relative_odds`, and their `set_totals` in the subjects' own constant sets."""
    odds = odds_without_tastes(occasions, states)
    if states.has_tastes:
        return odds.values, set_totals(occasions.subject, odds.values, states.multipliers)
    return odds.values, odds.totals


def draw_exposure(
    rng: np.random.Generator, history: Occasions, odds: Singles, totals: Singles, subjects: int
) -> Singles:
    """(draw, subject, item): A, with u drawn at the rates `totals`."""
    exposure = np.zeros((len(odds), subjects, odds.shape[2]), np.float32)
    subject, waits, odds = plain(history.subject, history.draw_waits(rng, totals), odds)
    _add_exposure(subject, waits, odds, exposure)
    return exposure


def certain_items(history: Occasions, states: States) -> Flags:
    """(subject, item): bought, or considered by everybody."""
    always = ((states.population.attention == 1) | (states.population.weights == 0)[..., None]).all(axis=(0, 1))
    return (history.purchases(states.subjects) > 0) | always


def log_weights(states: States, *, leave_out: bool) -> Floats:
    """(draw, subject, cluster): log ω.

    A cluster that a fitted subject holds alone was shaped by that subject only. With `leave_out` it counts
    among the empty ones, which makes summing over the subject's clusters exact.
    """
    population = states.population
    with np.errstate(divide="ignore"):
        logs = np.repeat(np.log(population.weights)[:, None], states.subjects, axis=1)
    if leave_out:
        draw, subject = np.nonzero(np.take_along_axis(population.sizes, states.cluster, axis=1) == 1)
        own = states.cluster[draw, subject]
        logs[draw, subject, 0] = np.logaddexp(logs[draw, subject, 0], logs[draw, subject, own])
        logs[draw, subject, own] = -np.inf
    return logs


def log_chance_not_empty(states: States) -> Floats:
    """(draw, 1): the log probability that a set drawn from the population holds an item."""
    return np.log((states.population.weights * sets.chance_not_empty(states.population.attention)).sum(axis=1))[:, None]


def draw_tastes(
    rng: np.random.Generator, states: States, exposure: Singles, purchases: Singles, every: bool = False
) -> States:
    """θ of the items in the set, or of `every` item."""
    if not states.has_tastes:
        return states
    shape, rate = taste_law(states, exposure * states.sets, purchases)
    drawn = states.tastes.copy()
    wanted = states.sets | every
    drawn[wanted] = tastes.draw_log_tastes(rng, shape[wanted], rate[wanted]).clip(min=_LEAST_TASTE)
    return replace(states, tastes=drawn)


def rescale_tastes(rng: np.random.Generator, states: States) -> States:
    """Draw each set's total θ from its prior. No choice depends on it, and u holds it nearly still."""
    if not states.has_tastes:
        return states
    shape = _shape(states)
    total = tastes.draw_log_tastes(rng, shape * states.sets.sum(axis=2, keepdims=True), shape).clip(
        min=_LEAST_TASTE / 2
    )
    change = (total - np.log(states.multipliers.sum(axis=2, keepdims=True))).astype(np.float32)
    return replace(states, tastes=np.maximum(states.tastes + change * states.sets, _LEAST_TASTE))


def taste_law(states: States, exposure: Singles, purchases: Singles) -> tuple[Singles, Singles]:
    """(draw, subject, item): the shape and the rate of θ's gamma law, if the item is in the set."""
    prior = _shape(states)
    return prior + purchases, prior + exposure


def log_taste_moment(shape: Singles, rate: Singles, power: Floats) -> Floats:
    """log E[θ^power] under that law."""
    if (power == 1).all():
        return np.log(shape / rate, dtype=np.float64)
    return gammaln(shape + power) - gammaln(shape.astype(np.float64)) - power * np.log(rate, dtype=np.float64)


def log_survival(states: States, exposure: Singles) -> Singles:
    return tastes.log_survival(exposure, _shape(states))


def _shape(states: States) -> Singles:
    return states.population.taste_shape.astype(np.float32)[:, None, None]


@hot
def _sum_within(subjects: Integers, odds: Singles, multipliers: Singles, totals: Singles) -> None:
    for draw in range(len(odds)):
        for row, subject in enumerate(subjects):
            total = spread(0)
            for j in range(0, odds.shape[2], WIDTH):
                total += load_part(odds, (draw, row, j)) * load_part(multipliers, (draw, subject, j))
            totals[draw, row] = lanes.total(total)


@hot
def _add_exposure(subjects: Integers, waits: Singles, odds: Singles, exposure: Singles) -> None:
    for draw in range(len(odds)):
        for row, subject in enumerate(subjects):
            wait = waits[draw, row]
            offered = odds[draw, row]
            exposed = exposure[draw, subject]
            for item in range(len(exposed)):
                exposed[item] = min(exposed[item] + wait * offered[item], _MOST_EXPOSURE)
