from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from considerset.analysis.engine.demand.function import FEWEST_DRAWS
from considerset.analysis.price import best_prices as pricing
from considerset.analysis.price.best_prices import best_prices
from considerset.analysis.price.scenario import run_scenario
from considerset.config.scenario import AnalysisSettings, PriceRange, Scenario
from considerset.errors import InputError
from tests.analysis.helpers import (
    arbitrary_draws,
    covariate,
    repriced,
    small_panel,
    textbook,
    with_covariates,
)

PANEL = small_panel(subjects=25, items=5)
PRICE, ROWS = covariate(PANEL, "price"), PANEL.training
DRAWS = arbitrary_draws(PANEL, spread=0.6)
A, B, C, D, E = PANEL.items


def measure(outcome, name, column="scenario"):
    return outcome.items.loc[outcome.items["measure"] == name, column].to_numpy()


def totals(outcome):
    return outcome.totals.set_index("measure")["mean"]


def test_an_empty_scenario_changes_nothing():
    outcome = run_scenario(PANEL, DRAWS, Scenario())
    assert (outcome.items[["change", "lower", "upper", "probability_of_gain"]] == 0).all(axis=None)
    assert (totals(outcome).drop("share_flat_slope") == 0).all()
    assert measure(outcome, "units").sum() == pytest.approx(len(ROWS))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("tastes", [False, True])
