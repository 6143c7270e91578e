"""Traits from each source to the stored panel, and instruments from scanner tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.errors import InputError
from considerset.panel.store.format import read_panel, write_panel
from considerset.panel.terms.traits import with_traits

SHORT = {"chains": 1, "warmup": 20, "draws": 10}


def long_table():
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product(
        [range(12), range(4), list("abc")], names=["subject", "occasion", "item"]
    ).to_frame(index=False)
    return table.assign(
        price=rng.uniform(1, 2, (4, 3))[table["occasion"], table.index % 3],
        chosen=table.index % 3 == rng.integers(3, size=48).repeat(3),
        income=table["subject"].where(table["subject"] > 1) * 10,
        age=pd.Categorical.from_codes(table["subject"] % 3, ["young", "middle", "old"], ordered=True),
    )


def wide_table():
    table = long_table()
    prices = table.pivot(index=["subject", "occasion"], columns="item", values="price").add_prefix("price.")
    return (
        table[table["chosen"]]
        .drop(columns=["price", "chosen"])
        .rename(columns={"item": "choice"})
        .join(prices, on=["subject", "occasion"])
    )


@pytest.mark.parametrize("listed", [[], ["income", "age"]])
@pytest.mark.parametrize(("table", "layout"), [(long_table, "long"), (wide_table, "wide")])
def test_traits_are_stored_once_and_subjects_without_one_are_kept(tmp_path, table, layout, listed):
    panel = cs.choice_panel(table(), layout=layout, traits=listed)
    result = cs.fit(panel, "MNL", by={"price": ["income", "age"]}, output=tmp_path, **SHORT)
    stored = read_panel(tmp_path / "panel")
    assert (stored.covariates, len(stored.markets), len(stored.subjects)) == (("price",), 4, 12)
    np.testing.assert_array_equal(stored.traits["income"], [np.nan, np.nan, *range(20, 120, 10)])
    assert list(result.to_datatree()["posterior"]["trait"]) == ["income", "age[middle]", "age[old]"]


def test_a_listed_trait_that_varies_is_refused_and_one_given_once_is_taken():
    table = long_table()
    once = cs.choice_panel(table.assign(income=table["income"].where(table.index % 12 == 5)), traits=["income"])
    assert once.traits["income"]["11"] == 110
    table.loc[40, "income"] = 1
    with pytest.raises(InputError, match="Give each subject one"):
        cs.choice_panel(table, traits=["income"])


def test_a_changed_trait_refits_only_the_models_that_use_it(tmp_path):
    def seconds(table, variants):
        models = {"shifted": {"like": "MNL", "by": {"price": "income"}}}
        cs.fit(cs.choice_panel(table), variants, define=models, output=tmp_path, **SHORT)
        return cs.open_result(tmp_path).compare_models().set_index("model")["seconds"]

    table = long_table()
    plain, first = seconds(table, "MNL"), seconds(table, ["MNL", "shifted"])
    assert seconds(table, "MNL").equals(first)
    second = seconds(table.assign(income=table["income"] ** 2), ["MNL", "shifted"])
    assert plain["MNL"] == second["MNL"]
    assert first["shifted"] != second["shifted"]


def test_a_prepared_table_of_subjects_is_checked_and_its_loss_noticed(tmp_path):
    write_panel(cs.choice_panel(long_table(), traits=["income"]), tmp_path)
    pd.DataFrame({"subject": [3, 4, 3], "income": 1.0}).to_parquet(tmp_path / "subjects.parquet")
    with pytest.raises(InputError, match=r"subjects\.parquet.*one row"):
        read_panel(tmp_path)
    (tmp_path / "subjects.parquet").unlink()
    with pytest.raises(InputError, match=r"subjects\.parquet"):
        read_panel(tmp_path)


def scanner_tables():
    prices = pd.MultiIndex.from_product(
        [list("stuv"), list("ab"), [1, 2]], names=["store", "product", "week"]
    ).to_frame(index=False)
    prices = prices.assign(price=np.arange(16) + 1.0, cost=np.arange(16) / 2 + 0.25)
    purchases = pd.concat([prices.drop(columns=["price", "cost"]).assign(household=name) for name in "hi"])
    stores = pd.DataFrame({"store": list("stuv"), "region": ["x", "x", "y", "z"]})
    return {"purchases": purchases, "prices": prices, "stores": stores}


def test_scanner_households_without_a_trait_are_kept():
    panel = cs.scanner_panel(**scanner_tables(), households=pd.DataFrame({"household": ["h"], "Income": [5]}))
    np.testing.assert_array_equal(with_traits(panel, ["income"]).traits["income"], [5, np.nan])
    assert with_traits(panel, ["income"]).fingerprint == panel.fingerprint


def test_costs_and_prices_in_other_regions_become_columns():
    tables = scanner_tables()
    panel = cs.scanner_panel(**tables, covariates=["cost", "price_elsewhere"])
    np.testing.assert_allclose(panel.column("cost"), panel.column("price") / 2 - 0.25)
    for market, row in panel.markets.iterrows():
        offers = tables["prices"].merge(tables["stores"])
        others = offers[(offers["week"] == row["week"]) & (offers["region"] != row["region"])]
        np.testing.assert_allclose(panel.column("price_elsewhere")[market], others.groupby("product")["price"].mean())


def test_an_instrument_that_the_tables_cannot_give_is_refused():
    tables = scanner_tables()
    for changes, name, words in (
        ({"prices": tables["prices"].drop(columns="cost")}, "cost", "source.prices.columns.cost"),
        ({"stores": None}, "price_elsewhere", "stores with a region"),
        ({"stores": tables["stores"].assign(region="x")}, "price_elsewhere", "two regions or more"),
    ):
        with pytest.raises(InputError, match=words):
            cs.scanner_panel(**tables | changes, covariates=[name])
    with pytest.raises(InputError, match=r"`panel\.covariates`"):
        cs.fit(cs.scanner_panel(**tables), "MNL", instruments={"price": "cost"})


def test_levels_that_look_like_numbers_are_stored_as_levels_and_a_strangers_file_is_left_alone(tmp_path):
    panel = cs.choice_panel(long_table())
    sizes = pd.Categorical(["1.5", "2.5", "more"] * 4, ordered=True)
    write_panel(replace(panel, traits=pd.DataFrame({"size": sizes}, panel.subjects)), tmp_path)
    assert list(read_panel(tmp_path).traits["size"]) == list(sizes)
    write_panel(replace(panel, occasions=panel.occasions.assign(packs=1.0)), tmp_path)
    assert read_panel(tmp_path).traits.empty
    assert (tmp_path / "subjects.parquet").exists()
