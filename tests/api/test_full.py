"""FULL as a user meets it: its tables, its page and the next trip."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.model.simulate.market import Market, simulate_market

MARKET = Market(subjects=120, items=12, occasions=16, weeks=20, holdout_weeks=3, stores=2, drift_rate=0.1, opening=0.3)
PANEL, PATHS = simulate_market(MARKET)
PANEL = replace(PANEL, markets=PANEL.markets.assign(store=np.repeat(["north", "south"], 23)))
MENU = pd.DataFrame({"item": PANEL.items, "price": 3.0, "display": 0})
FEW = {"max_draws": 30}


@pytest.fixture(scope="module")
def result():
    return cs.fit(PANEL, ["FULL", "FULL_NO_SETS"], fixed=["price", "display"], chains=1, warmup=120, draws=200)


def test_the_truth_is_recovered(result):
    summary = result.summary().set_index("parameter")
    truths = {"drift_rate": 0.1, "opening[display]": 0.3, "shock_sd": 0.3, "taste_shape": 1, "beta[price]": -1}
    assert (abs(summary["mean"] - pd.Series(truths)) / summary["sd"]).max() < 3.5


def test_a_stay_lasts_as_long_as_the_rate_and_the_attention_say(result):
    stays, batches = result.stays(), list(result._draws.snapshots())
    rate, weight, q = (
        np.concatenate([getattr(b, name) for b in batches]) for name in ("drift_rate", "weight", "attention")
    )
    leaving = (weight * q[..., 0] * (1 - q[..., 0])).sum(axis=1) * rate
    assert pd.isna(stays["item"][0])
    assert stays["mean"][1] == pytest.approx(((weight * q[..., 0]).sum(axis=1) / leaving).mean())


def test_the_weekly_table_follows_the_true_sets(result):
    weekly, training = result.weekly(), PANEL.training
    truth = pd.DataFrame(PATHS[training.index]).groupby(training["time"].to_numpy()).mean().to_numpy().ravel()
    assert list(weekly["week"].unique()) == list(range(1, 21))
    assert weekly["trips"].sum() == 12 * len(training)
    assert np.corrcoef(weekly["considered"], truth)[0, 1] > 0.7
    assert "considered" not in result["FULL_NO_SETS"].weekly()


def test_the_funnel_counts_whoever_considered_an_item_at_any_time(result):
    funnel = result.funnel()
    assert (funnel["ever_considered_lower"] >= funnel["bought"] - 1e-6).all()
    assert (funnel["share"] <= funnel["share_if_considered_lower"] + 1e-6).all()
    assert funnel["share_if_considered_upper"].max() <= 1


def test_a_model_without_the_option_refuses_its_table(result):
    for table, option in (("stays", "drift"), ("openings", "opened_by")):
        with pytest.raises(cs.InputError, match=f"FULL_NO_SETS has no `{option}`"):
            getattr(result["FULL_NO_SETS"], table)()


def test_the_page_and_the_tables(result):
    page = result.report(**FEW).read_text("utf-8")
    for words in ("Over time", "How long an item stays", "brought in", "Rate at which sets drift"):
        assert words in page
    odds = np.exp(result.summary().set_index("parameter")["mean"]["beta[display]"])
    assert f"“display” multiplies the odds of choosing an item by {odds:.2f}" in page
    assert {"stays", "weekly", "openings"} <= {path.stem for path in (result.folder / "FULL").glob("*.parquet")}
    evidence = pd.read_parquet(result.folder / "sets_evidence.parquet").iloc[0]
    assert (evidence["with_sets"], evidence["without_sets"]) == ("FULL", "FULL_NO_SETS")
    assert cs.open_result(result.folder).variant == "FULL"


def test_each_household_sees_the_next_menu_of_its_last_store(result, caplog):
    menus = pd.concat([MENU.assign(store="north"), MENU[1:].assign(store="south"), MENU[:1].assign(store="South")])
    table = result.next_trip(menus, max_draws=10).groupby("subject")["mean"].agg(["sum", "size"])
    last = PANEL.occasions.drop_duplicates("subject", keep="last")
    assert 'not in the panel, such as "South"' in caplog.text
    np.testing.assert_allclose(table["sum"], 1)
    assert list(table["size"][PANEL.subjects]) == list(12 - last["market"] // 23)


@pytest.mark.parametrize(
    ("menus", "message"),
    [
        (MENU.drop(columns="display"), "display"),
        (pd.concat([MENU, MENU]), "The menu has that item already"),
        (MENU.assign(store="east"), "no store that anyone shopped at last"),
        (MENU.assign(item=range(12)), "Spell the items as in the panel"),
        (MENU.assign(price="n/a"), "Give a number"),
    ],
)
def test_faulty_menus_are_refused(result, menus, message):
    with pytest.raises(cs.InputError, match=message):
        result.next_trip(menus)
