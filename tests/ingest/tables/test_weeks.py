"""Prices meet the purchases of their own week, however the two say when."""

import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.analysis.engine.calendar import Calendar
from considerset.analysis.price.covariates import chosen_periods
from considerset.calendar import WEEKDAYS
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.errors import InputError
from considerset.ingest.tables.weeks import year_week_of
from considerset.model.design.specify import specify
from considerset.model.parameters import axes_of
from tests.ingest.tables.shop import COLUMNS, LISTED, PRICES, TUESDAYS, panel_of, price_list, prices_of, sales, write

BY_WEEK = COLUMNS | {"date": None, "week": "date"}
ROLES = COLUMNS | LISTED


def days(number):
    return pd.Timedelta(days=number)


@pytest.mark.parametrize(("shift", "dated_by"), [(1, "start"), (3, "end"), (6, "end")])
@pytest.mark.slow
def test_any_first_day(shift, dated_by):
    firsts = TUESDAYS + days(shift)
    lines = sales(firsts)
    lines["date"] += pd.to_timedelta(lines.index % 2 * 6, "D")  # on the first and on the last day
    prices = price_list(firsts if dated_by == "start" else firsts + days(6))
    starts = WEEKDAYS[firsts[0].weekday()]
    panel = cs.scanner_panel(lines, prices=prices, columns=ROLES, week_starts=starts, dated_by=dated_by)
    assert prices_of(panel) == PRICES
    assert list(panel.markets["week"]) == list(firsts + days(6))
    assert panel.manifest["week_starts"] == starts


@pytest.mark.slow
def test_price_weeks_that_start_on_another_day_are_named(tmp_path, caplog):
    write(tmp_path, "sales.csv", sales().drop(columns="total"))
    write(tmp_path, "prices.csv", price_list(TUESDAYS + days(1)))
    unpaid = {"columns": COLUMNS | {"paid": None}}
    prices = {"path": "prices.csv", "columns": LISTED}
    with pytest.raises(InputError, match=r"line 2: date .* end on Wednesday, set `source.week_starts: thursday`"):
        panel_of(tmp_path, unpaid, prices=prices | {"dated_by": "end"})
    panel_of(tmp_path, unpaid, prices=prices)
    assert "date is always a Wednesday, and weeks are taken to start on Sunday" in caplog.text


@pytest.mark.parametrize(
    "text", ["202401", "2024-W01", "2024W1", "2024/1", "2024.01", "KW 01 2024", "1/2024", "FY2024 W1"]
)
def test_spellings_of_a_week_with_its_year(text):
    assert year_week_of(text) == 202401


@pytest.mark.parametrize("text", ["1114", "202454", "20241", "2024.1", "2024-01-07"])
def test_what_is_no_such_week(text):
    assert year_week_of(text) is None


@pytest.mark.parametrize("codes", [[202351, 202352, 202401, 202402], [202352, 202353, 202401, 202402]])
def test_weeks_follow_on_across_new_year(tmp_path, codes):
    write(tmp_path, "sales.csv", sales(codes))
    write(tmp_path, "prices.csv", price_list(codes).eval("year = date // 100").eval("week = date % 100"))
    prices = {"path": "prices.csv", "columns": LISTED | {"date": None, "year": "year", "week": "week"}}
    panel = panel_of(tmp_path, {"columns": BY_WEEK}, {"from": 202402}, prices=prices, week_format="yyyyww")
    assert prices_of(panel) == PRICES
    assert list(np.diff(np.unique(panel.occasions["time"]))) == [1, 1, 1]
    assert list(panel.markets["market"]) == [f"1/{code}" for code in codes]
    assert panel.occasions["holdout"].sum() == 4


@pytest.mark.parametrize("dated", ["sales", "prices"])
@pytest.mark.slow
def test_iso_weeks_are_joined_to_dates(tmp_path, dated):
    mondays = pd.date_range("2020-12-21", periods=4, freq="7D")
    weeks = ["2020-W52", "2020-W53", "2021-W01", "2021-W02"]
    write(tmp_path, "sales.csv", sales(mondays + days(6) if dated == "sales" else weeks))
    write(tmp_path, "prices.csv", price_list(mondays if dated == "prices" else weeks))
    prices = {"path": "prices.csv", "columns": LISTED | ({} if dated == "prices" else {"date": None, "week": "date"})}
    purchases = {} if dated == "sales" else {"columns": BY_WEEK}
    panel = panel_of(tmp_path, purchases, prices=prices, week_format="yyyyww", week_starts="monday")
    assert prices_of(panel) == PRICES


