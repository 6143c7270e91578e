"""States for subjects that have none in the draws: from the population, or given their history.

A history informs the subject's own set, slopes, factors and tastes. It does not change the population's parameters.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine import latent, membership, paths
from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.logit import log_likelihood
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.picks import pick
from considerset.analysis.engine.states import States
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.laws.sets import TINY, chance_not_empty

WARMUP_SWEEPS = 50
SWEEPS_PER_DRAW = 3


def from_population(rng: np.random.Generator, tile: Block) -> States:
    """b, f and θ from their priors, and the cluster and set from the mixture given that the set is not empty."""
    states = _at_population_mean(tile)
    normal = states.normal_means.copy()
    noise = rng.standard_normal((*states.cluster.shape, len(states.random)))
    normal[..., states.random] += noise @ np.linalg.cholesky(states.population.random_cov).swapaxes(1, 2)
    states.slopes[:] = states.link.slopes(normal)
    states.factors[:] = rng.standard_normal(states.factors.shape)
    for step, some in tile.stored_steps():
        if states.sets_change:  # its sets come with its trips
            states.cluster[step] = pick(rng, np.repeat(some.population.weights[:, None], states.subjects, axis=1))
        else:
            states.cluster[step], states.sets[step] = _draw_nonempty(rng, some, states.subjects)
    nothing = np.zeros(states.tastes.shape, np.float32)
    return latent.draw_tastes(rng, states, nothing, nothing, every=True)


def given_history(rng: np.random.Generator, tile: Block) -> States:
    """b, f, the cluster, the set and θ given the subject's occasions outside the hold-out, by Markov chains.

    The chains move on from one step's draws to the next step's, with a few sweeps at each. They carry β + b
    rather than b, since that is what a history pins down.
    """
    history = tile.occasions.take(~tile.occasions.holdout)
    states = _at_population_mean(tile)
    certain = latent.certain_items(history, states)
    information = _information(history, states)
    states.sets[:] = certain
    previous = None
    for step, _ in tile.stored_steps():
        current = states.of_draws(step)
        if states.sets_change:
            start = np.repeat(certain[None, tile.occasions.subject], current.draws, axis=0)
            current = replace(current, paths=start if previous is None else previous.paths[: len(start)])
        if previous is not None:
            carried = previous.of_draws(slice(current.draws))
            current.slopes[..., states.random] = carried.slopes[..., states.random]
            current.sets[:] = carried.sets
            current.tastes[:] = carried.tastes
            current.factors[:] = carried.factors
        for left in reversed(range(WARMUP_SWEEPS if previous is None else SWEEPS_PER_DRAW)):
            current = _update_slopes(rng, history, current, information)
            current = _update_factors(rng, history, current)
            if current.sets_change:
                current = _update_paths(rng, history, current, assign=(left + 1) % SWEEPS_PER_DRAW == 0)
            elif current.has_tastes or not certain.all():
                current = _update_latents(rng, history, current, certain, last=left == 0)
        states.slopes[step] = current.slopes
        states.sets[step] = current.sets
        states.cluster[step] = current.cluster
        states.tastes[step] = current.tastes
        states.factors[step] = current.factors
        if current.sets_change:
            odds = paths.every_odds(history, current)
            u = _draw_waits(rng, history, current, odds)
            states.waits[step, history.row] = np.log(np.maximum(u * paths.chosen_odds(history, current, odds), TINY))
        previous = current
    return states


def _at_population_mean(tile: Block) -> States:
    draws = tile.states.draws
    items = tile.states.items
    subjects = len(tile.subjects)
    return replace(
        tile.states,
        slopes=tile.states.link.slopes(tile.states.normal_means),
        sets=np.zeros((draws, subjects, items), bool),
        cluster=np.zeros((draws, subjects), np.int32),
        tastes=np.zeros((draws, subjects, tile.states.tastes.shape[2]), np.float32),
        factors=np.zeros((draws, subjects, tile.states.population.loadings.shape[1])),
    )


def _draw_nonempty(rng: np.random.Generator, states: States, subjects: int) -> tuple[Integers, Flags]:
    """Draw the set's first item and then the later ones, which needs no rejection however rare sets are."""
    weights = states.population.weights * chance_not_empty(states.population.attention)
    cluster = pick(rng, np.repeat(weights[:, None], subjects, axis=1))
    no_exposure = np.zeros((*cluster.shape, states.items), np.float32)
    attention = membership.inclusion(states, cluster, no_exposure, np.array(False))
    none_before = np.ones_like(attention)
    none_before[..., 1:] = np.cumprod(1 - attention[..., :-1], axis=2)
    place = np.arange(attention.shape[2]) - pick(rng, none_before * attention)[..., None]
    return cluster, (place == 0) | ((place > 0) & (rng.random(attention.shape) < attention))


def _information(history: Occasions, states: States) -> Floats:
    """(subject, random, random): what the history would say about b if all items were equally likely."""
    share = (history.available / history.available.sum(axis=1, keepdims=True))[:, None]
    steepness = np.where(states.link.negative, states.slopes.mean(axis=(0, 1)), 1)
    values = (history.values * steepness[:, None])[:, states.random]
    centred = values - (values * share).sum(axis=2, keepdims=True)
    information = np.zeros((states.subjects, len(states.random), len(states.random)))
    np.add.at(information, history.subject, (centred * share) @ centred.swapaxes(1, 2) * history.times[:, None, None])
    return information


