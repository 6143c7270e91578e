"""The hold-out likelihood and choice probabilities of one tile of subjects."""

import math
from typing import Literal, NamedTuple

import numpy as np

from considerset.analysis.engine import latent, newcomers
from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.logit import Occasions, States, log_likelihood, log_sum_exp, relative_odds
from considerset.analysis.predict.trips import Knowledge, follow_trips
from considerset.arrays import Flags, Floats, Singles
from considerset.model.sets import cluster_evidence
from considerset.summaries import TAIL

Basis = Literal["posterior", "history", "population"]
"""Where a subject's set and slopes come from: the stored draws, its history, or the population alone."""

KEPT_CELLS = 2**25
"""Probabilities held for their intervals. Draws are thinned to fit."""


class Forecast(NamedTuple):
    log_predictive: Floats
    """(subject)."""
    log_marginal: Floats
    """(hold-out row): log P(choice), given the history alone."""
    log_next_trip: Floats
    """(hold-out row): the same, given all earlier trips."""
    mean: Floats
    """(hold-out row, item), like `lower` and `upper`."""
    lower: Singles
    upper: Singles


class _Past(NamedTuple):
    """The occasions outside the hold-out, as one step's draws see them."""

    occasions: Occasions
    certain: Flags
    odds: Singles
    totals: Singles


def forecast(tile: Block, basis: Basis) -> Forecast:
    rng = tile.rng()
    if basis != "posterior":
        draw_states = newcomers.given_history if basis == "history" else newcomers.from_population
        tile = tile._replace(states=draw_states(rng, tile))
    history, future = (tile.occasions.take(tile.occasions.holdout == held) for held in (False, True))
    certain = latent.certain_items(history, tile.states)
    draws = len(tile.states.delta)
    thin = math.ceil(draws * future.available.size / KEPT_CELLS)
    log_likelihoods, mean, kept = np.empty((draws, len(tile.subjects))), np.zeros(future.available.shape), []
    exposures, purchases = np.zeros(tile.states.sets.shape, np.float32), history.purchases(len(tile.subjects))
    for step, states in tile.steps():
        included = np.ones(states.sets.shape, np.float32)
        if states.has_tastes or not certain.all():
            odds = relative_odds(history, states)
            past = _Past(history, certain, odds, latent.set_totals(history, odds, states.multipliers))
            if not states.has_tastes:
                log_likelihoods[step] = _forced_likelihood(rng, past, future, states, basis)
            exposures[step] = latent.draw_exposure(rng, history, odds, past.totals, states.subjects)
            alone = states.sets & (np.count_nonzero(states.sets, axis=2, keepdims=True) == 1)
            included = latent.inclusion(states, states.cluster, exposures[step], certain | alone)
        else:
            log_likelihoods[step] = log_likelihood(future, states)
        given_set, smoothed = _choice_probabilities(
            future, states, *_as_member(rng, states, exposures[step], purchases, included)
        )
        mean += smoothed
        kept.append(given_set[-step.start % thin :: thin].copy())

    mean /= mean.sum(axis=1, keepdims=True)
    log_marginal = np.log(mean[np.arange(len(mean)), future.choice])
    followed = follow_trips(rng, future, tile.states, Knowledge(exposures, purchases, certain), basis == "population")
    log_predictive = followed.log_joint if tile.states.has_tastes else log_sum_exp(log_likelihoods.T) - math.log(draws)
    log_next_trip = np.where(followed.later, followed.log_chance, log_marginal)
    return Forecast(log_predictive, log_marginal, log_next_trip, mean, *_interval(np.concatenate(kept)))


def _forced_likelihood(
    rng: np.random.Generator, past: _Past, future: Occasions, states: States, basis: Basis
) -> Floats:
    """(draw, subject): the log of an unbiased estimate of the hold-out likelihood, which is never 0. Without tastes.

    The newly bought items N are forced into a fresh set, and the draw is weighted by the chance that they
    are in it, Σ_h P(h | u)·Π_{j∈N} p_hj. So that this chance does not hang on a few small values of u, u is
    drawn as if N were in the stored set already. The weight of that proposal is the ratio of the two sets'
    denominators times exp(Σ_{j∈N∖C} A_j), and the last factor cancels against p.
    """
    history, certain = past.occasions, past.certain
    forced = certain | (future.purchases(states.subjects) > 0)
    widened = latent.set_totals(history, past.odds, (states.sets | forced).astype(np.float32))
    exposure = latent.draw_exposure(rng, history, past.odds, widened, states.subjects)
    prior = latent.log_weights(states, leave_out=basis == "posterior")
    before, after = prior + cluster_evidence(states.attention, latent.survival(states, exposure), certain, forced)
    log_weight = log_sum_exp(after) - log_sum_exp(before)
    log_weight += history.by_subject(np.log(past.totals / widened), states.subjects)
    log_weight -= (exposure * (states.sets & forced & ~certain)).sum(axis=2)
    if basis == "population":
        log_weight -= latent.log_chance_not_empty(states)
    return log_weight + log_likelihood(future, latent.draw_sets(rng, states, after, exposure, forced))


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


def _choice_probabilities(
    future: Occasions, states: States, expected: Singles, tilted: Singles
) -> tuple[Singles, Floats]:
    """P given the state; and, summed over draws, its mean over each item's own membership and taste: never 0."""
    odds = relative_odds(future, states)
    within = odds * states.multipliers.take(future.subject, axis=1)
    total = np.maximum(np.einsum("drj->dr", within), np.finfo(np.float32).tiny)[..., None]
    own = odds * tilted.take(future.subject, axis=1)
    if_included = odds / np.maximum(total + (own - within), own + np.finfo(np.float32).tiny)
    return within / total, np.einsum(
        "drj,drj->rj", if_included, expected.take(future.subject, axis=1), dtype=np.float64
    )


def _interval(draws: Singles) -> tuple[Singles, Singles]:
    draws.sort(axis=0)
    rank = round(TAIL * (len(draws) - 1))
    return draws[rank].copy(), draws[-1 - rank].copy()
