"""Following the hold-out choice by choice, with the population's parameters as they were fitted.

Each draw keeps a subject's slopes, its exposures A and its purchases n. To learn from a choice of j, it draws the
cluster, the set and the tastes given A as if j had been bought once more, and multiplies its weight by

    f = E[C_j·θ_j | A] · exp V_j / Σ_l C_l·θ_l·exp V_l,

an unbiased estimate of the choice's probability that is never 0. It then draws that occasion's u and adds to A. The
weighted mean of f is the probability given all earlier choices, and the mean of the last weights that of the whole
hold-out.
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.analysis.engine import latent
from considerset.analysis.engine.blocks import STEP_CELLS
from considerset.analysis.engine.logit import Occasions, States, log_likelihood, log_sum_exp, relative_odds
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.sets import cluster_evidence


class Knowledge(NamedTuple):
    """What the occasions so far say about some subjects."""

    exposure: Singles
    """(draw, subject, item)."""
    purchases: Singles
    """(subject, item)."""
    certain: Flags
    """(subject, item): surely in the set."""

    def of(self, subjects: Integers) -> "Knowledge":
        return Knowledge(self.exposure[:, subjects], self.purchases[subjects], self.certain[subjects])

    def put(self, subjects: Integers, other: "Knowledge") -> None:
        self.exposure[:, subjects], self.purchases[subjects], self.certain[subjects] = other


class Followed(NamedTuple):
    log_joint: Floats
    """(subject): of all its held-out choices."""
    later: Flags
    """(row): whether an earlier trip is held out too."""
    log_chance: Floats
    """(row): given all earlier trips, on the `later` rows."""


def follow_trips(
    rng: np.random.Generator, future: Occasions, states: States, known: Knowledge, strangers: bool
) -> Followed:
    """`strangers` have no history, so all that is known of their sets is that they are not empty."""
    first = np.searchsorted(future.subject, future.subject)
    opening = np.searchsorted(future.trip, future.trip)
    draws, size = len(states.delta), max(STEP_CELLS // known.certain.size, 1)
    steps = [slice(start, start + size) for start in range(0, draws, size)]
    learnt, foreseen = np.concatenate(
        [
            _follow(rng, future, states.of_draws(step), known._replace(exposure=known.exposure[step]), opening)
            for step in steps
        ],
        axis=1,
    )
    if strangers:
        learnt[:, np.unique(first)] -= latent.log_chance_not_empty(states)
    before = learnt.cumsum(axis=1) - learnt
    log_weights = (before[:, opening] - before[:, first]).T
    log_joint = log_sum_exp(future.by_subject(learnt, states.subjects).T) - math.log(draws)
    return Followed(log_joint, opening > first, log_sum_exp(log_weights + foreseen.T) - log_sum_exp(log_weights))


def _follow(rng: np.random.Generator, future: Occasions, states: States, known: Knowledge, opening: Integers) -> Floats:
    """(2, draw, row): log f given all earlier choices, and given those before the `opening` of the row's trip."""
    rows = np.arange(len(opening))
    if known.certain.all() and not states.has_tastes:
        each_alone = future._replace(subject=rows), states.of_subjects(future.subject)
        return np.array([log_likelihood(*each_alone)] * 2)
    first = np.searchsorted(future.subject, future.subject)
    known, before_trip = known.of(np.arange(states.subjects)), known.of(np.arange(states.subjects))
    learnt, foreseen = estimates = np.zeros((2, len(states.delta), len(rows)))
    for place in range((rows - first).max() + 1):
        now = np.flatnonzero(rows - first == place)
        who, opens = future.subject[now], opening[now] == now
        before_trip.put(who[opens], known.of(who[opens]))
        learnt[:, now], after = _learn(rng, future.take(now), states, known)
        known.put(who, after)
        foreseen[:, now] = learnt[:, now]
        if len(further := now[~opens & (opening[now] > first[now])]):
            foreseen[:, further], _ = _learn(rng, future.take(further), states, before_trip)
    return estimates


def _learn(
    rng: np.random.Generator, occasions: Occasions, states: States, known: Knowledge
) -> tuple[Floats, Knowledge]:
    """log f as (draw, row), for one occasion each of some subjects, and what is then known of them."""
    states, (exposure, purchases, certain) = states.of_subjects(occasions.subject), known.of(occasions.subject)
    rows = np.arange(len(occasions.choice))
    occasions, chosen = occasions._replace(subject=rows), (..., rows, occasions.choice)
    bought = occasions.purchases(len(rows))
    forced, log_expected = certain | (bought > 0), np.zeros(exposure.shape[:2])
    if not certain.all():
        evidence = cluster_evidence(states.attention, latent.survival(states, exposure), certain, forced)
        before, after = latent.log_weights(states, leave_out=False) + evidence
        log_expected = (
            log_sum_exp(after) - log_sum_exp(before) + (latent.log_survival(states, exposure) * ~certain)[chosen]
        )
        states = latent.draw_sets(rng, states, after, exposure, forced)
    if states.has_tastes:
        shape, rate = latent.taste_law(states, exposure, purchases)
        log_expected += np.log(shape[chosen] / rate[chosen])
        states = latent.draw_tastes(rng, states, exposure, purchases + bought)
    odds = relative_odds(occasions, states)
    totals = latent.set_totals(occasions, odds, states.multipliers)
    exposure += latent.draw_exposure(rng, occasions, odds, totals, len(rows))
    return log_expected + np.log(odds[chosen] / totals), Knowledge(exposure, purchases + bought, forced)
