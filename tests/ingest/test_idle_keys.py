"""A key under `source` that can have no effect is said to have none. One that has an effect is not."""

import re

import pandas as pd
import pyreadstat
import pytest

import considerset as cs
from tests.ingest.helpers import LONG, frame_panel, long_frame, panel_of, save
from tests.ingest.kilts.handmade import RECENT, Kilts, Shop

FORMATS = {
    "csv": (lambda frame, path: frame.to_csv(path, index=False), {"sheet"}),
    "xlsx": (lambda frame, path: frame.to_excel(path, sheet_name="Data", index=False), {"encoding", "delimiter"}),
    "parquet": (pd.DataFrame.to_parquet, {"encoding", "delimiter", "sheet", "decimal"}),
    "feather": (pd.DataFrame.to_feather, {"encoding", "delimiter", "sheet", "decimal"}),
    "dta": (lambda frame, path: frame.to_stata(path, write_index=False), {"delimiter", "sheet", "decimal"}),
    "sav": (pyreadstat.write_sav, {"delimiter", "sheet", "decimal"}),
    "xpt": (pyreadstat.write_xport, {"delimiter", "sheet", "decimal"}),
}
OPTIONS = {"encoding": "utf-8", "delimiter": ",", "sheet": "Data", "decimal": ".", "date_format": "%Y-%m-%d"}
LAYOUTS = {
    "long": {"subject": "a", "item": ["A", "B"], "price": [1.5, 2], "chosen": [1, 0]},
    "wide": {"subject": ["a", "b"], "price_A": [1.5, 2], "price_B": [2.5, 1], "choice": ["A", "B"]},
    "matrix": {"subject": ["a", "b"], "A": [1, 2], "B": [3, 1]},
}
TILL = {
    "purchases.csv": ["household|store|week|product", "1|1|1|a", "1|1|1|b"],
    "products.csv": ["product|size|unit", "a|1|OZ", "b|2|OZ"],
    "prices.csv": ["store|product|week|price|feature", "1|a|1|2|0", "1|b|1|3|1"],
}


def ignored(caplog):
    """The keys that were warned of, each as often as it was."""
    return sorted(re.findall(r"`([\w.]+)` is ignored", caplog.text))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("ending", FORMATS)
def test_each_reading_option_against_each_format_and_layout(tmp_path, ending, layout, caplog):
    write, idle = FORMATS[ending]
    path = tmp_path / f"choices.{ending}"
    write(pd.DataFrame(LAYOUTS[layout]), path)
    panel_of(path, layout=layout, **OPTIONS)
    assert ignored(caplog) == sorted({*idle, "date_format"})


def test_options_for_text_count_in_a_frame_only_where_it_holds_text(caplog):
    frame_panel(long_frame(), time="day", **OPTIONS)
    assert ignored(caplog) == sorted(OPTIONS)
    caplog.clear()
    frame_panel(long_frame().astype("str"), time="day", decimal=".", date_format="%Y-%m-%d")
    assert ignored(caplog) == []


@pytest.mark.parametrize(("encoding", "idle"), [("cp1250", ["encoding"]), ("utf-8", [])])
def test_a_byte_order_mark_overrules_the_encoding(tmp_path, encoding, idle, caplog):
    panel_of(save(tmp_path, LONG.encode("utf-8-sig")), encoding=encoding)
    assert ignored(caplog) == idle


def test_a_streamed_table_warns_too(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("considerset.ingest.choices.source.LARGE", 0)
    panel_of(save(tmp_path, LONG), time="day", sheet="Data", date_format="%Y-%m-%d")
    assert ignored(caplog) == ["sheet"]


def test_a_value_under_where_that_no_row_has(tmp_path, caplog):
    panel_of(save(tmp_path, LONG), where={"subject": ["007", "OO8"]})
    assert re.findall(r'has subject "(\w+)"', caplog.text) == ["OO8"]


@pytest.mark.parametrize(
    ("files", "settings", "idle"),
    [
        ({}, {}, []),
        ({}, {"products": {"sheet": "Data"}}, ["sheet"]),
        ({}, {"purchases": {"date_format": "%d/%m/%Y"}}, ["date_format"]),
        ({"products.csv": ["product|unit", "a|OZ", "b|OZ"]}, {}, ["source.products.columns.unit"]),
        ({"stores.csv": ["store", "1"]}, {}, ["source.stores"]),
        ({"promotions.csv": ["store|product|week|feature", "1|a|1|1"]}, {}, ["source.prices.columns.feature"]),
        (
            {"promotions.csv": ["store|product|week|date|display", "1|a|1|2019-01-31|1"]},
            {},
            ["source.promotions.columns.date"],
        ),
    ],
)
def test_the_keys_of_scanner_tables(tmp_path, files, settings, idle, caplog):
    shop = Shop(tmp_path, TILL | files)
    shop.settings = settings
    shop.ingest()
    assert ignored(caplog) == idle


def test_columns_that_only_have_the_name_of_a_role_are_no_keys(caplog):
    prices = pd.DataFrame({"store": 1, "week": 1, "date": "2019-01-31", "product": ["a", "b"], "price": [2, 3]})
    cs.scanner_panel(prices.assign(household=1, unit="OZ"), prices=prices, min_purchases=1)
    assert ignored(caplog) == []


def test_a_recent_module_that_nobody_bought(tmp_path, caplog):
    extract = Kilts(tmp_path, RECENT)
    extract.settings = {"years": [2021], "modules": [1344, 1345]}
    extract.ingest()
    assert "no purchase of module 1345" in caplog.text
