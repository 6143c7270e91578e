"""The hold-out likelihood and choice probabilities of one tile of subjects."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from considerset.analysis.engine import latent, membership, newcomers
from considerset.analysis.engine.arrays import log_sum_exp
from considerset.analysis.engine.blocks import STEP_CELLS, Block
from considerset.analysis.engine.logit import log_likelihood, relative_odds
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.paths import every_odds
from considerset.analysis.engine.states import States
from considerset.analysis.predict import beliefs
from considerset.analysis.predict.beliefs import Belief, Members
from considerset.analysis.predict.chances import Chances
from considerset.analysis.predict.trips import Knowledge, follow_trips, of_draws, of_subjects, places, put
from considerset.arrays import Flags, Floats, Singles

Basis = Literal["posterior", "history", "population"]
"""Where a subject's set and slopes come from: the stored draws, its history, or the population alone."""


class Forecast(NamedTuple):
    log_predictive: Floats
    """(subject)."""
    log_marginal: Floats
    """(hold-out row): log P(choice), given the history alone."""
    log_next_trip: Floats
    """(hold-out row): the same, given all earlier trips."""
    mean: Floats
    """(hold-out occasion, item), like `lower` and `upper`."""
    lower: Singles
    upper: Singles


class _Exposures(NamedTuple):
    """What the occasions outside the hold-out leave behind. Each is (draw, subject, ...)."""

    own: Singles
    """A, given the stored set."""
    widened: Singles
    """A, as if the set held the hold-out's items too. Only without tastes, like the next."""
    log_ratio: Floats
    """Σ_t log of the stored set's total odds over those of that wider set."""


def forecast(tile: Block, basis: Basis, thinned: bool = False) -> Forecast:
    """A `thinned` hold-out has no order, so its marginal score stands for the other two."""
    rng = tile.rng()
    if basis != "posterior":
        draw_states = newcomers.given_history if basis == "history" else newcomers.from_population
        tile = tile._replace(states=draw_states(rng, tile))
    history, future = (tile.occasions.take(tile.occasions.holdout == held) for held in (False, True))
    chances = Chances(tile.states.draws, future.merged())
    if tile.states.sets_change:
        known: Any = _forecast_paths(rng, tile, history, future.merged(), chances)
        log_forced = None
    else:
        known, log_forced = _forecast_sets(rng, tile, history, future, chances, basis)
    mean = chances.mean()
    interval = chances.interval()
    log_marginal = np.log(mean[future.place, future.choice])
    if thinned:
        (log_predictive,) = future.by_subject((log_marginal * future.times)[None], len(tile.subjects))
        return Forecast(log_predictive, log_marginal, log_marginal, mean, *interval)
    followed = follow_trips(rng, future, tile.states, known, basis == "population" and not tile.states.sets_change)
    log_predictive = followed.log_joint if log_forced is None or tile.states.has_tastes else log_forced
    log_next_trip = np.where(followed.later, followed.log_chance, log_marginal)
    return Forecast(log_predictive, log_marginal, log_next_trip, mean, *interval)


def _forecast_sets(
    rng: np.random.Generator, tile: Block, history: Occasions, future: Occasions, chances: Chances, basis: Basis
) -> tuple[Knowledge, Floats]:
    """Under constant sets. Without tastes, the second result is each subject's log predictive."""
    subjects = len(tile.subjects)
    certain = latent.certain_items(history, tile.states)
    forced = certain | (future.purchases(subjects) > 0)
    purchases = history.purchases(subjects)
    is_latent = tile.states.has_tastes or not certain.all()
    exposures = _no_exposures(tile.states)
    if is_latent:
        _draw_exposures(rng, tile, history.merged(), forced, exposures)

    menus = future.merged()
    log_likelihoods = np.zeros((tile.states.draws, subjects))
    for step, states in tile.stored_steps(rows=len(future.subject)):
        past = _Exposures._make(array[step] for array in exposures)
        if is_latent:
            alone = states.sets & (np.count_nonzero(states.sets, axis=2, keepdims=True) == 1)
            included = membership.inclusion(states, states.cluster, past.own, certain | alone)
            if not states.has_tastes:
                log_likelihoods[step] = _forced_likelihood(rng, past, certain, forced, future, states, basis)
        else:
            included = np.ones(states.sets.shape, np.float32)
            log_likelihoods[step] = log_likelihood(future, states)
        members = Members(states.multipliers, *_as_member(rng, states, past.own, purchases, included))
        chances.add(step, relative_odds(menus, states), members, menus.subject)
    return Knowledge(exposures.own, purchases, certain), log_sum_exp(log_likelihoods.T) - math.log(tile.states.draws)


