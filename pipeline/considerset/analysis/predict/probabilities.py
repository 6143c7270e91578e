"""The hold-out likelihood and choice probabilities of one tile of subjects."""

import math
from typing import Literal, NamedTuple

import numpy as np

from considerset.analysis.engine import latent, newcomers
from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.logit import Occasions, States, log_likelihood, relative_odds
from considerset.arrays import Flags, Floats, Singles
from considerset.model.sets import chance_not_empty, cluster_evidence
from considerset.summaries import TAIL

Basis = Literal["posterior", "history", "population"]
"""Where a subject's set and slopes come from: the stored draws, its history, or the population alone."""

KEPT_CELLS = 2**25
"""Probabilities held for their intervals. Draws are thinned to fit."""


class Forecast(NamedTuple):
    log_predictive: Floats
    """(subject)."""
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
    for step, states in tile.steps():
        if certain.all():
            log_likelihoods[step], included = log_likelihood(future, states), states.sets.astype(np.float32)
        else:
            odds = relative_odds(history, states)
            past = _Past(history, certain, odds, latent.set_totals(history, odds, states.sets))
            log_likelihoods[step] = _forced_likelihood(rng, past, future, states, basis)
            included = _inclusion(rng, past, states)
        given_set, smoothed = _choice_probabilities(future, states, included)
        mean += smoothed
        kept.append(given_set[-step.start % thin :: thin].copy())
    log_predictive = _log_sum_exp(log_likelihoods.T) - math.log(draws)
    return Forecast(log_predictive, mean / mean.sum(axis=1, keepdims=True), *_interval(np.concatenate(kept)))


def _forced_likelihood(
    rng: np.random.Generator, past: _Past, future: Occasions, states: States, basis: Basis
) -> Floats:
    """(draw, subject): the log of an unbiased estimate of the hold-out likelihood, which is never 0.

    The newly bought items N are forced into a fresh set, and the draw is weighted by the chance that they
    are in it, Σ_h P(h | u)·Π_{j∈N} p_hj. So that this chance does not hang on a few small values of u, u is
    drawn as if N were in the stored set already. The weight of that proposal is the ratio of the two sets'
    denominators times exp(Σ_{j∈N∖C} A_j), and the last factor cancels against p.
    """
    history, certain = past.occasions, past.certain
    forced = certain | future.bought(states.subjects)
    widened = latent.set_totals(history, past.odds, states.sets | forced)
    exposure = latent.draw_exposure(rng, history, past.odds, widened, states.subjects)
    prior = latent.log_weights(states, leave_out=basis == "posterior")
    before, after = prior + cluster_evidence(states.attention, latent.survival(exposure), certain, forced)
    log_weight = _log_sum_exp(after) - _log_sum_exp(before)
    log_weight += history.by_subject(np.log(past.totals / widened), states.subjects)
    log_weight -= (exposure * (states.sets & forced & ~certain)).sum(axis=2)
    if basis == "population":
        log_weight -= np.log((states.weights * chance_not_empty(states.attention)).sum(axis=1))[:, None]
    return log_weight + log_likelihood(future, latent.draw_sets(rng, states, after, exposure, forced))


def _inclusion(rng: np.random.Generator, past: _Past, states: States) -> Singles:
    """(draw, subject, item): the chance that the item is in the set, given u and the rest of the set."""
    exposure = latent.draw_exposure(rng, past.occasions, past.odds, past.totals, states.subjects)
    alone = states.sets & (np.count_nonzero(states.sets, axis=2, keepdims=True) == 1)
    return latent.inclusion(states, states.cluster, exposure, past.certain | alone)


def _choice_probabilities(future: Occasions, states: States, included: Singles) -> tuple[Singles, Floats]:
    """P given the set; and, summed over draws, its mean over each item's own membership: never 0."""
    odds = relative_odds(future, states)
    within = odds * states.sets.take(future.subject, axis=1)
    total = np.maximum(np.einsum("drj->dr", within), np.finfo(np.float32).tiny)[..., None]
    if_included = odds / (total + (odds - within))
    chances = included.take(future.subject, axis=1)
    return within / total, np.einsum("drj,drj->rj", if_included, chances, dtype=np.float64)


def _interval(draws: Singles) -> tuple[Singles, Singles]:
    draws.sort(axis=0)
    rank = round(TAIL * (len(draws) - 1))
    return draws[rank].copy(), draws[-1 - rank].copy()


def _log_sum_exp(values: Floats) -> Floats:
    """Over the last axis. SciPy's takes longer to check its arguments than a step takes here."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(np.maximum(values - top[..., None], -100)).sum(axis=-1))
