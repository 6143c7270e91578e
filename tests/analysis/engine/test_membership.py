"""The vector kernels beside the plain formulas, on rows that end before, at and after the end of a vector."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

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


def test_the_evidence_for_each_cluster(case):
    block, exposure, survival, certain = case
    q, masks = (
        block.states.population.attention[:, None],
        np.array([certain, certain | np.roll(certain, 1, axis=1)]),
    )
    expected = np.log(np.where(masks[:, None, :, None], q, 1 - q + q * survival[:, :, None])).sum(axis=-1)
    np.testing.assert_allclose(membership.cluster_evidence(block.states, exposure, *masks), expected, atol=2e-5)


def test_evidence_far_below_the_range_of_single_precision(case):
    block, exposure, _, certain = case
    population = block.states.population
    table = membership.attention_table(np.full(population.attention.shape, 1e-12))
    states = replace(block.states, population=population._replace(attention_table=table))
    evidence = membership.cluster_evidence(states, exposure, np.ones_like(certain))
    np.testing.assert_allclose(evidence, exposure.shape[2] * np.log(1e-12), rtol=1e-6)


def test_the_chance_of_being_in_the_set(case):
    (_, _, _, states, *_), exposure, survival, certain = case
    expected = plain_inclusion(states, states.cluster, survival, certain)
    found = membership.inclusion(states, states.cluster, exposure, certain)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-17)


def test_sets_are_drawn_with_that_chance_and_independently(case):
    (_, _, _, states, *_), exposure, survival, certain = case
    rng, log_posterior = np.random.default_rng(1), np.where(np.eye(3)[states.cluster], 0, -np.inf)
    drawn = np.array([membership.draw_sets(rng, states, log_posterior, exposure, certain).sets for _ in range(1000)])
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