@pytest.mark.slow
def test_weeks_that_would_be_misread_as_plain_numbers(tmp_path, caplog):
    write(tmp_path, "sales.csv", sales([202351, 202352, 202401, 202402]))
    panel_of(tmp_path, {"columns": BY_WEEK})
    assert "Set `source.week_format: yyyyww`" in caplog.text

    lines = sales(pd.to_datetime(["2023-01-17", "2023-01-24", "2024-01-16", "2024-01-23"]))
    write(tmp_path, "sales.csv", lines.assign(year=lines["date"].dt.year, week=lines["date"].dt.isocalendar()["week"]))
    with pytest.raises(InputError, match="week is 3 both on 2023-01-17 and on 2024-01-16"):
        panel_of(tmp_path, {"columns": COLUMNS | {"week": "week"}})
    panel_of(tmp_path, {"columns": BY_WEEK | {"week": "week"}})
    assert "has the years 2023, 2024, whose weeks are merged" in caplog.text
    assert prices_of(panel_of(tmp_path, {"columns": COLUMNS | {"week": "week", "year": "year"}})) == PRICES


def test_a_list_of_changes_is_carried_forward(tmp_path, caplog):
    full = price_list(TUESDAYS + days(4))
    changes = full[full.groupby("sku")["price"].diff() != 0]
    write(tmp_path, "sales.csv", sales())
    write(tmp_path, "prices.csv", changes)
    prices = {"path": "prices.csv", "columns": LISTED}
    panel_of(tmp_path, prices=prices)
    assert "set `source.prices.changes_only: true`" in caplog.text
    assert prices_of(panel_of(tmp_path, prices=prices | {"changes_only": True})) == PRICES


@pytest.mark.slow
def test_a_change_counts_for_the_weeks_of_which_it_covers_most():
    changes = pd.DataFrame(
        [
            (11, "2019-05-01", 9),
            (11, "2020-05-01", 3),
            (11, "2023-01-23", 5),  # replaced on the next day
            (11, "2023-01-24", 2),
            (11, "2023-01-27", 3),  # a Friday
            (22, "2023-01-01", 4),
            (22, "2023-02-05", None),
            (33, "2023-01-01", 2),
        ],
        columns=["sku", "date", "price"],
    )
    lines = sales().drop(columns="total")
    roles = {role: name for role, name in ROLES.items() if role != "paid"}
    panel = cs.scanner_panel(lines, prices=changes.assign(store=1), columns=roles, changes_only=True, dated_by="start")
    expected = {"Alder": [3, 2, 3, 3], "Birch": [4, 4, 4, np.nan], "Cedar": [2, 2, 2, 2]}
    np.testing.assert_equal(prices_of(panel), expected)


@pytest.mark.parametrize("by_date", [True, False])
def test_shocks_and_scenarios_follow_the_sources_weeks(by_date):
    if by_date:
        lines = sales(TUESDAYS + days(1))
        lines["date"] += pd.to_timedelta(lines.index % 2 * 6, "D")
        panel = cs.scanner_panel(lines, columns=COLUMNS, week_starts="wednesday")
        labels = list((TUESDAYS + days(7)).astype("str"))
        third = datetime.date(2023, 2, 6)  # a Monday
    else:
        lines = sales([202351, 202352, 202401, 202402]).rename(columns={"date": "week"})
        roles = {role: name for role, name in COLUMNS.items() if role != "date"}
        panel = cs.scanner_panel(lines, columns=roles, week_format="yyyyww")
        labels = ["202351", "202352", "202401", "202402"]
        third = 202401
    model = specify(panel, "MNL", ModelSettings(variants="MNL", shocks=True), PriorSettings())
    assert list(np.diff(model.periods)) == [1, 1, 1]
    assert list(axes_of(model, panel.subjects, panel.items)["period"]) == labels
    givens = SimpleNamespace(panel=panel, calendar=Calendar.of(panel, model.clock))
    assert list(chosen_periods(givens, (third,))) == [False, False, True, False]
