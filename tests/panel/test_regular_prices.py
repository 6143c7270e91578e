"""Regular prices and cuts, against series whose regular prices are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.panel.prices.regular import cut_depths, latest_regular_prices, regular_prices, weekly_price_table
from considerset.panel.prices.steps import regular_steps
from considerset.panel.store.format import panel_from_tables, read_panel, write_panel

WEEKS = np.arange(40)
REGULAR = np.select([WEEKS < 12, WEEKS < 26], [4.0, 4.5], 3.8)
CUT = np.select([np.isin(WEEKS, [0, 5, 6, 7, 20, 39]), np.isin(WEEKS, [15, 16, 31])], [0.25, 0.5], 0.0)
LEVELS = {"north": 1.0, "south": 1.1, "small": 0.9}


def shelves(weeks_of_small=(5, 6, 31), held_from=99, timed=True):
    """Item a follows REGULAR and CUT at each store's level, b never changes, and c is the outside option."""
    places = [(store, week) for store in LEVELS for week in (weeks_of_small if store == "small" else WEEKS)]
    markets = pd.DataFrame(places, columns=["store", "week"]).assign(market=range(len(places)))
    price = markets["store"].map(LEVELS) * (REGULAR * (1 - CUT))[markets["week"]]
    offers = pd.concat([markets.assign(item=item, price=each) for item, each in (("a", price), ("b", 2), ("c", 0))])
    occasions = markets[["market"]].assign(subject=1, occasion=markets["market"], choice="a")
    occasions["holdout"] = markets["week"] >= held_from
    return panel_from_tables(occasions, offers if timed else offers.drop(columns=["store", "week"]), outside="c")


def test_steps_stay_where_they_are_and_deals_are_filled():
    assert regular_steps((REGULAR * (1 - CUT))[:, None])[:, 0] == pytest.approx(REGULAR)


def test_a_slow_seller_that_is_seen_on_deal_for_months_keeps_its_regular_price():
    prices = np.full((40, 2), np.nan)
    prices[[2, 10, 18, 25, 37], 0] = [3, 2, 2, 2.5, 3]
    regular = regular_steps(prices)
    assert (regular[:, 0] == 3).all()
    assert np.isnan(regular[:, 1]).all()


def test_one_mistyped_price_makes_no_deals():
    prices = np.where(WEEKS == 4, 30.0, 3.0)
    assert (regular_steps(prices[:, None]) == 3).all()


def test_each_store_has_its_own_regular_price_even_if_it_is_only_seen_on_deal(tmp_path):
    write_panel(shelves(), tmp_path)
    panel = read_panel(tmp_path)
    week = panel.markets["week"].to_numpy(int)
    level = panel.markets["store"].map(LEVELS).to_numpy()
    assert regular_prices(panel)[:, 0] == pytest.approx(level * REGULAR[week])
    assert (regular_prices(panel)[:, 1:] == [2, 0]).all()
    assert cut_depths(panel)[:, 0] == pytest.approx(CUT[week])
    assert not cut_depths(panel)[:, 1:].any()
    assert latest_regular_prices(panel)[:, 0] == pytest.approx(level * 3.8)
    assert latest_regular_prices(panel, markets=np.flatnonzero(week < 24))[:, 0] == pytest.approx(level * 4.5)


def test_the_weekly_table_has_the_stores_means():
    table = weekly_price_table(shelves(weeks_of_small=())).set_index(["item", "week"])
    assert table.index.unique("item").tolist() == ["a", "b"]
    assert table.loc["a", "regular_price"].to_numpy() == pytest.approx(1.05 * REGULAR)
    assert table.loc["a", "price_cut"].to_numpy() == pytest.approx(CUT)
    assert weekly_price_table(shelves(timed=False)) is None


def test_fitted_markets_learn_nothing_from_held_out_prices():
    panel = shelves(held_from=30)
    is_held = panel.markets["week"].to_numpy() >= 30
    dearer = replace(panel, values=panel.values * np.where(is_held, 2, 1)[:, None, None])
    assert np.array_equal(regular_prices(dearer)[~is_held], regular_prices(panel)[~is_held])


def test_weeks_may_come_from_the_occasions():
    timed = shelves(weeks_of_small=())
    place = timed.markets.iloc[timed.occasions["market"]]
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * place["week"].to_numpy(), "D")
    occasions = timed.occasions.assign(time=time, store=place["store"].to_numpy())
    panel = replace(timed, markets=timed.markets[["market"]], occasions=occasions)
    assert np.array_equal(regular_prices(panel), regular_prices(timed))


def test_without_times_the_regular_price_is_a_high_one():
    panel = shelves(timed=False)
    prices = panel.column("price")[:, 0]
    assert regular_prices(panel)[:, 0] == pytest.approx(np.maximum(prices, 4.5))
