import numpy as np
import pandas as pd
import pytest

from considerset import open_result
from considerset.categories.category import Category
from considerset.categories.settings import config_of
from considerset.config.run import load_config
from considerset.draws.store import Draws
from considerset.errors import InputError, RunError
from considerset.ingest.reading import reader
from considerset.ingest.store import Tables
from considerset.panel.store.format import read_panel
from considerset.stages import results
from considerset.stages.history import read_latest
from considerset.storage import locate
from tests.categories.shop import LARGE, folder_of, run_store, statuses, write_shop
from tests.flows.helpers import bring_up, cut, file_states

BROKEN = "each.overrides={'tea / <b>': {model: {fixed: prize}}}"


@pytest.fixture
def shop(tmp_path):
    return write_shop(tmp_path)


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    config = write_shop(tmp_path_factory.mktemp("shop"))
    run_store(config, "report", BROKEN)
    return config


def change_a_price(config, product):
    """It also moves every other line of the file."""
    path = config.parent / "prices.csv"
    prices = pd.read_csv(path)
    prices.loc[(prices["product"] == product) & (prices["week"] == 2), "price"] += 0.01
    prices[::-1].to_csv(path, index=False)


def test_every_category_is_listed_with_its_cause(reported):
    table = pd.read_parquet(reported.parent / "out" / "categories.parquet").set_index("category")
    assert table["status"].to_dict() == dict(
        zip([*LARGE, "Figs"], ["complete", "complete", "failed", "too small"], strict=True)
    )
    assert table["lines"].to_list() == [240, 180, 120, 6]
    assert "prize" in table.loc["tea / <b>", "cause"]
    assert table.loc["Figs", "cause"] == "It has 6 till lines, and `each.min_lines` is 100."
    assert table["folder"].str.lower().nunique() == 3
    soup = table.loc["Soup"]
    median = pd.read_parquet(reported.parent / "out" / soup["folder"] / "MNL" / "median_elasticity.parquet")
    assert (soup["households"], soup["items"], soup["occasions"], soup["sets"]) == (30, 3, 180, "untested")
    verdicts = pd.read_parquet(reported.parent / "out" / soup["folder"] / "MNL" / "settled.parquet")
    assert set(soup["settled_answers"].split(", ")) == set(verdicts["answers"][verdicts["settled"]])
    assert soup["audit"] == "no warnings"
    assert soup["median_elasticity"] == median["mean"].item()


def test_the_index_links_to_the_reports(reported):
    page = (reported.parent / "out" / "index.html").read_text()
    assert f'href="{Category("Soup").folder}/report.html"' in page
    assert (folder_of(reported, "Soup") / "report.html").exists()
    assert "TEA / &lt;b&gt;" in page
    assert "1 till line is of products that are in no category" in page


def test_the_elasticities_of_the_store_are_those_of_its_categories(reported):
    whole = pd.read_parquet(reported.parent / "out" / "elasticities.parquet")
    assert whole["category"].unique().tolist() == LARGE[:2]
    for name, rows in whole.groupby("category"):
        own = pd.read_parquet(folder_of(reported, name) / "MNL" / "elasticities.parquet")
        assert rows[own.columns].to_numpy().tolist() == own.to_numpy().tolist()


def test_a_category_has_the_draws_of_a_run_of_its_own(reported):
    alone = bring_up("fit", reported, "each=null", "output=alone", "source.products.where={aisle: Soup}")
    together = Draws(locate(folder_of(reported, "Soup") / "MNL" / "draws.zarr"))
    np.testing.assert_array_equal(together.read("beta"), alone.draws("MNL").read("beta"))


def test_python_opens_a_category_and_refuses_the_store(reported):
    assert len(open_result(folder_of(reported, "Soup")).panel.subjects) == 30
    with pytest.raises(InputError, match="Give the folder of one"):
        open_result(reported.parent / "out")


def test_a_rerun_writes_nothing(reported):
    before = file_states(reported.parent / "out")
    run_store(reported, "report", BROKEN)
    assert file_states(reported.parent / "out") == before


@pytest.mark.slow
def test_the_outside_option_has_the_trips_of_the_whole_store(shop):
    run_store(shop, "panel", "panel.outside=true", "each.only=Soup")
    alone = bring_up("panel", shop, "panel.outside=true", "each=null", "output=b", "source.products.where.aisle=Soup")
    assert read_panel(folder_of(shop, "Soup") / "panel").fingerprint == alone.panel.fingerprint


@pytest.mark.slow
def test_the_source_is_read_once_and_only_a_changed_category_is_redone(shop, monkeypatch):
    opened = []
    open_bytes = reader.open_bytes
    monkeypatch.setattr(reader, "open_bytes", lambda path: opened.append(str(path)) or open_bytes(path))
    run_store(shop, "panel")
    assert sum(path.endswith("purchases.csv") for path in opened) == 1
    before = {name: file_states(folder_of(shop, name) / "panel") for name in LARGE}
    change_a_price(shop, "0a")
    run_store(shop, "panel")
    assert [name for name in LARGE if file_states(folder_of(shop, name) / "panel") != before[name]] == ["Soup"]


