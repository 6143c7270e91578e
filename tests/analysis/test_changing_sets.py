"""Scenarios, elasticities and the tables of what changes, against brute force."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from considerset.analysis.describe.changes import Changes
from considerset.analysis.price.best_prices import best_prices
from considerset.analysis.price.elasticities import price_response
from considerset.analysis.price.scenario import run_scenario
from considerset.config.formula import parse_term
from considerset.config.scenario import PriceRange, Scenario
from considerset.errors import InputError
from considerset.panel.terms.computed import with_computed
from tests.analysis.changing import COPIES, OPENING, ChangingWorld, timed_panel
from tests.analysis.helpers import arbitrary_draws, textbook

PANEL, DRAWS = timed_panel(), 6000
ITEM, WEEKS = PANEL.items[1], np.array([1, 2, 2, 4])


@pytest.fixture(scope="module")
def world():
    return ChangingWorld(PANEL, 0.7)


@pytest.fixture(scope="module")
def draws(world):
    return world.draws(0, DRAWS)


def assert_near(world, found, values):
    """`values` gives a subject's part of a sum as (copy, ...). The error is that of the draws and of the copies."""
    parts = [(own.posterior, values(own)) for own in world.fitted]
    means = [np.tensordot(weights, part, 1) for weights, part in parts]
    variance = sum(
        np.tensordot(weights / DRAWS + weights**2, (part - mean) ** 2, 1)
        for (weights, part), mean in zip(parts, means, strict=True)
    )
    assert (abs(np.reshape(found, means[0].shape) - sum(means)) <= 4.2 * np.sqrt(variance) + 1e-4).all()


def changes_in(outcome, measure):
    return outcome.items.query("measure == @measure")["change"].to_numpy()


@pytest.mark.parametrize("value", [0, 1.5])
def test_a_feature_in_one_week_lifts_that_week_and_later_ones_through_the_sets(world, draws, value):
    outcome = run_scenario(
        PANEL, draws, Scenario(set_covariate={"feature": dict.fromkeys(PANEL.items[:3], value)}, weeks=[2])
    )

    def gain(own, weeks):
        values = PANEL.values[own.rows["market"]]
        values[1:3, 1, :3] = value * PANEL.available[own.rows["market"][1:3], :3]
        *_, chances = own.live(values)
        return (chances - own.chances)[:4][weeks == WEEKS].sum(axis=0)

    assert_near(world, changes_in(outcome, "units_during"), lambda own: gain(own, 2))
    assert_near(world, changes_in(outcome, "units_after"), lambda own: gain(own, 4))
    assert abs(changes_in(outcome, "units_after")).max() > 0.002
    np.testing.assert_allclose(
        changes_in(outcome, "units"),
        sum(changes_in(outcome, f"units_{when}") for when in ("during", "after")),
        atol=1e-5,
    )


def test_a_household_that_was_reached_keeps_the_item_until_it_drifts_out(world, draws):
    outcome = run_scenario(PANEL, draws, Scenario(consider={ITEM: 0.6}, weeks=2))
    reached = (np.random.default_rng(0).random((COPIES, 1)) < 0.6) & (PANEL.items == ITEM)

    def gain(own):
        *_, chances = own.live(PANEL.values[own.rows["market"]], reached)
        return chances[3] - own.chances[3]

    assert_near(world, changes_in(outcome, "units_after"), gain)


def test_a_price_cut_or_a_delisting_in_one_week_leaves_nothing_behind(world):
    outcome = run_scenario(
        PANEL, world.draws(0, 50), Scenario(scale_price={ITEM: 0.5}, delist=[PANEL.items[0]], weeks=[2])
    )
    assert changes_in(outcome, "units_during")[1] > 0
    assert not changes_in(outcome, "units_after").any()


def test_elasticities_and_best_prices_agree_with_scenarios(world):
    draws = world.draws(0, 1)
    up, down = (
        run_scenario(PANEL, draws, Scenario(scale_price={ITEM: scale})).items.query("measure == 'units'")
        for scale in (1.01, 1 / 1.01)
    )
    expected = (up["scenario"] - down["scenario"]) / (2 * np.log(1.01) * up["baseline"])
    found = price_response(PANEL, draws).elasticities.query("price_of == @ITEM")["mean"]
    np.testing.assert_allclose(found, expected, atol=2e-3)
    best = best_prices(PANEL, draws, {ITEM: PriceRange(cost=1, lower=1, upper=9)}).iloc[0]
    for price in best["best_price"] * np.array([0.95, 1.05]).clip(max=9 / best["best_price"]):
        units = run_scenario(PANEL, draws, Scenario(set_price={ITEM: price})).items.query(
            "measure == 'units' and item == @ITEM"
        )
        assert (price - 1) * units["scenario"].item() <= best["best_profit"] + 1e-6


def test_weekly_consideration_and_the_households_that_a_feature_brought_in(world, draws):
    changes = Changes(PANEL, draws)
    weekly = changes.sums.weekly.mean(axis=0)[:3]
    assert_near(world, weekly, lambda own: own.paths[[0, 1, 3]].swapaxes(0, 1))
    assert_near(world, changes.sums.occasions.mean(axis=0), lambda own: own.paths[:4].sum(axis=0))
    assert_near(world, changes.sums.ever.mean(axis=0), lambda own: own.paths[:4].any(axis=0))
    assert_near(world, changes.sums.entries.mean(axis=0), lambda own: own.opened[:4].sum(axis=0))
    assert_near(world, changes.sums.entrants.mean(axis=0), lambda own: own.opened[:4].any(axis=0))
    assert changes.sums.entries.mean() > 0.05 * OPENING


def test_with_constant_sets_a_covariate_changes_in_its_weeks_and_the_terms_made_of_it_follow():
    terms = {"price * feature": parse_term("price * feature")}
    panel = with_computed(PANEL, terms)
    draws = arbitrary_draws(panel, fixed=("price", "feature", "price * feature"), computed=terms)
    outcome = run_scenario(panel, draws, Scenario(add_covariate={"feature": {ITEM: 2}}, weeks=[2]))
    values = PANEL.values.copy()
    values[:, 1, 1] += 2
    gain = textbook(with_computed(replace(PANEL, values=values), terms), draws)[0] - textbook(panel, draws)[0]
    np.testing.assert_allclose(
        changes_in(outcome, "units"), gain[:, panel.training["time"] == 2].sum(axis=1).mean(axis=0), atol=1e-5
    )


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"weeks": [7]}, "`weeks` has 7, a week without a training occasion. Choose among those from 1 to 4"),
        ({"weeks": [datetime.date(2024, 1, 1)]}, "`weeks` has 2024-01-01"),
        ({"set_covariate": {"display": {ITEM: 1}}}, '"display", which is no column'),
        ({"set_covariate": {"price": {ITEM: 1}}}, "Change it with `scale_price`"),
        ({"add_covariate": {"feature": {ITEM: -1}}}, "cannot be negative"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(world, scenario, message):
    with pytest.raises(InputError, match=message):
        run_scenario(PANEL, world.draws(0, 2), Scenario(**scenario))