def _no_exposures(states: States) -> _Exposures:
    own = np.zeros(states.sets.shape, np.float32)
    return _Exposures(own=own, widened=own.copy(), log_ratio=np.zeros(own.shape[:2]))


def _draw_exposures(
    rng: np.random.Generator, tile: Block, history: Occasions, forced: Flags, exposures: _Exposures
) -> None:
    """The one pass over the history, which is most of the rows. `forced` has the hold-out's items."""
    for step, states in tile.stored_steps():
        odds, totals = latent.odds_and_totals(history, states)
        exposures.own[step] = latent.draw_exposure(rng, history, odds, totals, states.subjects)
        if not states.has_tastes:
            widened = latent.set_totals(history.subject, odds, (states.sets | forced).astype(np.float32))
            exposures.widened[step] = latent.draw_exposure(rng, history, odds, widened, states.subjects)
            exposures.log_ratio[step] = history.by_subject(np.log(totals / widened) * history.times, states.subjects)


def _forecast_paths(
    rng: np.random.Generator, tile: Block, history: Occasions, future: Occasions, chances: Chances
) -> Belief:
    """Under sets that change. Return the belief at the end of the history."""
    parts = [beliefs.after_history(rng, history, states) for _, states in tile.stored_steps()]
    chance, inside, outside = (np.concatenate([part[field] for part in parts]) for field in range(3))
    known = Belief(chance, inside, outside, parts[0].purchases)
    size = max(4 * STEP_CELLS // future.available.size, 1)
    for step in (slice(start, start + size) for start in range(0, len(chance), size)):
        states = tile.states.of_draws(step)
        belief = of_subjects(of_draws(known, step), np.arange(len(tile.subjects)))
        gammas = beliefs.draw_gammas(rng, states, belief)
        odds = every_odds(future, states)
        members = np.empty((len(Members._fields), *odds.shape), np.float32)
        for now, occasions in places(future):
            who = future.subject[now]
            theirs = states.of_subjects(who)
            put(belief, who, carried := beliefs.carried(rng, occasions, theirs, of_subjects(belief, who)))
            members[:, :, now] = beliefs.draw_members(rng, theirs, carried, gammas[:, :, who])
        chances.add(step, odds, Members(*members), np.arange(odds.shape[1]))
    return known


def _forced_likelihood(
    rng: np.random.Generator,
    past: _Exposures,
    certain: Flags,
    forced: Flags,
    future: Occasions,
    states: States,
    basis: Basis,
) -> Floats:
    """(draw, subject): the log of an unbiased estimate of the hold-out likelihood, which is never 0. Without tastes.

    The newly bought items N are forced into a fresh set, and the draw is weighted by the chance that they
    are in it, Σ_h P(h | u)·Π_{j∈N} p_hj. So that this chance does not hang on a few small values of u, u is
    drawn as if N were in the stored set already. The weight of that proposal is the ratio of the two sets'
    denominators times exp(Σ_{j∈N∖C} A_j), and the last factor cancels against p.
    """
    log_prior = latent.log_weights(states, leave_out=basis == "posterior")
    fresh, log_weight = membership.draw_sets(rng, states, log_prior, past.widened, certain, forced)
    log_weight += past.log_ratio
    log_weight -= np.einsum("dsj,dsj->ds", past.widened, states.sets & (forced & ~certain))
    if basis == "population":
        log_weight -= latent.log_chance_not_empty(states)
    return log_weight + log_likelihood(future, fresh)


def _as_member(
    rng: np.random.Generator, states: States, exposure: Singles, purchases: Singles, included: Singles
) -> tuple[Singles, Singles]:
    """(draw, subject, item): E[C·θ] given u, and a draw of θ from the law that C·θ tilts.

    For θ ~ Gamma(s, r), E[θ·f(θ)] = (s/r)·E[f(θ + Exponential(r))]. The θ of an item outside the set is a draw from
    the prior, which only needs the new rate.
    """
    if not states.has_tastes:
        return included, np.ones_like(included)
    shape, rate = latent.taste_law(states, exposure, purchases)
    own = np.exp(states.tastes) * np.where(states.sets, rate, shape)
    return included * shape / rate, (own + rng.standard_exponential(own.shape, np.float32)) / rate