def _update_slopes(rng: np.random.Generator, history: Occasions, states: States, information: Floats) -> States:
    if not len(states.random):
        return states
    precision = np.linalg.inv(states.population.random_cov)

    def log_target(normal: Floats) -> Floats:
        effects = (normal - states.normal_means)[..., states.random]
        log_prior = -0.5 * (effects @ precision * effects).sum(axis=2)
        return log_prior + log_likelihood(history, replace(states, slopes=states.link.slopes(normal)))

    normal = _walk(rng, log_target, states.link.normal(states.slopes), states.random, precision[:, None], information)
    return replace(states, slopes=states.link.slopes(normal))


def _update_factors(rng: np.random.Generator, history: Occasions, states: States) -> States:
    """The information in f is taken to be that of as many choices among equally likely items."""
    if not (size := states.population.loadings.shape[1]):
        return states
    centred = states.population.loadings - states.population.loadings.mean(axis=2, keepdims=True)
    choices = np.bincount(history.subject, history.times, states.subjects)[:, None, None]
    information = (centred @ centred.swapaxes(1, 2))[:, None] * choices / centred.shape[2]

    def log_target(factors: Floats) -> Floats:
        return log_likelihood(history, replace(states, factors=factors)) - 0.5 * np.square(factors).sum(axis=2)

    return replace(
        states, factors=_walk(rng, log_target, states.factors.copy(), np.arange(size), np.eye(size), information)
    )


def _walk(
    rng: np.random.Generator,
    log_target: Callable[[Floats], Floats],
    position: Floats,
    moving: Integers,
    precision: NDArray,
    information: Floats,
) -> Floats:
    """Random-walk Metropolis in place, once for each of the `moving` columns of (draw, subject, column).

    A history may say much less than `information`, and a chain may start far away, so each step takes a
    random fraction of it: from a thousandth to all.
    """
    current = log_target(position)
    for _ in moving:
        fraction = 1e-3 ** (rng.random((len(position), 1, 1, 1)) ** 2)
        root = np.linalg.cholesky(np.linalg.inv(precision + fraction * information))
        step = root @ rng.standard_normal((*current.shape, len(moving), 1))
        proposal = position.copy()
        proposal[..., moving] += 2.38 / np.sqrt(len(moving)) * step[..., 0]
        proposed = log_target(proposal)
        accepted = proposed - current > -rng.standard_exponential(current.shape)
        position[accepted] = proposal[accepted]
        current[accepted] = proposed[accepted]
    return position


def _update_latents(rng: np.random.Generator, history: Occasions, states: States, certain: Flags, last: bool) -> States:
    """u given the set, the cluster given u with the set summed out, the set given both, and then θ.

    The θ of items outside the set matter to no sweep, so only the `last` draws them.
    """
    menus = history.merged()
    odds, totals = latent.odds_and_totals(menus, states)
    exposure = latent.draw_exposure(rng, menus, odds, totals, states.subjects)
    log_prior = latent.log_weights(states, leave_out=False)
    states, _ = membership.draw_sets(rng, states, log_prior, exposure, certain, forced=certain)
    states = latent.draw_tastes(rng, states, exposure, history.purchases(states.subjects), every=last)
    return latent.rescale_tastes(rng, states)


def _draw_waits(rng: np.random.Generator, history: Occasions, states: States, odds: Singles) -> Singles:
    """(draw, row): u given the paths, in the units of the `odds`."""
    within = states.paths[:, history.row] * (np.exp(states.tastes)[:, history.subject] if states.has_tastes else 1)
    totals = np.einsum("drj,drj->dr", odds, within.astype(np.float32, copy=False))
    return history.draw_waits(rng, totals)


def _update_paths(rng: np.random.Generator, history: Occasions, states: States, assign: bool) -> States:
    """The same for sets that change, with θ as it is until the end. `sets` are those that held an item at any time."""
    odds = paths.every_odds(history, states)
    chains = paths.Chains(history, states, odds * _draw_waits(rng, history, states, odds)[..., None])
    if assign:
        log_posterior = latent.log_weights(states, leave_out=False)
        for cluster in range(states.population.weights.shape[1]):
            in_cluster = replace(states, cluster=np.full_like(states.cluster, cluster))
            likelihood = chains.filter(in_cluster.own_attention()).likelihood
            log_posterior[..., cluster] += np.log(np.maximum(likelihood, 1e-300)).sum(axis=2)
        drawn = pick(rng, np.exp(log_posterior - log_posterior.max(axis=2, keepdims=True)))
        states = replace(states, cluster=drawn.astype(np.int32))
    attention = states.own_attention()
    states.paths[:, history.row] = path = chains.draw(rng, attention, chains.filter(attention).chance)
    exposure = chains.total_exposure(path, states.subjects)
    purchases = history.purchases(states.subjects)
    ever = np.logical_or.reduceat(path, np.append(0, chains.last[:-1] + 1), axis=1)
    return latent.rescale_tastes(
        rng, latent.draw_tastes(rng, replace(states, sets=ever), exposure, purchases, every=True)
    )
