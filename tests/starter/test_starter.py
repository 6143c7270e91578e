"""A starting config must load and give a panel on which its own model can be specified."""

import numpy as np
import pandas as pd
import pytest

from considerset.errors import InputError
from considerset.model.design.specify import specify
from considerset.model.simulate.panels import simulate_panel
from considerset.panel.store.format import write_panel
from considerset.starter import starter_config
from considerset.synthetic.extract import write_extract
from tests.ingest.helpers import configured_panel, panel_tables, save


def started(path, folder):
    folder.mkdir(exist_ok=True)
    config, panel = configured_panel(folder, starter_config(path, folder))
    for variant in config.model.variants:
        specify(panel, variant, config.model, config.prior)
    return config, panel


@pytest.fixture(scope="module")
def simulated():
    return simulate_panel(subjects=20, items=4, occasions=5, holdout=1)[0]


def test_a_panel(simulated, tmp_path):
    write_panel(simulated, tmp_path / "my panel")
    assert started(tmp_path / "my panel", tmp_path / "conf")[1].fingerprint == simulated.fingerprint


def test_long_choices_with_awkward_names_and_useless_columns(simulated, tmp_path):
    occasions, offers = panel_tables(simulated)
    long = occasions.merge(offers)
    pd.DataFrame(
        {
            "Household ID": long["subject"],
            "Trip #": long["occasion"],
            "Brand": long["item"],
            "Choice": np.where(long["item"] == long["choice"], "yes", "no"),
            "Price": 100 * long["price"],
            "size: oz": long["item"].factorize()[0],
            "on": long["price"] < long["price"].median(),
        }
    ).to_csv(tmp_path / "no: 1.csv", sep=";", decimal=",", index=False)
    config, panel = started(tmp_path / "no: 1.csv", tmp_path)
    assert (config.model.fixed, config.model.standardize) == (("price", "on"), True)
    assert len(panel.occasions) == len(occasions)


@pytest.mark.parametrize(("name", "covariates"), [("yogurt", 2), ("cracker", 3), ("electricity", 6)])
def test_wide_choices(name, covariates, reference_data, tmp_path):
    config, _ = started(reference_data / "classic" / f"{name}.csv", tmp_path)
    assert (config.source.layout, len(config.model.fixed)) == ("wide", covariates)
    assert config.model.standardize == (name == "cracker")


def test_a_folder_of_tables(reference_data, tmp_path):
    config, panel = started(reference_data / "complete-journey", tmp_path)
    assert list(config.source.files) == ["purchases", "products", "promotions", "households"]
    assert (config.source.purchases.columns.paid, len(panel.items)) == ("sales_value", 101)


def test_one_file_of_till_lines(tmp_path):
    rng = np.random.default_rng(0)
    days = pd.date_range("2019-01-01", periods=60)
    lines = {
        "customer": rng.integers(9, size=200),
        "sku": rng.integers(4, size=200),
        "day": rng.choice(days, 200),
    }
    pd.DataFrame(lines).assign(amount=rng.uniform(2, 3, 200)).to_parquet(tmp_path / "till.parquet")
    _, panel = started(tmp_path / "till.parquet", tmp_path)
    assert (len(panel.items), panel.occasions["packs"].sum()) == (4, 200)


@pytest.mark.parametrize("archive", [False, True])
@pytest.mark.parametrize("year", [2019, 2022])
def test_a_kilts_extract(year, archive, tmp_path):
    size = {"households": 40, "items": 5, "stores": 3, "weeks": 6, "purchases": 300}
    write_extract(tmp_path / "extract", years=(year,), archive=archive, **size)
    config, panel = started(tmp_path / "extract", tmp_path)
    assert (config.source.years, config.source.modules) == ((year,), (1344,))
    assert len(panel.occasions) > 200


def test_a_table_that_needs_an_option_still_gets_a_config(tmp_path):
    path = save(tmp_path, "id,date,choice,price.a,price.b\n1,01/02/2019,a,1,2\n1,02/02/2019,b,2,1\n")
    text = starter_config(path, tmp_path)
    assert "# MEND FIRST: choices.csv, line 2: date" in text
    _, panel = configured_panel(tmp_path, text.replace("source:", "source:\n  date_format: '%d/%m/%Y'"))
    assert list(panel.occasions["time"].dt.day) == [1, 2]


def test_other_data_is_described(tmp_path):
    save(tmp_path, "city,rain\nOslo,3\n", "weather.csv")
    assert "weather.csv has the columns city, rain" in starter_config(tmp_path, tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        starter_config(tmp_path / "absent", tmp_path)
