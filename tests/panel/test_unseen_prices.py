"""Prices that are estimated from what was paid, on markets whose shelf prices are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from benchmarks.price_markets import Design, logit_slope, simulate
from benchmarks.unseen_prices import panel_of
from considerset.config.run import RunConfig
from considerset.panel.audit.finding import warnings_of
from considerset.panel.prices.deals import _smoothed
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.stages.questions import for_scoring, panel_to_score

SMALL = Design(items=20, stores=3, weeks=30, lines=40, zones="levels", turnover=0.3, featured=0.5)
HELD_FROM = 25


def estimated(market, purchases=None, **rules):
    market = market if purchases is None else market._replace(purchases=purchases)
    return panel_of(market, unseen_prices="estimated", **rules)


def warned_of(panel):
    return {finding.check for finding in warnings_of(panel.manifest)} & {"own_deals", "nearest_week"}


def offers(panel):
    return panel.prices().set_index(["week", "store", "item"])["price"].sort_index()


def assert_same_where_both_have_a_market(first, second):
    shared = first.index.droplevel("item").intersection(second.index.droplevel("item"))
    assert len(shared)
    first, second = (prices[prices.index.droplevel("item").isin(shared)] for prices in (first, second))
    pd.testing.assert_series_equal(first, second, check_exact=True)


def other_choices(market, is_changed):
    """The purchases, with the flagged lines spent on other products that were on the shelf, at the going prices."""
    lines = market.purchases
    shelves = market.prices[lines["store"], lines["week"] - 1]
    product = np.nanargmax(np.random.default_rng(0).random(shelves.shape) + 0 * shelves, axis=1)
    changed = lines.assign(product=product, brand=product, paid=shelves[np.arange(len(lines)), product])
    return lines.mask(is_changed, changed)


@pytest.fixture(scope="module")
def market():
    return simulate(SMALL, seed=0)


@pytest.fixture(scope="module")
def held(market):
    return estimated(market, holdout={"from": HELD_FROM})


@pytest.mark.parametrize("design", [Design(), Design(zones="levels"), Design(turnover=0.2, zones="by item")])
def test_the_slope_is_within_a_tenth_of_the_truth(design):
    panel = estimated(simulate(design, seed=1))
    assert logit_slope(panel) == pytest.approx(-1, abs=0.1)
    assert not warned_of(panel)


def test_the_nearest_week_misses_the_slope_and_is_warned_of():
    panel = panel_of(simulate(Design(), seed=1))
    assert logit_slope(panel) > -0.8
    assert warned_of(panel) == {"nearest_week"}


@pytest.mark.parametrize("share", [pytest.param(0.15, marks=pytest.mark.slow), 1])
def test_the_stores_own_deals_are_warned_of(share):
    assert warned_of(estimated(simulate(Design(own_deals=share), seed=1))) == {"own_deals"}


@pytest.mark.slow
def test_stores_that_sell_enough_get_their_own_deals():
    panel = estimated(simulate(Design(items=40, stores=5, lines=250, own_deals=1), seed=1))
    assert logit_slope(panel) == pytest.approx(-1, abs=0.1)
    assert not warned_of(panel)


def test_store_levels_and_shelf_lives_are_found():
    market = simulate(replace(SMALL, lines=400), seed=0)
    panel = estimated(market)
    cells = np.ix_(np.arange(len(panel.markets)), panel.items.astype(int))
    truth = market.prices[panel.markets["store"].astype(int), panel.markets["week"].astype(int) - 1][cells]
    assert np.isnan(truth).mean() > 0.1
    assert (panel.available != ~np.isnan(truth)).mean() < 0.01
    seen = panel.available & ~panel.imputed
    assert panel.column("price")[seen] == pytest.approx(truth[seen], abs=0.015)


def test_the_chain_of_depths_matches_enumeration():
    rng = np.random.default_rng(0)
    chance = rng.random((3, 1, 2))
    chances = np.array([0.7, 0.3])
    step = 0.4 * np.eye(2) + 0.6 * chances
    joint = np.einsum("a,a,ab,b,bc,c->abc", chances, chance[0, 0], step, chance[1, 0], step, chance[2, 0])
    joint /= joint.sum()
    beliefs = _smoothed(chance, chances[None], 0.4)
    assert beliefs.depth[:, 0] == pytest.approx(np.array([joint.sum(axis) for axis in ((1, 2), (0, 2), (0, 1))]))
    assert beliefs.drawn[1, 0] == pytest.approx((joint.sum(2) * 0.6 * chances / step).sum(0))


@pytest.mark.slow
def test_a_feature_makes_an_unseen_deal_likelier():
    market = simulate(Design(items=40, lines=40, featured=0.9), seed=0)
    panel = estimated(market)
    table = panel.prices().assign(feature=panel.column("feature")[panel.available])
    cuts = table[table["imputed"]].groupby("feature")["price_cut"].mean()
    assert cuts[1] > 0.12
    assert cuts[0] < 0.03


@pytest.mark.slow
def test_long_features_at_the_regular_price_are_not_taken_for_deep_cuts():
    market = simulate(Design(items=60, lines=40, on_deal=0.1), seed=0)
    cells = pd.MultiIndex.from_product([range(10), range(1, 53), range(60)], names=["store", "week", "product"])
    cells = cells.to_frame(index=False).assign(feature=1)
    features = cells[(cells["product"] >= 45) & (cells["week"] % 26 < 13)]
    lines = market.purchases[market.purchases["week"].isin([13, 39]) | (market.purchases["product"] < 45)].copy()
    lines.loc[lines.index[::400], "paid"] *= 0.4
    table = estimated(market._replace(promotions=features), lines).prices()
    assert table.loc[table["imputed"], "price_cut"].quantile(0.99) < 0.25  # the depth of an average deal


@pytest.mark.parametrize("index", ["size", "per_unit", "sales"])
def test_a_brands_price_does_not_move_with_the_pack_that_sold(index):
    week = np.repeat(np.arange(1, 13), 3)
    product = np.where(np.arange(36) % 3, np.where(week % 3, "small", "large"), "rival")
    packs = pd.DataFrame({"product": ["small", "large", "rival"], "brand": ["A", "A", "B"], "size": [10, 30, 10]})
    paid = pd.Series(product).map({"small": 2.0, "large": 5.0, "rival": 3.0})
    lines = pd.DataFrame({"household": 1, "week": week, "product": product, "quantity": 1, "paid": paid})
    trips = pd.DataFrame({"household": 1, "week": [4, 13], "product": "soap", "quantity": 1, "paid": 1.0})
    panel = cs.scanner_panel(
        pd.concat([lines, trips]), packs, unseen_prices="estimated", price_index=index, outside=True
    )
    expected = {"size": (10 * 2 + 30 * 5) / 40, "per_unit": 7 / 40, "sales": (16 * 2 + 8 * 5) / 24}[index]
    assert panel.column("price")[:, panel.items.get_loc("A")] == pytest.approx([expected] * 13)
    assert not panel.column("price")[:, panel.items.get_loc("outside")].any()


def test_the_launch_of_a_large_pack_is_no_rise_in_price():
    rows = [(week, product) for week in range(20) for product in ("small", "rival", "large", "old", "new")] * 3
    lines = pd.DataFrame(rows, columns=["week", "product"]).assign(household=1, quantity=1, trip=range(len(rows)))
    lines = lines[~lines["product"].isin(["large", "new"]) | (lines["week"] >= 10)]
    lines = lines[(lines["product"] != "old") | (lines["week"] < 10)]
    paid = lines["product"].map({"small": 2.0, "large": 6.0, "rival": 3.0, "old": 4.0, "new": 5.0})
    brand = lines["product"].map({"small": "A", "large": "A", "rival": "B", "old": "C", "new": "C"})
    prices = cs.scanner_panel(lines.assign(paid=paid, brand=brand), unseen_prices="estimated").prices()
    assert prices.loc[prices["item"] == "A", "price"].tolist() == pytest.approx([4] * 20)
    assert prices.loc[prices["item"] == "C", "price"].tolist() == pytest.approx([4] * 10 + [5] * 10)


def test_other_held_out_choices_leave_the_fitted_weeks_and_all_shelves_as_they_were(market, held):
    other = other_choices(market, market.purchases["week"] >= HELD_FROM)
    panel = estimated(market, other, holdout={"from": HELD_FROM})
    assert list(panel.items) == list(held.items)
    assert np.array_equal(panel.available, held.available)
    assert_same_where_both_have_a_market(offers(panel).loc[: HELD_FROM - 1], offers(held).loc[: HELD_FROM - 1])
    assert not offers(panel).equals(offers(held))


def test_held_out_weeks_show_their_prices_and_not_how_much_sold(market, held):
    lines = market.purchases
    more = lines[(lines["week"] >= HELD_FROM) & (lines["product"] % 2 == 0)]
    copies = [more.assign(trip=more["trip"] + copy * len(lines)) for copy in range(1, 6)]
    panel = estimated(market, pd.concat([lines, *copies]), holdout={"from": HELD_FROM})
    assert_same_where_both_have_a_market(offers(panel), offers(held))


def test_a_product_that_nobody_bought_in_the_hold_out_stays_on_offer(market):
    lines = market.purchases
    best = lines.loc[lines["week"] >= HELD_FROM - 3, "product"].mode()[0]
    without = lines[(lines["product"] != best) | (lines["week"] < HELD_FROM)]
    assert (30, "0", str(best)) in offers(estimated(market, without, holdout={"from": HELD_FROM}))
    assert (30, "0", str(best)) not in offers(estimated(market, without))


def test_the_last_trips_change_no_price(market):
    lines = market.purchases
    is_last = ~lines.duplicated("household", keep="last") & lines.duplicated("household")
    panels = [estimated(market, each, holdout={"last": 1}) for each in (lines, other_choices(market, is_last))]
    assert panels[0].occasions["holdout"].any()
    assert_same_where_both_have_a_market(*map(offers, panels))


@pytest.mark.slow
def test_guests_show_prices_and_change_none_that_households_paid(market):
    lines = market.purchases
    plain = estimated(market)
    repeats = lines.assign(household=None, trip=lines["trip"] + len(lines))
    assert estimated(market, pd.concat([repeats, lines])).fingerprint == plain.fingerprint
    guests = other_choices(market, lines["week"] > 0).assign(household=None, trip=repeats["trip"])
    wider = estimated(market, pd.concat([guests, lines]))
    assert wider.imputed.sum() < 0.7 * plain.imputed.sum()
    seen = plain.available & ~plain.imputed
    assert np.array_equal(wider.column("price")[seen], plain.column("price")[seen])


@pytest.mark.parametrize("first_week", [pytest.param(1, marks=pytest.mark.slow), HELD_FROM])
def test_new_weeks_are_scored_at_the_prices_that_they_would_have_had_if_held_out(market, tmp_path, first_week):
    """Whether the new file has all weeks, as on a schedule, or only the new ones."""
    lines = market.purchases
    lines[lines["week"] < HELD_FROM].to_csv(tmp_path / "old.csv", index=False)
    lines[lines["week"] >= first_week].to_csv(tmp_path / "new.csv", index=False)
    market.promotions.to_csv(tmp_path / "features.csv", index=False)
    products = lines[["product", "brand"]].drop_duplicates()
    products.to_csv(tmp_path / "products.csv", index=False)

    def config(name):
        files = {
            "purchases": (f"{name}.csv", lines.drop(columns="brand")),
            "products": ("products.csv", products),
            "promotions": ("features.csv", market.promotions),
        }
        source = {
            table: {"path": tmp_path / file, "columns": {column: column for column in frame}}
            for table, (file, frame) in files.items()
        }
        rules = {"unseen_prices": "estimated", "rank_by": "sales", "min_purchases": 1, "covariates": ["feature"]}
        rules["top_brands"] = 10
        return RunConfig(
            output=tmp_path / name, source={"kind": "tables", **source}, panel=rules, cluster={"workers": 0}
        )

    with open_job(config("old")) as old, open_job(config("new")) as new:
        run_stage(old, "panel")
        run_stage(new, "ingest")
        scored = panel_to_score(for_scoring(new.config), new.output / "tables", old.panel, past=old.output / "tables")
    held = estimated(market, holdout={"from": HELD_FROM}, top_brands=10)
    assert not scored.occasions["holdout"].any()
    pd.testing.assert_series_equal(offers(scored).loc[HELD_FROM:], offers(held).loc[HELD_FROM:], rtol=1e-9)


def test_brands_can_be_ranked_by_their_fitted_sales():
    rows = [(week, "steady") for week in range(1, 7)] + [(2, "popular")] * 8 + [(3, "rare"), *[(6, "late")] * 20]
    lines = pd.DataFrame(rows, columns=["week", "product"]).assign(household=1, quantity=1, paid=2.0)
    lines = lines.assign(brand=lines["product"], trip=range(len(lines)))
    assert list(cs.scanner_panel(lines, top_brands=1).items) == ["steady", "other"]
    assert list(cs.scanner_panel(lines, top_brands=1, rank_by="sales").items) == ["late", "other"]
    assert list(cs.scanner_panel(lines, top_brands=1, rank_by="sales", holdout={"from": 6}).items) == [
        "popular",
        "other",
    ]
