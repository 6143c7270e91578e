import pandas as pd
import pytest

from considerset.categories.plans import store_plan
from considerset.config.run import load_config
from considerset.config.scenario import Costs
from considerset.errors import InputError
from considerset.stages.forecasts import write_forecast
from considerset.storage import locate
from tests.categories.shop import LARGE, folder_of, run_store, write_shop
from tests.flows.helpers import bring_up, file_states

PLAN = """category;week;item;price;display
Soup;11;a;1,5;1
Soup;12;b;2,25;0
TEA / <b>;11;c;3,5;0
"""


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "autumn.csv").write_text(PLAN)
    sections = {
        "each": {"column": "aisle", "min_lines": 250},
        "demand": {"warmup": 10, "draws": 16},
        "panel": {"covariates": "display"},
        "model": {"variants": "MNL", "fixed": ["price", "display"]},
        "holdout": {"from": 9},
        "sampler": {"chains": 2, "warmup": 20, "draws": 20},
    }
    return write_shop(tmp_path, weeks=10, **sections)


@pytest.mark.slow
def test_new_trips_of_another_category_reach_the_panel_of_whole_demand(shop):
    run_store(shop, "panel", "each.only=Soup")
    before = file_states(folder_of(shop, "Soup") / "panel")
    with (shop.parent / "purchases.csv").open("a") as file:
        file.write("3,one more trip,s1,2,1a,2.0\n")
    run_store(shop, "panel", "each.only=Soup")
    assert file_states(folder_of(shop, "Soup") / "panel") != before


def test_a_plan_without_categories_is_refused_unless_one_is_named(shop):
    plan = shop.parent / "one.csv"
    plan.write_text("week,item,price\n9,a,1.5\n")
    assert store_plan(load_config(shop, ["each.only=Soup"]), str(plan)) is None
    with pytest.raises(InputError, match="has no column `category`"):
        store_plan(load_config(shop), str(plan))


@pytest.mark.slow
def test_the_forecasts_and_backtests_of_the_store_are_those_of_each_category_alone(shop):

    table = run_store(shop, "report").table.set_index("category")
    run_store(shop, "forecast", plan=locate(shop.parent / "autumn.csv"))
    whole = pd.read_parquet(shop.parent / "out" / "forecasts.parquet")
    assert whole.groupby("category")["week"].agg(set).to_dict() == {"Soup": {11, 12}, LARGE[0]: {11}}
    assert not whole["settled"].any()

    own = shop.parent / "own.csv"
    own.write_text("week,item,price,display\n11,a,1.5,1\n12,b,2.25,0\n")
    alone = bring_up("predict", shop, "each=null", "output=alone", "source.products.where.aisle=Soup")
    items = write_forecast(alone, locate(own), Costs())["MNL"]["items"]
    assert whole["mean"][whole["category"] == "Soup"].to_list() == items["mean"].to_list()
    errors = pd.read_parquet(shop.parent / "alone" / "MNL" / "backtest_scores.parquet")["error"]
    assert table.loc["Soup", ["backtest_error", "rival_error"]].to_list() == errors.to_list()
