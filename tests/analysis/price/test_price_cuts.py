"""`regular_price` and `price_cut` as terms of a model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.config.formula import Factor
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.scenario import AnalysisSettings
from considerset.model.design.price_terms import find_prices
from considerset.model.design.specify import specify
from considerset.panel.terms.computed import with_computed

REGULAR = np.where(np.arange(30)[:, None] < 15, [2.0, 3.0, 4.0], [2.5, 3.0, 3.5])
CUTS = np.where(np.arange(30)[:, None] % 5 == [1, 2, 3], [0.2, 0.3, 0.4], 0.0)


def choices(weeks, **columns):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(20), weeks, range(3)], names=["subject", "time", "item"]).to_frame(False)
    cell = rows["time"], rows["item"]
    rows = rows.assign(occasion=rows["time"], price=(REGULAR * (1 - CUTS))[cell], **columns)
    utility = pd.Series(4 * CUTS[cell] - REGULAR[cell] / 2 + rng.gumbel(size=len(rows)))
    return cs.choice_panel(
        rows.assign(chosen=utility == utility.groupby(rows.index // 3).transform("max")), time="time"
    )


@pytest.fixture(scope="module")
def fit():
    return cs.fit(choices(range(27)), "MNL", fixed=["regular_price", "price_cut"], chains=1, warmup=30, draws=20)


def test_the_terms_hold_the_regular_prices_and_cuts_and_change_no_fingerprint(fit):
    panel = fit.panel
    cell = panel.occasions["market"].to_numpy()
    week = panel.occasions["time"].to_numpy(int)
    assert panel.column("regular_price")[cell] == pytest.approx(REGULAR[week])
    assert panel.column("price_cut")[cell] == pytest.approx(CUTS[week])
    assert panel.fingerprint == choices(range(27)).fingerprint
    table = choices(range(27)).prices()
    assert sorted(table["price_cut"].round(9).unique()) == [0, 0.2, 0.3, 0.4]
    assert (table["regular_price"] * (1 - table["price_cut"])).to_numpy() == pytest.approx(table["price"])


@pytest.mark.parametrize("terms", [["regular_price", "price_cut"], ["log(regular_price)", "price * price_cut"]])
def test_a_change_of_price_moves_the_regular_price_and_keeps_the_cut(terms):
    panel = choices(range(27))
    model = specify(panel, "MNL", ModelSettings(variants=["MNL"], fixed=terms), PriorSettings())
    before = with_computed(panel, model.computed)
    after = with_computed(replace(panel, values=panel.values * 1.1), model.computed)
    prices = find_prices(before, model, AnalysisSettings())
    markets = np.arange(len(panel.markets))
    moved = before.menus(terms, markets)
    moved[:, prices.terms] += prices.terms_at(1.1 * prices.level) - prices.terms_at(prices.level)
    assert moved == pytest.approx(after.menus(terms, markets))


def test_a_planned_price_below_the_regular_one_is_a_cut_and_one_above_is_regular(fit):
    values = fit.panel.values.copy()
    regular = fit.panel.column("regular_price")
    values[:, fit.panel.covariates.index("price")] = regular * [0.9, 1, 1.1]
    planned = with_computed(replace(fit.panel, values=values), {"price_cut": (Factor("price_cut"),)})
    assert planned.column("price_cut") == pytest.approx(np.tile([0.1, 0, 0], (len(regular), 1)))
    assert planned.column("regular_price") == pytest.approx(regular * [1, 1, 1.1])


def test_a_scenario_in_chosen_weeks_says_that_it_is_no_deal(fit, caplog):
    fit.scenario(scale_price={"0": 0.8})
    assert "price_cut" not in caplog.text
    fit.scenario(scale_price={"0": 0.8}, weeks=[5])
    assert "uses `price_cut`" in caplog.text


def test_scores_at_prices_that_were_estimated_from_them_are_warned_of(fit, caplog):
    settings = {"settings": {"panel": {"unseen_prices": "estimated"}}}
    fit.score(replace(choices([27]), manifest=settings))
    assert "flatters the scores" in caplog.text


def test_a_column_of_that_name_keeps_its_meaning():
    panel = choices(range(27), regular_price=lambda rows: 2 * rows["price"])
    assert panel.prices()["price_cut"].to_numpy() == pytest.approx(0.5)


def test_a_single_new_week_shows_its_deal_against_the_fitted_weeks(fit):
    alone = fit.score(choices([27])).probabilities
    given = fit.score(choices([27], regular_price=lambda rows: REGULAR[27, rows["item"]])).probabilities
    uncut = fit.score(choices([27], regular_price=lambda rows: rows["price"])).probabilities
    assert alone["mean"].to_numpy() == pytest.approx(given["mean"])
    assert np.abs(alone["mean"] - uncut["mean"]).max() > 0.05

    menu = pd.DataFrame({"item": range(3), "price": REGULAR[27] * (1 - CUTS[27])})
    forecast = fit.next_trip(menu).groupby("item")["mean"].mean()
    assert forecast.to_numpy() == pytest.approx(alone.groupby("item")["mean"].mean())
