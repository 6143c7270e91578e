"""Elasticities, scenarios, forecasts and the backtest, in whole demand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.engine.demand.later import later_demand
from considerset.analysis.engine.demand.plan import Edit, Plan
from considerset.analysis.engine.demand.whole import WholeDemand
from considerset.analysis.engine.givens import Givens
from considerset.analysis.predict.backtest import backtest, poisson_regression
from considerset.analysis.price.scenario import as_plan
from considerset.analysis.price.support import unseen_deals
from considerset.config.scenario import AnalysisSettings, Scenario
from considerset.draws.store import Draws
from tests.demand.helpers import MARKET

ITEMS = MARKET.labels
STEP = 0.01


@pytest.fixture(scope="module")
def draws(result):
    return Draws(result.folder / "FULL" / "draws.zarr")


@pytest.fixture(scope="module", params=["past", "later"])
def demand(request, result, draws):
    sweep = Sweep("test", result.panel, draws)
    past = WholeDemand.of(sweep, np.arange(len(sweep.calendar.periods)))
    if request.param == "past":
        return past.held()
    weeks = np.array([26, 27, 29])
    return later_demand(sweep, past.history, past.stored, weeks, past.history.shelves.in_weeks(weeks)).held()


def scaled(scale):
    return replace(Plan.unchanged(len(ITEMS)), price=Edit(scale, np.zeros_like(scale)))


def test_the_response_matches_finite_differences(demand):
    start = np.array([[0.8, 1.0, 1.1, 1.0]])
    found = demand.response(scaled(start), "log price")
    for item, step in enumerate(np.eye(len(ITEMS)) * STEP):
        up, down = (demand.sales(scaled(start * np.exp(sign * step))).packs.sum(axis=1) for sign in (1, -1))
        assert found.derivatives[..., item] == pytest.approx((up - down) / (2 * STEP), rel=2e-3, abs=0.02)
    assert found.own.sum(axis=1) == pytest.approx(found.derivatives.diagonal(axis1=1, axis2=2), rel=1e-4)
    assert found.category.sum(axis=1) == pytest.approx(found.derivatives.sum(axis=1), rel=1e-3, abs=0.01)


def test_the_gradient_of_profit_counts_what_a_week_takes_from_later_ones(demand):
    costs = np.full((1, len(ITEMS)), 1.5)
    start = np.full((len(demand.choices.spans), len(ITEMS)), 0.9)
    step = np.zeros_like(start)
    step[1, 2] = STEP
    up, down = (demand.profit(scaled(start * np.exp(sign * step)), costs, "price").profit for sign in (1, -1))
    gradient = demand.profit(scaled(start), costs, "log price").gradient
    assert np.abs((up - down)[:, 2:]).sum() > 0
    assert gradient[:, 1, 2] == pytest.approx((up - down).sum(axis=(1, 2)) / (2 * STEP), rel=2e-3, abs=0.005)


def test_the_elasticities_are_those_of_scenarios(result):
    parts = result.elasticity_parts().fillna({"price_of": "all"})
    parts = parts.set_index(["price_of", "demand_of", "horizon", "part"])["mean"].sort_index()
    units = result.scenario(scale_price=dict.fromkeys(ITEMS, 1.002)).items.query("measure == 'units'")
    lasting = units["change"].sum() / units["baseline"].sum() / 0.002
    assert parts["all", "category", "lasting", "total"] == pytest.approx(lasting, rel=0.01)
    assert parts["all", "category", "week", "total"] < lasting < 0
    own = result.elasticities().query("item == price_of").set_index("item")["mean"]
    assert parts[ITEMS[0], "item", "lasting", "total"] == pytest.approx(own[ITEMS[0]], rel=1e-4)
    assert parts[ITEMS[0], "item", "week"].drop("total").sum() == pytest.approx(
        parts[ITEMS[0], "item", "week", "total"]
    )


def test_a_lift_splits_into_switching_borrowed_and_new(result):
    outcome = result.scenario(scale_price={ITEMS[0]: 0.8}, weeks=[8], costs={ITEMS[0]: 2.0}, margin=0.3)
    totals = outcome.totals.set_index("measure")["mean"]
    first = outcome.items[outcome.items["item"] == ITEMS[0]].set_index("measure")
    assert (first.index[0], totals.index[0]) == ("units_during", "lift")
    assert totals["lift"] == pytest.approx(first.loc["units_during", "change"])
    assert (totals[["switching", "borrowed", "new"]] > 0).all()
    assert totals[["switching", "borrowed", "new"]].sum() == pytest.approx(totals["lift"])
    assert totals["new"] == pytest.approx(totals["units_change"], abs=1e-5)
    assert first.loc["profit", "change"] == pytest.approx(first["change"]["revenue"] - 2 * first["change"]["units"])
    assert totals["profit_change"] == pytest.approx(outcome.items.query("measure == 'profit'")["change"].sum())


def test_the_baseline_is_what_was_bought_and_a_delisting_loses_some_of_it(result, caplog):
    outcome = result.scenario(delist=ITEMS[0], costs={ITEMS[1]: 1.0})
    units = outcome.items.query("measure == 'units'").set_index("item")
    assert units["baseline"].sum() == pytest.approx(result.panel.training["packs"].sum(), rel=0.04)
    assert units.loc[ITEMS[0], "scenario"] == 0
    assert 0.1 < -units["change"].sum() / units.loc[ITEMS[0], "baseline"] < 0.9
    assert list(outcome.items.query("measure == 'profit'")["item"]) == [ITEMS[1]]
    assert "profit_change" not in list(outcome.totals["measure"])
    assert "no profit for the category" in caplog.text


def test_what_cannot_be_seen_is_said(result, caplog):
    result.scenario(scale_price={ITEMS[0]: 0.3}, weeks=[26])
    result.best_prices({ITEMS[0]: {"cost": 1, "lower": 2, "upper": 4}}, max_draws=2)
    assert "a deeper cut than the data have seen" in caplog.text
    assert "some of what the lift borrows is counted as new" in caplog.text
    assert "`best_prices` does not follow `demand`" in caplog.text


def test_a_deep_cut_without_its_mailer_is_warned_of(result, draws):
    panel = result.panel
    prices = panel.column("price")
    feature = (prices < 0.93 * prices.max(axis=0))[:, None]
    panel = replace(panel, covariates=("price", "feature"), values=np.hstack([prices[:, None], feature]))
    givens = Givens(panel, draws.model.model_copy(update={"fixed": ("price", "feature")}), AnalysisSettings())

    def warnings(**changes):
        return "".join(unseen_deals(givens, as_plan(givens, Scenario(**changes))))

    cut = {"set_price": {ITEMS[0]: 0.75 * prices[:, 0].max()}}
    mailer = {"set_covariate": {"feature": {ITEMS[0]: 1}}}
    assert "a deep cut without a feature" in warnings(**cut)
    assert "a feature without a cut" in warnings(**mailer)
    assert warnings(**cut, **mailer) == ""


def test_the_backtest_reads_no_held_out_purchase(result, draws):
    panel = result.panel
    held = panel.occasions["holdout"]
    found = result.backtest()
    assert found.items["observed"].sum() == panel.occasions["packs"][held].sum()
    assert found.totals["observed"].between(found.totals["lower"], found.totals["upper"]).mean() >= 0.75

    trips = panel.shopping.trips
    other = replace(
        panel,
        occasions=panel.occasions.assign(packs=panel.occasions["packs"] + 5 * held),
        shopping=panel.shopping._replace(trips=trips[trips["week"] < 27]),
    )
    forecasts = ["mean", "lower", "upper", "regression"]
    pd.testing.assert_frame_equal(backtest(other, draws).items[forecasts], found.items[forecasts])


def test_the_rival_finds_a_known_slope():
    log_price = np.random.default_rng(0).normal(0, 0.2, (40, 3, 1))
    mean = np.array([500, 1000, 2000]) * np.exp(-2 * log_price[..., 0])
    found = poisson_regression(log_price, np.ones((40, 3), bool), mean.round(), np.arange(30))
    assert found == pytest.approx(mean, rel=0.005)


def test_a_forecast_of_the_held_out_menus_is_the_backtest(result):
    plan = result.panel.prices().query("week >= 27")[["store", "week", "item", "price"]]
    others = result.panel.shopping.offers.query("week >= 27")
    found = result.forecast(pd.concat([plan, others]), margin=0.25)
    units = found.items.query("measure == 'units'")
    assert units["mean"].to_numpy() == pytest.approx(result.backtest().items["mean"], rel=1e-4)
    totals = found.totals[found.totals["week"].isna()].set_index("measure")["mean"]
    assert totals.to_dict() == pytest.approx(found.items.groupby("measure")["mean"].sum().to_dict())


def test_a_planned_deal_sells_more_and_what_is_not_listed_stays_regular(result):
    regular = MARKET.prices.max(axis=(0, 1))
    plan = {"week": [33, 34, 34], "item": [ITEMS[0], ITEMS[0], ITEMS[1]], "price": [0.7 * regular[0], None, None]}
    found = result.forecast(pd.DataFrame(plan | {"available": [1, 1, 0], "cost": [1.0, 1.0, None]})).items
    mean = found.set_index(["measure", "week", "item"])["mean"].sort_index()
    assert mean["units", 33, ITEMS[0]] > 1.2 * mean["units", 34, ITEMS[0]]
    assert mean["units", 34, ITEMS[1]] == 0
    assert (mean["revenue", 33] / mean["units", 33]).to_numpy() == pytest.approx(regular * [0.7, 1, 1, 1], rel=1e-5)
    assert mean["profit", 34, ITEMS[0]] == pytest.approx((regular[0] - 1) * mean["units", 34, ITEMS[0]], rel=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"week": [3]}, "Give a week after the fitted ones, from 27"),
        ({"week": ["2020-01-04"]}, "the panel's weeks are week numbers"),
        ({"item": ["nothing"]}, "The fit has no such item"),
        ({"price": [0]}, "Give a price above 0"),
        ({"store": ["far"]}, "no menus of that store's own"),
        ({"display": [1]}, 'no use for the column "display"'),
    ],
)
def test_a_faulty_plan_is_refused(result, change, message):
    with pytest.raises(cs.InputError, match=message):
        result.forecast(pd.DataFrame({"week": [31], "item": [ITEMS[0]], "price": [2.0]} | change))