@pytest.mark.slow
def test_the_output_may_be_a_url(shop):
    run = run_store(shop, "panel", f"output=memory://{shop.parent.name}/out", "each.min_lines=150")
    assert run.table["occasions"][:2].to_list() == [240, 180]


@pytest.mark.slow
def test_damaged_tables_of_a_category_are_made_again(shop):
    run_store(shop, "panel", "each.only=Soup")
    tables = Tables(locate(folder_of(shop, "Soup") / "tables"))
    cut(tables.paths("purchases")[0])
    run_store(shop, "panel", "each.only=Soup")
    assert len(tables.read("purchases")) == 180


@pytest.mark.slow
def test_a_category_that_leaves_the_data_stays_listed(shop):
    run_store(shop, "panel", "each.only=Soup")
    products = pd.read_csv(shop.parent / "products.csv")
    products[products["aisle"] != "Soup"].to_csv(shop.parent / "products.csv", index=False)
    run = run_store(shop, "panel", "each.min_lines=200")
    assert run.table.set_index("category").loc["Soup", ["status", "lines"]].to_list() == ["too small", 0]


@pytest.mark.slow
def test_a_bug_in_one_category_stops_no_other(shop, monkeypatch):
    plan_fits = results.plan_fits
    monkeypatch.setattr(results, "plan_fits", lambda job: plan_fits(job) if "soup" in job.folder.name else 1 / 0)
    run = run_store(shop, "fit", "each.min_lines=150", "sampler.draws=10")
    assert [statuses(run)[name] for name in LARGE] == ["failed", "complete", "too small"]
    with pytest.raises(RunError, match="ZeroDivisionError"):
        run.require_success()


def test_a_store_with_nothing_to_run_is_bad_input(shop):
    with pytest.raises(InputError, match=r"No category could be run. .* 240 till lines"):
        run_store(shop, "panel", "each.min_lines=1000").require_success()


@pytest.mark.slow
def test_a_promotion_that_a_category_never_has_is_left_out_there(shop):
    run_store(shop, "panel", "panel.covariates=display", "each.min_lines=150")
    assert read_panel(folder_of(shop, "Soup") / "panel").covariates == ("price", "display")
    assert read_panel(folder_of(shop, LARGE[0]) / "panel").covariates == ("price",)


@pytest.mark.parametrize(
    ("overrides", "common_brands", "items"),
    [
        ([], 23, 23),
        ([], 2, 10),
        ([], 150, 100),
        (["panel.top_brands=60"], 23, 60),
        (["each.overrides.Soup.panel.top_brands=40"], 23, 40),
    ],
)
def test_the_items_suit_the_size_unless_they_are_given(shop, overrides, common_brands, items):
    category = Category("Soup", brands=200, common_brands=common_brands)
    assert config_of(load_config(shop, overrides), category).panel.top_brands == items


def test_an_override_reaches_a_defined_model_and_keeps_the_other_keys(shop):
    overrides = ["model.define.Mine.like=MNL", "each.overrides.Soup={model: {standardize: true}, sampler: {seed: 3}}"]
    config = config_of(load_config(shop, overrides), Category("Soup"))
    assert config.model.definition("Mine").standardize
    assert (config.sampler.seed, config.sampler.draws) == (3, 300)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("each.column=aile", 'each.column: .* Did you mean "aisle"'),
        ("each.only=soup", 'each.only: no product has aisle "soup". Did you mean "Soup"'),
        ("each.overrides.Suop.sampler.seed=1", 'Did you mean "Soup"'),
        ("each.overrides.Soup.sampler.sed=1", 'for "Soup": unknown key `sampler.sed`'),
        ("each.overrides.Soup.cluster.workers=1", "holds for the whole store"),
        ("source={kind: choices, path: c.csv}", "`each` divides till lines"),
        ("schedule.next_trip=menus.csv", "one file of menus"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(shop, override, message):
    with pytest.raises(InputError, match=message):
        run_store(shop, "panel", override)


@pytest.mark.slow
def test_a_schedule_publishes_each_category_by_itself(shop):
    def published():
        return [read_latest(locate(folder_of(shop, name))) for name in LARGE[:2]]

    settings = ["each.min_lines=150", "sampler.draws=600"]
    run_store(shop, "refresh", *settings)
    tea, soup = published()
    assert not any(ending.is_new for ending in run_store(shop, "refit", *settings).endings)

    change_a_price(shop, "0a")
    run = run_store(shop, "refit", *settings, "each.overrides={'TEA / <b>': {model: {fixed: prize}}}")
    assert published()[0] == tea
    assert published()[1].fit != soup.fit
    assert run.table["status"][:2].to_list() == ["failed", "complete"]
    assert run.table["result"][0] == f"{Category(LARGE[0]).folder}/{tea.fit}"
    assert pd.read_parquet(shop.parent / "out" / "elasticities.parquet")["category"].nunique() == 2
