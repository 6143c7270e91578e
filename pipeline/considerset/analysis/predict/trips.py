"""Following the hold-out choice by choice, with the population's parameters as they were fitted.

Each draw keeps a subject's slopes, its exposures A and its purchases n. To learn from a choice of j, it draws the
cluster, the set and the tastes given A as if j had been bought once more, and multiplies its weight by

    f = E[C_j·θ_j | A] · exp V_j / Σ_l C_l·θ_l·exp V_l,

an unbiased estimate of the choice's probability that is never 0. It then draws that occasion's u and adds to A. The
weighted mean of f is the probability given all earlier choices, and the mean of the last weights that of the whole
hold-out. If sets change, `beliefs` takes the place of A, and the cluster stays as it was drawn. A count of n
is learnt at once, with θ_j and the rest of f to the power n.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from considerset.analysis.engine import latent, membership
from considerset.analysis.engine.arrays import log_sum_exp
from considerset.analysis.engine.blocks import STEP_CELLS
from considerset.analysis.engine.logit import log_likelihood
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.states import States
from considerset.analysis.predict import beliefs
from considerset.analysis.predict.beliefs import Belief
from considerset.arrays import Flags, Floats, Integers, Singles


class Knowledge(NamedTuple):
    """What the occasions so far say about some subjects, whose sets are constant."""

    exposure: Singles
    """(draw, subject, item)."""
    purchases: Singles
    """(subject, item)."""
    certain: Flags
    """(subject, item): surely in the set."""


Known = TypeVar("Known", Knowledge, Belief)


class Followed(NamedTuple):
    log_joint: Floats
    """(subject): of all its held-out choices."""
    later: Flags
    """(row): whether an earlier trip is held out too."""
    log_chance: Floats
    """(row): of one such choice given all earlier trips, on the `later` rows."""


def follow_trips(
    rng: np.random.Generator, future: Occasions, states: States, known: Known, strangers: bool
) -> Followed:
    """`strangers` have no history, so all that is known of their constant sets is that they are not empty."""
    first = np.searchsorted(future.subject, future.subject)
    opening = np.searchsorted(future.trip, future.trip)
    draws = states.draws
    size = max(STEP_CELLS // known.purchases.size, 1)
    steps = [slice(start, start + size) for start in range(0, draws, size)]
    learnt, foreseen, log_open = np.concatenate(
        [_follow(rng, future, states.of_draws(step), of_draws(known, step), opening) for step in steps], axis=1
    )
    if strangers:
        learnt[:, np.unique(first)] -= latent.log_chance_not_empty(states)
    before = learnt.cumsum(axis=1) - learnt
    log_weights = (before[:, opening] - before[:, first]).T
    log_total = log_sum_exp(log_weights + log_open[:, opening].T)
    log_any = (log_total - log_sum_exp(log_weights)) * (opening == np.arange(len(opening)))
    log_joint = log_sum_exp(future.by_subject(learnt, states.subjects).T) - math.log(draws)
    log_joint -= future.by_subject(log_any[None], states.subjects)[0]
    return Followed(log_joint, opening > first, log_sum_exp(log_weights + foreseen.T) - log_total)


def places(future: Occasions) -> Iterator[tuple[Integers, Occasions]]:
    """Every subject's first row, then every subject's second, and so on; and those rows as subjects of their own."""
    place = np.arange(len(future.subject)) - np.searchsorted(future.subject, future.subject)
    for now in (np.flatnonzero(place == number) for number in range(place.max() + 1)):
        yield now, _each_alone(future, now)


def of_subjects(known: Known, subjects: Integers) -> Known:
    arrays: list[Any] = [array.take(subjects, axis=-2) for array in known]
    return type(known)(*arrays)


def of_draws(known: Known, draws: slice) -> Known:
    arrays: list[Any] = [array[draws] if array.ndim == 3 else array for array in known]
    return type(known)(*arrays)


def put(known: Known, subjects: Integers, other: Known) -> None:
    for array, values in zip(known, other, strict=True):
        array[..., subjects, :] = values


def _each_alone(future: Occasions, rows: Integers) -> Occasions:
    return future.take(rows)._replace(subject=np.arange(len(rows)), visit=np.arange(len(rows)))


def _follow(rng: np.random.Generator, future: Occasions, states: States, known: Known, opening: Integers) -> Floats:
    """(3, draw, row): log f given all earlier choices; the same given those before the `opening` of the row's trip;
    and the log chance that there is anything to choose, which is below 0 only if sets change."""
    rows = np.arange(len(opening))
    learnt, foreseen, log_open = estimates = np.zeros((3, states.draws, len(rows)))
    if isinstance(known, Knowledge) and known.certain.all() and not states.has_tastes:
        estimates[:2] = log_likelihood(_each_alone(future, rows), states.of_subjects(future.subject))
        foreseen /= future.times
        return estimates
    first = np.searchsorted(future.subject, future.subject)
    # On a later trip, a choice that is not its first, or is a count, is foreseen apart from being learnt.
    is_apart = ((opening != rows) | (future.times > 1)) & (opening > first)
    everyone = np.arange(states.subjects)
    known = of_subjects(known, everyone)
    before_trip = of_subjects(known, everyone) if is_apart.any() else None
    learn: Callable[..., Any] = beliefs.learn if states.sets_change else _learn
    for now, occasions in places(future):
        who = future.subject[now]
        if before_trip is not None:
            opens = who[opening[now] == now]
            put(before_trip, opens, of_subjects(known, opens))
        if len(who) == states.subjects:
            learnt[:, now], log_open[:, now], known = learn(rng, occasions, states, known)
        else:
            theirs = of_subjects(known, who)
            learnt[:, now], log_open[:, now], theirs = learn(rng, occasions, states.of_subjects(who), theirs)
            put(known, who, theirs)
        foreseen[:, now] = learnt[:, now]
        if before_trip is not None and len(apart := now[is_apart[now]]):
            who = future.subject[apart]
            trips = future.take(opening[apart])
            as_first = _each_alone(future, apart)._replace(
                gap=trips.gap, openers=trips.openers, times=np.ones(len(who))
            )
            foreseen[:, apart], _, _ = learn(rng, as_first, states.of_subjects(who), of_subjects(before_trip, who))
    return estimates


def _learn(
    rng: np.random.Generator, occasions: Occasions, states: States, known: Knowledge
) -> tuple[Floats, float, Knowledge]:
    """As `beliefs.learn`, for constant sets."""
    exposure, purchases, certain = known
    rows = np.arange(len(occasions.choice))
    chosen = (..., rows, occasions.choice)
    bought = occasions.purchases(len(rows))
    forced = certain | (bought > 0)
    log_expected = np.zeros(exposure.shape[:2])
    if certain.all():  # some may have become so only in the hold-out
        states = replace(states, sets=np.ones_like(states.sets))
    else:
        log_prior = latent.log_weights(states, leave_out=False)
        states, log_expected = membership.draw_sets(rng, states, log_prior, exposure, certain, forced)
        log_expected += latent.log_survival(states, exposure[chosen][..., None])[..., 0] * ~certain[chosen]
    if states.has_tastes:
        shape, rate = latent.taste_law(states, exposure, purchases)
        log_expected += latent.log_taste_moment(shape[chosen], rate[chosen], occasions.times)
        states = latent.draw_tastes(rng, states, exposure, purchases + bought)
    odds, totals = latent.odds_and_totals(occasions, states)
    exposure += latent.draw_exposure(rng, occasions, odds, totals, len(rows))
    log_expected += occasions.times * np.log(odds[chosen] / totals)
    return log_expected, 0.0, Knowledge(exposure, purchases + bought, forced)
