"""The vector kernels beside the plain formulas, on rows that end before, at and after the end of a vector."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from considerset.analysis.engine import latent, membership
from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.engine.logit import relative_odds
from considerset.analysis.engine.picks import pick
from tests.analysis.helpers import arbitrary_draws, small_panel


@pytest.fixture(params=[(5, False), (16, True), (37, False), (37, True)], ids=str)
def case(request):
    items, tastes = request.param
    panel = small_panel(items=items)
    (block,) = Sweep("", panel, arbitrary_draws(panel, tastes=tastes)).map(lambda block: block, panel.training)
    exposure = np.random.default_rng(0).lognormal(-1, 2, block.states.sets.shape).astype(np.float32)
    survival = 1 / (1 + exposure.astype(float)) if tastes else np.exp(-exposure.astype(float))
    return block, exposure, survival, latent.certain_items(block.occasions, block.states)


def plain_inclusion(states, cluster, survival, certain):
    q = np.take_along_axis(states.population.attention, cluster[..., None], axis=1)
    return np.where(certain, 1, q * survival / (1 - q + q * survival + 1e-300))


def plain_posterior(states, survival, certain):
    """(draw, subject, cluster): the log of each cluster's weight times its evidence."""
    q = states.population.attention[:, None]
    evidence = np.log(np.where(certain[:, None], q, 1 - q + q * survival[:, :, None])).sum(axis=-1)
    return latent.log_weights(states, leave_out=False) + evidence


def test_the_evidence_of_forced_items_and_the_clusters_that_are_drawn(case):
    block, exposure, survival, certain = case
    states, forced = block.states, certain | np.roll(certain, 1, axis=1)
    rng, log_prior = np.random.default_rng(1), latent.log_weights(states, leave_out=False)
    drawn = [membership.draw_sets(rng, states, log_prior, exposure, certain, forced) for _ in range(1000)]
    before, after = (plain_posterior(states, survival, known) for known in (certain, forced))
    np.testing.assert_allclose(drawn[0][1], logsumexp(after, axis=2) - logsumexp(before, axis=2), atol=2e-5)
    assert all(each.sets[:, forced].all() for each, _ in drawn)
    counts, law = sum(np.eye(3)[each.cluster] for each, _ in drawn), stats.binom(len(drawn), softmax(after, axis=2))
    assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 1e-3 / counts.size


def test_evidence_far_below_the_range_of_single_precision(case):
    block, exposure, _, certain = case
    population = block.states.population
    table = membership.attention_table(np.full(population.attention.shape, 1e-12))
    states = replace(block.states, population=population._replace(attention_table=table))
    log_prior = latent.log_weights(states, leave_out=False)
    _, ratio = membership.draw_sets(
        np.random.default_rng(0), states, log_prior, exposure, certain, np.ones_like(certain)
    )
    np.testing.assert_allclose(ratio, np.tile((~certain).sum(axis=1), (states.draws, 1)) * np.log(1e-12), rtol=1e-6)


def test_the_chance_of_being_in_the_set(case):
    (_, _, _, states, *_), exposure, survival, certain = case
    expected = plain_inclusion(states, states.cluster, survival, certain)
    found = membership.inclusion(states, states.cluster, exposure, certain)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-17)


def test_sets_are_drawn_with_that_chance_and_independently(case):
    (_, _, _, states, *_), exposure, survival, certain = case
    rng, log_prior = np.random.default_rng(1), np.where(np.eye(3)[states.cluster], 0, -np.inf)
    drawn = np.array(
        [membership.draw_sets(rng, states, log_prior, exposure, certain, certain)[0].sets for _ in range(1000)]
    )
    chance = plain_inclusion(states, states.cluster, survival, certain)
    counts, law = drawn.sum(axis=0), stats.binom(len(drawn), chance)
    assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 1e-3 / chance.size
    assert drawn.sum(axis=(1, 2, 3)).var() == pytest.approx((chance * (1 - chance)).sum(), rel=0.15)


def test_the_totals_within_the_sets(case):
    _, _, occasions, states, *_ = case[0]
    odds = relative_odds(occasions, states)
    expected = (odds.astype(float) * states.multipliers[:, occasions.subject]).sum(axis=2)
    np.testing.assert_allclose(latent.set_totals(occasions.subject, odds, states.multipliers), expected, rtol=1e-6)


@pytest.mark.parametrize("positions", [[0], [2, 15, 16], [3, 33, 52], [17, 20]], ids=str)
def test_picks_follow_the_weights_across_empty_vectors(positions):
    weights = np.zeros((20_000, 53))
    weights[:, positions] = np.arange(1, len(positions) + 1)
    shares = np.bincount(pick(np.random.default_rng(0), weights), minlength=53) / len(weights)
    assert list(np.flatnonzero(shares)) == positions
    np.testing.assert_allclose(shares, weights[0] / weights[0].sum(), atol=4 * 0.5 / len(weights) ** 0.5)