def test_all_changes_together_match_brute_force(weighted, tastes):
    draws = arbitrary_draws(PANEL, spread=0.6, tastes=tastes)
    scenario = Scenario(scale_price={A: 0.8}, add_price={B: 0.5}, set_price={C: 2.0}, delist=[D], consider={A: 1})
    outcome = run_scenario(PANEL, draws, scenario, settings=AnalysisSettings(weighted=weighted))
    weights = ROWS["weight"].to_numpy() if weighted else np.ones(len(ROWS))
    price = PRICE * [0.8, 1, 0, 1, 1] + [0, 0.5, 2, 0, 0]
    changed = replace(repriced(PANEL, price), available=PANEL.available & (PANEL.items != D))
    before, log_sum_before = textbook(PANEL, draws)
    after, log_sum_after = textbook(changed, draws, sets=draws.all.sets | (PANEL.items == A))
    units = weights @ after
    gained = weights @ (after * price[ROWS["market"]] - before * PRICE[ROWS["market"]])
    np.testing.assert_allclose(measure(outcome, "units"), units.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(measure(outcome, "share"), (units.T / units.sum(axis=1)).mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(measure(outcome, "revenue", "lower"), np.quantile(gained, 0.025, 0), atol=1e-3)
    assert measure(outcome, "share").sum() == pytest.approx(1, abs=1e-12)

    owns = ROWS["subject"].to_numpy()[:, None] == np.arange(25)
    gain = log_sum_after - log_sum_before
    stranded = np.isinf(gain) @ owns
    utility = np.where(np.isinf(gain), 0, gain) @ owns
    slope = draws.all.beta[:, :1] + draws.all.effects[..., 0]
    flat = -slope <= 0.1 * np.hypot(draws.all.beta[:, :1], 0.6)
    weight = weights @ owns / owns.sum(axis=0)
    surplus = np.where(flat | stranded, 0, utility / -slope) @ weight
    expected = {
        "revenue_change": gained.sum(axis=1),
        "surplus_change": surplus,
        "surplus_change_per_purchase": surplus / (~(flat | stranded) @ (weights @ owns)),
        "share_gaining": ((utility > 0) & ~stranded) @ weight / weight.sum(),
        "share_flat_slope": flat @ weight / weight.sum(),
    }
    assert flat.any()
    assert dict(totals(outcome)[list(expected)]) == pytest.approx(
        {name: values.mean() for name, values in expected.items()}, rel=1e-4
    )
    np.testing.assert_allclose(outcome.subjects["probability_of_loss"], ((utility < 0) | stranded).mean(axis=0))


def test_a_price_rise_on_everything_is_paid_in_full():
    outcome = run_scenario(PANEL, DRAWS, Scenario(add_price=dict.fromkeys(PANEL.items, 0.25)))
    np.testing.assert_allclose(measure(outcome, "share", "change"), 0, atol=1e-6)
    np.testing.assert_allclose(outcome.subjects["surplus_change"], -0.25, atol=1e-5)
    assert totals(outcome)["revenue_change"] == pytest.approx(0.25 * len(ROWS), rel=1e-4)


def test_with_a_log_price_a_small_rise_costs_about_what_is_spent_on_it():
    panel = with_covariates(PANEL, log_price=np.log(np.where(PANEL.available, PRICE, 1)))
    draws = arbitrary_draws(panel, fixed=("log_price",), random=())
    outcome = run_scenario(panel, draws, Scenario(add_price=dict.fromkeys(PANEL.items, 0.01)))
    assert totals(outcome)["surplus_change_per_purchase"] == pytest.approx(-0.01, rel=0.01)


def test_a_subject_whose_whole_set_is_delisted_stops_buying():
    outcome = run_scenario(PANEL, DRAWS, Scenario(delist=[A, B, C, D]))
    left = DRAWS.all.sets[:, ROWS["subject"], 4] & PANEL.available[ROWS["market"], 4]
    assert totals(outcome)["units_change"] == pytest.approx(-(~left).sum(axis=1).mean())
    assert 0 < totals(outcome)["share_stranded"] < 1
    assert np.isfinite(totals(outcome)).all()
    assert list(measure(outcome, "share")) == [0, 0, 0, 0, 1]


def test_reaching_some_of_the_others_gives_that_part_of_the_gain():
    draws = arbitrary_draws(PANEL, draws=2000)
    part, whole = (run_scenario(PANEL, draws, Scenario(consider={A: reach})) for reach in (0.3, 1))
    assert measure(part, "share", "change")[0] == pytest.approx(0.3 * measure(whole, "share", "change")[0], 0.07)
    assert totals(part)["share_losing"] == 0


def test_a_model_without_a_price_can_still_delist():
    panel = with_covariates(PANEL, feature=covariate(PANEL, "feature"))
    outcome = run_scenario(panel, arbitrary_draws(panel, fixed=("feature",), random=()), Scenario(delist=[A]))
    assert set(outcome.items["measure"]) == {"share", "units"}
    assert measure(outcome, "share")[0] == 0
    assert np.isnan(totals(outcome)["surplus_change"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delist": ["iten 1"]}, 'no item "iten 1"'),
        ({"delist": list(PANEL.items)}, "every item"),
        ({"add_price": {A: -10}}, "would fall to"),
    ],
)
def test_impossible_scenarios_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run_scenario(PANEL, DRAWS, Scenario(**changes))


@pytest.mark.parametrize("other", [{"set_price": {A: 1}}, {"delist": [A]}])
def test_contradictory_changes_are_refused(other):
    with pytest.raises(ValidationError, match="keep one"):
        Scenario(scale_price={A: 0.9}, **other)


def profits(panel, draws, price, cost):
    """(draw): the joint profit of the first items at these prices."""
    level = PRICE.copy()
    level[:, : len(price)] = price
    name = panel.covariates[0]
    column = np.log(np.maximum(level, 1e-9)) if name == "log_price" else level
    chances = textbook(with_covariates(panel, **{name: column}), draws)[0]
    return chances[..., : len(price)].sum(axis=1) @ (np.array(price) - cost)


@pytest.mark.parametrize(("name", "tastes"), [("price", False), ("log_price", False), ("price", True)])
def test_the_best_price_matches_a_grid_search(name, tastes):
    panel = with_covariates(PANEL, **{name: np.log(np.maximum(PRICE, 1e-9)) if name != "price" else PRICE})
    draws = arbitrary_draws(panel, fixed=(name,), random=(name,), sets=False, spread=0.1, tastes=tastes)
    draws.all.beta[:] *= 3 if name == "log_price" else 1
    grid = np.linspace(1, 6, 501)
    by_draw = np.array([profits(panel, draws, [price], 1.5) for price in grid])
    (best,) = best_prices(panel, draws, {A: PriceRange(cost=1.5, lower=1, upper=6)}).itertuples()
    assert not best.at_bound
    assert best.best_price == pytest.approx(grid[by_draw.mean(axis=1).argmax()], abs=0.01)
    assert best.best_profit == pytest.approx(by_draw.mean(axis=1).max(), rel=1e-4)
    singles = np.quantile(grid[by_draw.argmax(axis=0)], [0.025, 0.975])
    assert (best.price_lower, best.price_upper) == pytest.approx(singles, abs=0.01)


def test_a_search_on_a_sample_finds_nearly_all_the_profit(monkeypatch):
    draws, ranges = arbitrary_draws(PANEL, draws=80, sets=False), {A: PriceRange(cost=1, lower=1, upper=5)}
    whole = best_prices(PANEL, draws, ranges)
    monkeypatch.setattr(pricing, "SEARCH_CELLS", FEWEST_DRAWS * len(ROWS) // 2)
    sampled = best_prices(PANEL, draws, ranges)
    assert 0.99 < sampled["best_profit"][0] / whole["best_profit"][0] < 1


def test_joint_best_prices_beat_a_grid_and_a_bound_is_flagged(caplog):
    panel = with_covariates(PANEL, price=PRICE)
    draws = arbitrary_draws(panel, fixed=("price",))
    ranges = {A: PriceRange(cost=1, lower=1, upper=5), B: PriceRange(cost=2, lower=1, upper=2.5)}
    table = best_prices(panel, draws, ranges)
    grid = [profits(panel, draws, [a, b], [1, 2]).mean() for a in np.linspace(1, 5, 41) for b in (1, 2, 2.5)]
    assert table["best_profit"][2] == pytest.approx(max(grid), rel=1e-3)
    assert table["best_profit"][2] >= max(grid) * (1 - 1e-6)
    assert table["at_bound"][1]
    assert "at a bound" in caplog.text
