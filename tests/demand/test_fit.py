"""The second stage's data, and how its fit is stored, resumed and spread over shards."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import considerset as cs
from considerset.config.demand import DemandSettings
from considerset.config.sampler import ClusterSettings
from considerset.demand import fit, households, shards, store
from considerset.demand.history import History
from considerset.demand.sampler import Sampler
from considerset.demand.simulate import Market
from considerset.demand.store import DemandDraws
from considerset.draws.store import Draws
from considerset.storage import locate
from considerset.workers import Workers
from tests.demand.helpers import CHOICES, DEMAND, MARKET, copy_of, market_panel


@pytest.fixture(scope="module")
def model(result):
    return Draws(result.folder / "FULL" / "draws.zarr").model


def stored(output):
    return DemandDraws(locate(output) / "FULL" / "demand")


def assert_same_draws(one, other):
    assert one.draws == other.draws
    for name in one.attributes["variables"]:
        np.testing.assert_array_equal(one.read(name), other.read(name))


def test_a_handed_off_panel_has_every_trip_and_every_menu_under_the_same_fingerprint(panel, model, tmp_path):
    assert panel.fingerprint == market_panel(keep_trips=False).fingerprint
    assert len(panel.markets) < MARKET.stores * MARKET.weeks
    cs.write_panel(panel, tmp_path)
    history = History(cs.read_panel(tmp_path), model)
    prices = MARKET.prices[:, -MARKET.weeks :].reshape(-1, MARKET.items)
    order = panel.items.get_indexer(MARKET.labels)
    assert history.shelves.menus.column("price")[: len(prices), order] == pytest.approx(prices)
    trips = MARKET.tables()["purchases"].query("week < 27").astype({"household": str}).groupby("household")["trip"]
    assert list(history.trips.sum(axis=1)) == list(trips.nunique()[history.panel.fitted_subjects])

    cs.write_panel(replace(cs.read_panel(tmp_path), shopping=None), tmp_path)
    assert cs.read_panel(tmp_path).shopping is None


def test_a_store_that_lacks_menus_gets_the_average_ones_also_where_it_has_its_own(panel, model):
    has_gaps = panel.markets.groupby("store")["week"].nunique() < 0.95 * MARKET.weeks
    assert has_gaps.any()
    assert list(History(replace(panel, shopping=None), model).shelves.stores) == list(has_gaps.index[~has_gaps])


def test_a_few_lines_of_other_products_are_no_record_of_trips():
    tables = MARKET.tables(with_trips=False)
    strays = tables["purchases"].head(20).assign(product=-1, trip=-1)
    assert market_panel(tables | {"purchases": pd.concat([tables["purchases"], strays])}).shopping.trips is None


def test_dates_give_the_same_weeks_as_numbers(panel, model):
    tables = MARKET.tables()
    for name in ("purchases", "prices"):
        tables[name]["date"] = pd.Timestamp("2018-12-26") + pd.to_timedelta(7 * tables[name].pop("week"), unit="D")
    dated = History(market_panel(tables, holdout={"from": "2019-06-30"}), model)
    numbered = History(panel, model)
    for name in ("lines", "trips", "market", "held_out_weeks"):
        np.testing.assert_array_equal(getattr(dated, name), getattr(numbered, name))
    assert dated.weeks.labels(np.array([30]))[0] == pd.Timestamp("2019-08-03")
    assert dated.weeks.times(np.array([30]))[0] == pd.Timestamp("2019-07-31")


@pytest.mark.parametrize(
    ("rules", "fixed", "message"),
    [
        ({"outside": True}, ["price"], "`demand` and an outside option"),
        ({"covariates": "bought_last"}, ["price", "bought_last"], "cannot tell what `bought_last` would be"),
        ({"holdout": {"from": 6}}, ["price"], "needs 8 weeks before the hold-out, and the panel has 5"),
    ],
)
def test_what_it_cannot_take_is_refused_before_any_draw(tmp_path, rules, fixed, message):
    with pytest.raises(cs.InputError, match=message):
        cs.fit(market_panel(**rules), "MNL", fixed=fixed, demand=True, output=tmp_path)
    assert not (tmp_path / "MNL").exists()


def test_it_is_switched_on_and_off_without_refitting_the_choices(result, tmp_path):
    output = copy_of(result, tmp_path)
    assert "units_during" in cs.open_result(output).scenario(delist="item 1", weeks=3).items["measure"][0]
    without = cs.fit(result.panel, output=output, **CHOICES)
    assert without.scenario(scale_price={"item 1": 0.5}).totals["mean"][0] == 0
    with pytest.raises(cs.InputError, match="Add `demand: true`"):
        without.backtest()
    cs.fit(result.panel, output=output, demand=DEMAND, **CHOICES)
    assert_same_draws(stored(output), stored(result.folder))
    seconds = [Draws(folder / "FULL" / "draws.zarr").seconds for folder in (output, result.folder)]
    assert seconds[0] == seconds[1]


def test_a_killed_fit_resumes_and_a_damaged_one_is_made_again(result, tmp_path, monkeypatch, caplog):
    output = copy_of(result, tmp_path)
    longer = DEMAND | {"draws": 41}

    def kill(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fit, "summarise", kill)
        cs.fit(result.panel, output=output, demand=DEMAND | {"draws": 38}, **CHOICES)
    with pytest.raises(cs.InputError, match="was not finished"):
        cs.open_result(output).elasticities()
    with caplog.at_level("INFO"):
        cs.fit(result.panel, output=output, demand=longer, **CHOICES)
    assert "resumes at iteration 58" in caplog.text
    resumed = stored(copy_of(cs.open_result(output), tmp_path / "resumed"))

    (output / "FULL/demand/draws.zarr/packs/levels/c/0/0/0").unlink()
    cs.fit(result.panel, output=output, demand=longer, **CHOICES)
    assert "missing or damaged, so whole demand is fitted again" in caplog.text
    assert_same_draws(resumed, stored(output))


def test_the_store_opens_in_xarray_and_a_newer_one_is_refused(result, tmp_path):
    folder = locate(copy_of(result, tmp_path)) / "FULL" / "demand"
    tree = xr.open_datatree((folder / "draws.zarr").path, engine="zarr", consolidated=False)
    assert tree["incidence/coefficients"].sizes == {"chain": 2, "draw": 32, "coefficient": 3}
    store.commit(folder, format_version=store.FORMAT_VERSION + 1)
    with pytest.raises(cs.InputError, match="newer considerset"):
        DemandDraws(folder)


@pytest.mark.parametrize(
    "cluster", [{"workers": 0, "threads": 3}, pytest.param({"workers": 2}, marks=pytest.mark.slow)]
)
def test_the_draws_do_not_depend_on_the_shards(panel, model, monkeypatch, cluster):
    monkeypatch.setattr(households, "BLOCK_HOUSEHOLDS", 32)
    history = History(panel, model)
    appeal = np.random.default_rng(0).normal(0, 0.3, history.lines.shape)
    parts = {"incidence": history.incidence(appeal, 0.7)[0], "packs": history.further_packs()[0]}
    sampler = Sampler(parts, DemandSettings(warmup=3))

    def draws(settings):
        start = sampler.start()
        with Workers(ClusterSettings(**settings)) as workers, shards.opened(sampler.holdings(start), workers) as opened:
            return sampler.advance(opened, start, 9, lambda done: None)[1]

    np.testing.assert_equal(draws(cluster), draws({"workers": 0, "threads": 1}))


FLAT = Market(households=2000, appeal=0.0, packs_slope=0.0)
STOCKING = Market(households=2000, appeal=0.6, stock=0.15)


@cache
def fitted_to(market):
    panel = market_panel(market.tables(), holdout={})
    return cs.fit(panel, "SCANNER_NO_SETS", demand=True, chains=2, warmup=120, draws=100, subject_thin=4, threads=1)


@pytest.mark.slow
@pytest.mark.parametrize("market", [FLAT, STOCKING])
def test_growth_is_recovered(market):
    cut = fitted_to(market).scenario(scale_price=dict.fromkeys(market.labels, 0.9))
    units = cut.items.query("measure == 'units'")
    growth = market.packs(0.9).sum() / market.packs().sum() - 1
    assert units["change"].sum() / units["baseline"].sum() == pytest.approx(growth, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [FLAT, pytest.param(STOCKING, marks=pytest.mark.xfail(reason="only about 70% of it is found", strict=True))],
)
def test_the_borrowed_share_is_recovered(market):
    scale = np.ones((market.weeks, market.items))
    scale[[9, 19, 29], 0] = 0.7
    change = market.packs(scale) - market.packs()
    borrowed = -change[scale.min(axis=1) == 1].sum() / change[scale < 1].sum()
    totals = fitted_to(market).scenario(scale_price={"item 1": 0.7}, weeks=[10, 20, 30]).totals.set_index("measure")
    assert totals.loc["share_borrowed", "mean"] == pytest.approx(borrowed, abs=0.01)
