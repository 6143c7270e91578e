"""The rules that make a panel, against examples worked out here."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from considerset.api.panels import scanner_panel
from considerset.config.model import ModelSettings
from considerset.config.panel import PanelRules
from considerset.config.prior import PriorSettings
from considerset.config.scenario import AnalysisSettings
from considerset.config.source import Holdout, TablesSource
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage
from considerset.model.design.price_terms import find_prices
from considerset.model.design.specify import specify
from considerset.panel.prices import index as prices
from considerset.panel.scanner.build import build_panel
from considerset.panel.scanner.rules import RULES
from considerset.panel.store.format import read_panel, write_panel
from considerset.sources.kinds import ingest
from tests.ingest.helpers import panel_tables
from tests.ingest.kilts.handmade import Shop, losses, menu, occasions, stored
from tests.tills import till_lines

FILES = {
    "products.csv": [
        "product|brand|size",
        *("a1|A|10 OZ", "a2|A|20 OZ", "a3|A|", "b1|B|1 LB", "c1|C|8 OZ", "d1|D|24 OZ", "e1|E|12 OZ"),
    ],
    "prices.csv": [  # A has 4 store-weeks, B 3, C and D 2, E 1
        "store|week|product|price|units",
        *("n|1|a1|2|6", "n|1|a2|5|1", "n|1|a3|4|3", "n|1|b1|3|1", "n|1|c1|1|3", "n|1|d1|5|1", "n|1|e1|9|1"),
        *("s|1|a1|3|1", "s|1|b1|4|1", "s|1|c1|2|1"),
        *("w|1|a2|6|1", "w|1|b1|8|1", "w|1|d1|6|1"),
        "n|2|a1|2.5|1",
    ],
    "purchases.csv": [
        "household|trip|store|week|product|quantity|paid",
        *("9|1|n|1|a1|2|4", "9|1|n|1|d1|1|5", "9|2|x|1|b1|1|3", "9|10|n|2|a2|1|5", "9|10|n|2|b1|1|3"),
        *("10|4|s|1|e1|1|9", "10|4|s|1|a1|1|3", "10|5|s|1|soap|1|1", "10|6|s|1|a1|0|0"),
    ],
}


@pytest.fixture
def shop(tmp_path):
    return Shop(tmp_path, FILES)


@pytest.mark.parametrize(
    ("index", "brand", "pool"),
    [  # a3 has no size, and gets the median of 10 and 20; C and D are pooled
        ("size", (10 * 2 + 20 * 5 + 15 * 4) / 45, (8 * 1 + 24 * 5) / 32),
        ("per_unit", (2 + 5 + 4) / 45, (1 + 5) / 32),
        ("sales", (6 * 2 + 1 * 5 + 3 * 4) / 10, (3 * 1 + 1 * 5) / 4),
    ],
)
def test_price_indexes(shop, index, brand, pool):
    found = menu(shop.panel(price_index=index, top_brands=2, pool_brands=4), "n/1")
    assert found == pytest.approx({"A": brand, "B": 3 / 16 if index == "per_unit" else 3, "other": pool}, rel=1e-14)


def test_a_brand_without_sizes_has_equal_weights(shop):
    shop.files["products.csv"][1:3] = ["a1|A|", "a2|A|"]
    assert menu(shop.panel(), "n/1")["A"] == pytest.approx(11 / 3)


def test_repeated_prices_of_a_product_are_averaged_first(shop):
    shop.add("prices.csv", "n|1|a1|3|1", "n|1|a1|4|1", "n|1|a1|0|1")
    panel = shop.panel()
    assert menu(panel, "n/1")["A"] == pytest.approx((10 * 3 + 20 * 5 + 15 * 4) / 45)
    assert losses(panel, "price rows") == {"Prices that are missing, zero or negative": 1}


def test_ranking_is_by_store_weeks_then_purchases_then_name(shop):
    assert list(shop.panel().items) == ["A", "B", "D", "C", "E"]
    shop.add("purchases.csv", "9|1|n|1|c1|1|1")
    assert list(shop.panel(top_brands=4).items) == ["A", "B", "C", "D", "other"]


def test_imputation_availability_and_the_account_of_losses(shop, caplog):
    panel = shop.panel(top_brands=2, pool_brands=4, min_purchases=3)
    assert menu(panel, "x/1") == pytest.approx({"A": (4 + 3 + 6) / 3, "B": 5, "other": (4 + 2 + 6) / 3})
    assert all(menu(panel, "x/1", "imputed").values())
    assert "such as x, have no price of their own" in caplog.text
    assert menu(panel, "n/2") == {"A": 2.5}
    assert losses(panel) == {
        "Product not in the products table": 1,
        "Brand ranked too low": 1,
        "No store has a price that week": 1,
        "Household has fewer than 3 purchases": 1,
    }
    assert losses(panel, "lines") == {"Quantity zero, negative or missing": 1}
    assert occasions(panel)[["subject", "market", "choice", "trip", "time"]].to_numpy().tolist() == [
        ["9", "n/1", "A", "1", 1],
        ["9", "n/1", "A", "1", 1],
        ["9", "n/1", "other", "1", 1],
        ["9", "x/1", "B", "2", 1],
        ["9", "n/2", "A", "10", 2],
    ]
    chain = [step for step in panel.manifest["coverage"] if step["unit"] == "purchases"]
    assert [step["kept"] + step["dropped"] for step in chain[1:]] == [step["kept"] for step in chain[:-1]]
    assert chain[-1]["kept"] == len(panel.occasions)


def test_without_store_prices_weeks_share_menus_and_gaps_take_the_nearest(shop):
    del shop.files["prices.csv"]
    shop.files["purchases.csv"][1:] = [
        *("1|1|n|1|a1|3|6", "2|2|s|1|a1|1|4", "1|3|n|2|a1|1|3", "1|4|n|3|a1|1|3", "1|5|n|4|a1|1|3"),
        *("1|1|n|1|b1|1|7", "1|6|s|5|b1|1|9", "1|4|n|3|b1|1|0"),
    ]
    panel = shop.panel()
    offers = panel_tables(panel)[1].pivot(index="week", columns="item")
    assert list(panel.items) == ["A", "B"]
    assert offers["price"].to_dict("list") == {"A": [2.5, 3, 3, 3, 3], "B": [7, 7, 7, 9, 9]}
    assert offers["imputed"].sum().to_dict() == {"A": 1, "B": 3}
    assert set(panel.occasions["store"]) == {"n", "s"}


def test_the_result_does_not_depend_on_row_order_or_batches(shop, monkeypatch, tmp_path):
    rng = random.Random(0)
    for number in range(300):
        shop.add("products.csv", f"p{number}|P{number % 3}|{rng.uniform(1, 30)} OZ")
        shop.add("prices.csv", *(f"{store}|{number % 2 + 1}|p{number}|{rng.uniform(1, 9)}|1" for store in "nswnn"))
    first = shop.panel(covariates=["bought_last"])
    for lines in shop.files.values():
        lines[1:] = rng.sample(lines[1:], len(lines) - 1)
    monkeypatch.setattr(prices, "_ROWS_AT_A_TIME", 1000)
    assert shop.panel(covariates=["bought_last"]).fingerprint == first.fingerprint
    write_panel(first, tmp_path / "panel")
    assert read_panel(tmp_path / "panel").fingerprint == first.fingerprint


def test_an_earlier_panels_items_can_be_kept(shop):
    panel = shop.panel(items=["E", "gone", "A", "other"], top_brands=3)
    assert list(panel.items) == ["E", "gone", "A", "other"]
    assert menu(panel, "n/1")["other"] == pytest.approx((16 * 3 + 8 * 1 + 24 * 5) / 48)


def test_a_brand_called_other_joins_the_pool(shop):
    shop.replace("products.csv", "|A|", "|other|")
    assert list(shop.panel(top_brands=2).items) == ["B", "D", "other"]


def test_the_retailer_with_most_purchases_or_the_one_named(shop):
    shop.add("stores.csv", "store|retailer|region", "n|big|north", "x|big|", "s|small|south", "w|small|west")
    panel = shop.panel()
    assert (panel.manifest["retailer"], losses(panel)["At another retailer"]) == ("big", 2)
    assert menu(panel, "x/1")["B"] == 3
    shop.settings["retailer"] = "small"
    assert list(shop.panel().markets["region"]) == ["south"]


def test_holdout_by_week_and_by_date(shop, kilts):
    assert list(shop.panel(Holdout(start=2)).occasions["holdout"]) == [0, 0, 0, 0, 1, 0, 0]
    assert list(kilts.panel(Holdout(start="2019-01-11")).occasions["holdout"]) == [0, 1]


def test_bought_last_is_of_the_previous_trip_and_not_the_previous_pack(shop):
    panel = shop.panel(covariates=["bought_last", "log_price"])
    seen = panel.values[panel.occasions["market"], 1]
    assert [list(panel.items[row > 0]) for row in seen] == [[], [], [], ["A", "D"], [], [], []]
    shop.add("prices.csv", "n|2|b1|3|1")
    panel = shop.panel(covariates=["bought_last", "log_price"])
    assert menu(panel, "n/2#1", "bought_last") == {"A": 0, "B": 1}
    assert menu(panel, "n/2#1", "log_price") == pytest.approx({"A": math.log(2.5), "B": math.log(3)})


def test_promotions_from_their_own_table(shop):
    shop.add("promotions.csv", "store|week|product|feature|display", "n|1|a2|A|0", "n|1|a1|0|0", "s|1|b1|0|7")
    panel = shop.panel(covariates=["feature", "display"], top_brands=2)
    assert menu(panel, "n/1", "feature") == {"A": 1, "B": 0, "other": 0}
    assert menu(panel, "s/1", "display") == {"A": 0, "B": 1, "other": 0}
    assert not any(menu(panel, "x/1", "feature").values())


def test_interactions_share_a_market_between_like_households(shop):
    shop.add("purchases.csv", "11|20|n|1|a1|1|2", "12|21|n|1|a1|1|2")
    shop.add(
        "households.csv",
        "household|weight|income|children",
        "9|2|high|2",
        "11|4|low|2",
        "12|3|low|0",
        "10|1||1",
    )
    panel = shop.panel(interactions=[{"demographic": "children"}])
    assert panel.covariates == ("price", "price_x_children")
    at_north = occasions(panel).query("market.str.startswith('n/1')").groupby("subject")["market"].first()
    assert at_north.to_dict() == {"9": "n/1#2", "11": "n/1#2", "12": "n/1#1"}
    assert menu(panel, "n/1#2", "price_x_children")["A"] == 8
    del shop.files["households.csv"][3]
    assert shop.panel().occasions["weight"].iloc[-1] == pytest.approx(7 / 3)
    by_income = shop.panel(interactions=[{"demographic": "income", "levels": ["high"]}])
    assert losses(by_income)["Household's income unknown"] == 2 + 1  # blank for 10, and 12 is not listed
    for wrong, message in (
        ({"demographic": "income"}, "is not a number.*high, low"),
        ({"demographic": "income", "levels": "rich"}, "is never 'rich'"),
        ({"demographic": "incme"}, "nearest are: income"),
    ):
        with pytest.raises(InputError, match=message):
            shop.panel(interactions=[wrong])


@pytest.mark.parametrize("filtered", [False, True])
def test_trips_without_a_purchase_choose_the_outside_option(shop, filtered):
    shop.add("purchases.csv", "9|1|n|1|soap|1|1", "77|30|n|1|soap|9|9")
    if filtered:
        shop.add("products.csv", "soap|SUDS|")
        shop.settings["products"] = {"where": {"brand": [*"ABCDE"]}}
    panel = shop.panel(outside=True, top_brands=2, pool_brands=4, covariates=["log_price", "bought_last"])
    chosen = occasions(panel)
    assert (panel.outside, list(panel.subjects)) == ("outside", ["9", "10"])
    assert list(chosen["trip"][chosen["choice"] == "outside"]) == ["5", "6"]
    assert panel.available[:, -1].all() and not np.any(panel.values[:, :, -1])
    assert panel.values[panel.occasions["market"].iloc[-1], 2].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"min_purchases": 50}, "No purchase is left.*fewer than 50"),
        ({"covariates": "feature"}, "no value of `feature`"),
        ({"interactions": [{"demographic": "age"}]}, "Add a table of households"),
        ({"interactions": [{"demographic": "age", "name": "week"}]}, "reserved name"),
    ],
)
def test_rules_that_the_data_cannot_meet(shop, rules, message):
    with pytest.raises(InputError, match=message):
        shop.panel(**rules)


def test_the_outside_option_needs_trips_without_a_purchase(kilts):
    with pytest.raises(InputError, match="every trip in the source has a purchase"):
        kilts.panel(outside=True)


def test_an_absurd_quantity_is_refused_before_memory_is_taken(shop):
    shop.add("purchases.csv", "9|1|n|1|a1|1e12|4")
    with pytest.raises(InputError, match="occasions, and the limit is"):
        shop.panel()


def test_a_product_listed_twice_must_agree_and_the_old_tables_stay(shop):
    before = shop.panel().fingerprint
    shop.add("products.csv", "a1|A|10 OZ")
    assert shop.panel().fingerprint == before
    files = stored(shop.output)
    shop.add("products.csv", "a1|B|10 OZ")
    with pytest.raises(InputError, match=r"products\.csv, lines 9 and 10: product a1 has two rows"):
        shop.ingest()
    assert stored(shop.output) == files


def test_ids_that_lost_their_leading_zeros_are_refused(shop):
    shop.add("households.csv", "household|children", "009|1", "10|0")
    with pytest.raises(InputError, match='household "9" and the households have "009"'):
        shop.panel()


def test_new_purchases_do_not_reread_the_prices(shop):
    shop.ingest()
    before = stored(shop.output)
    shop.add("purchases.csv", "9|1|n|1|c1|1|1")
    shop.ingest()
    assert {name.split("/")[0] for name, _ in before.items() & stored(shop.output).items()} == {
        "prices",
        "products",
    }


@pytest.mark.parametrize(
    "rules",
    [
        {"top_brands": 100, "pool_brands": 35},
        {"covariates": ["feature", "feature"]},
        {"interactions": [{"covariate": "display", "demographic": "age"}]},
    ],
)
def test_inconsistent_rules(rules):
    with pytest.raises(ValidationError):
        PanelRules(**rules)


def test_the_complete_journey(reference_data, tmp_path):
    folder = reference_data / "complete-journey"
    bought = {name: f"{name}_id" for name in ("household", "store", "product")}
    bought |= {"trip": "basket_id", "quantity": "quantity", "paid": "sales_value", "week": "week"}
    source = TablesSource(
        purchases={"path": folder / "cereal_transactions.csv", "columns": bought},
        products={
            "path": folder / "cereal_products.csv",
            "columns": {"product": "product_id", "size": "package_size"},
        },
    )
    ingest(source, tmp_path)
    panel = build_panel(tmp_path, PanelRules(), Holdout(start=45))
    assert (len(panel.items), len(panel.training), panel.training["subject"].nunique()) == (101, 19_099, 1440)
    assert losses(panel, "lines") == {"Quantity zero, negative or missing": 44}


def test_each_step_is_counted_under_the_name_of_its_rule(shop):
    coverage = Coverage(shop.panel(top_brands=2, pool_brands=2).manifest["coverage"])
    names = [step["name"] for step in coverage.steps if step["name"] != "light_household_count"]
    assert names == [name for name in RULES if name in names]
    assert {name: coverage.dropped(name) for name in names if coverage.dropped(name)} == {
        "no_quantity": 1,
        "unlisted_product": 1,
        "low_ranked_brand": 2,
        "no_price": 1,
    }


def test_steps_that_were_stored_without_a_name_read_the_same(shop):
    steps = shop.panel().manifest["coverage"]
    nameless = Coverage([{key: value for key, value in step.items() if key != "name"} for step in steps])
    assert nameless.table().equals(Coverage(steps).table())
    assert nameless.dropped("no_price") == 0


def test_an_interaction_by_levels_moves_with_the_price_beside_its_demographic():
    households = pd.DataFrame({"household": range(12), "size": [1, 2, 3] * 4})
    large = {"covariate": "log_price", "demographic": "size", "levels": 3, "name": "large"}
    rules = {"covariates": "log_price", "interactions": [large], "traits": "size"}
    panel = scanner_panel(till_lines(), households=households, **rules)
    is_large = panel.column("size") == 3
    np.testing.assert_array_equal(panel.column("large"), np.log(panel.column("price")) * is_large)
    model = specify(panel, "MNL", ModelSettings(fixed=("log_price", "large")), PriorSettings())
    np.testing.assert_allclose(find_prices(panel, model, AnalysisSettings()).factor[:, 1], is_large)
