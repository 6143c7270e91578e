"""Rows that are no till lines, or only part of one, and the rows that `where` keeps."""

import pandas as pd
import pytest

from considerset.errors import InputError
from considerset.ingest.reading import delimited
from tests.ingest.helpers import assert_same_panel, column_of
from tests.ingest.tables.shop import COLUMNS, dropped, panel_of, sales, write


def baskets(copies=1):
    """Each receipt has three lines."""
    lines = sales().assign(status="paid", date=lambda lines: lines["date"].astype("str"))
    orders = [
        lines.assign(customer=100 * copy + order, receipt=lines.index // 3 + 10 * order + 100 * copy)
        for copy in range(copies)
        for order in range(3)
    ]
    return pd.concat(orders, ignore_index=True)


@pytest.mark.parametrize("blank", [["customer", "receipt", "date", "store", "status"], ["customer", "status"]])
@pytest.mark.slow
def test_an_orders_first_line_speaks_for_the_others(tmp_path, blank, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 9_001)
    lines = baskets(copies=90)
    lines.loc[lines["receipt"] == 8_901, "status"] = "refunded"
    lines.loc[lines["receipt"] == 8_902, "customer"] = None
    paid = {"where": {"status": {"not": "refunded"}}}
    write(tmp_path, "sales.csv", lines)
    expected = panel_of(tmp_path, paid)
    lines = lines.astype(object)
    lines.loc[lines["receipt"].duplicated(), blank] = None
    write(tmp_path, "sales.csv", lines)
    panel = panel_of(tmp_path, paid)
    assert_same_panel(panel, expected)
    assert dropped(panel)["Left out by `where` on status"] == 3


@pytest.mark.slow
def test_a_blank_in_a_column_of_the_lines_stays_blank(tmp_path):
    lines = baskets().assign(aisle="Tea")
    lines.loc[1, "aisle"] = None
    write(tmp_path, "sales.csv", lines)
    assert dropped(panel_of(tmp_path, {"where": {"aisle": "Tea"}})) == {"Left out by `where` on aisle": 1}
    assert dropped(panel_of(tmp_path, {"where": {"aisle": {"not": ""}}})) == {"Left out by `where` on aisle": 1}


def test_a_households_line_without_a_date_is_refused(tmp_path):
    write(tmp_path, "sales.csv", sales().assign(date=lambda lines: lines["date"].mask(lines.index == 4)))
    with pytest.raises(InputError, match=r"line 6: date is empty\. Fill it in"):
        panel_of(tmp_path, {"columns": COLUMNS | {"trip": None}})


@pytest.mark.parametrize(
    "total", [{"customer": "Total", "sku": 264}, {"sku": "Grand total:"}, {}, {"date": "2023-01-17 Summe", "store": 1}]
)
def test_a_row_of_totals_is_passed_over(tmp_path, total):
    lines = sales().astype("str").replace({"sku": {"11": "Total"}})
    write(tmp_path, "sales.csv", pd.concat([lines[:3], pd.DataFrame([total | {"total": 12}]), lines[3:]]))
    panel = panel_of(tmp_path)
    assert (len(panel.occasions), dropped(panel)) == (16, {"Row of totals": 1})


def test_words_for_no_promotion(tmp_path):
    absent = ["Not on Feature", "NOT_ON_DISPLAY", "No display", "Keine Werbung", "non-promoted", "Regular shelf"]
    present = ["Front Page Feature", "North end cap", "Off shelf", "Non-food aisle", "No. 3", "Note"]
    flags = column_of(tmp_path, [*absent, *present, "Unknown"]).presence()
    assert list(flags[:-1]) == [0] * 6 + [1] * 6
    assert pd.isna(flags[-1])


def test_a_choice_set_of_several_categories_is_named(tmp_path, caplog):
    write(
        tmp_path,
        "sales.csv",
        sales().assign(Category=lambda lines: lines["sku"].map({11: "Tea", 22: "Tea", 33: "Soap"})),
    )
    panel_of(tmp_path, {"where": {"Category": "Tea"}})
    assert "choice set" not in caplog.text
    panel_of(tmp_path, {"where": {"Category": ["Tea", "Soap"]}})
    assert (
        'One choice set spans 2 values of Category, with this many products each: "Tea" (2), "Soap" (1)' in caplog.text
    )


def test_a_column_called_currency_is_carried_unasked(tmp_path):
    write(tmp_path, "sales.csv", sales().assign(Currency="EUR"))
    panel_of(tmp_path)
    assert set(pd.read_parquet(tmp_path / "tables/purchases")["currency"]) == {"EUR"}
