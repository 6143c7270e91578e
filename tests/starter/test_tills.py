"""What `init` makes of till lines, whatever their columns are called and however they are delivered."""

import numpy as np
import pandas as pd
import pytest
import yaml

from considerset.model.design.specify import specify
from considerset.stages.unused import unused_keys
from considerset.starter import starter_config
from tests.ingest.helpers import configured_panel
from tests.ingest.tables.shop import PRICES, TUESDAYS, price_list, prices_of, sales, write

ROLES = ["household", "trip", "store", "date", "product", "quantity", "paid"]
FIRST_DAY = pd.Timestamp("2023-11-22")  # a Wednesday


def shop(seed=0, trips=300):
    """Till lines and the price list of 2 stores, 8 products and 10 weeks that start on Wednesday."""
    rng = np.random.default_rng(seed)
    prices = pd.MultiIndex.from_product([[71, 84], range(9001, 9009), range(10)], names=["store", "product", "week"])
    prices = prices.to_frame(index=False).eval("regular = (product - 9000) * 0.55 + 0.94")
    prices["price"] = (prices["regular"] * rng.choice([1, 0.8, 0.7], len(prices), p=[0.6, 0.2, 0.2])).round(2)
    prices["date"] = FIRST_DAY + pd.to_timedelta(7 * prices["week"], "D")
    days = np.sort(rng.integers(70, size=trips))
    visits = {"trip": 50_000 + np.arange(trips), "household": 7 * rng.integers(40, 90, trips), "week": days // 7}
    visits = pd.DataFrame(visits).assign(store=rng.choice([71, 84], trips), day=FIRST_DAY + pd.to_timedelta(days, "D"))
    lines = visits.loc[visits.index.repeat(rng.integers(1, 4, trips))]
    lines = lines.assign(product=rng.integers(9001, 9009, len(lines)), quantity=rng.choice([1, 1, 1, 2, 3], len(lines)))
    lines = lines.merge(prices.drop(columns="date")).rename(columns={"day": "date"})
    return lines.assign(paid=(lines["price"] * lines["quantity"]).round(2)), prices


LINES, LIST = shop()


def proposed(folder, **files):
    for name, frame in files.items():
        write(folder, f"data/{name}.csv", frame)
    return yaml.safe_load(starter_config(folder / "data", folder))


def bought(folder, lines):
    return proposed(folder, sales=lines)["source"]["purchases"]


def nameless(frame, prefix):
    """The frame with its columns shuffled and named by their place, and the new name of each."""
    order = np.random.default_rng(1).permutation(frame.columns)
    names = {name: f"{prefix}{letter}" for name, letter in zip(order, "ABCDEFGHIJKLMN", strict=False)}
    return frame[order].rename(columns=names), names


@pytest.mark.parametrize(
    "header",
    [
        "Kundennr.;Bon-Nr;Filiale;Datum;Artikelnummer;Menge;Umsatz (EUR)",
        "Code client;N° ticket;Magasin;Date;EAN13;Qté;Montant",
        "CustomerID;InvoiceNo;Branch;InvoiceDate;StockCode;Quantity;Line Total",
    ],
)
@pytest.mark.slow
def test_names_in_other_languages(tmp_path, header):
    lines = LINES[ROLES].assign(date=LINES["date"].dt.strftime("%d.%m.%Y")).set_axis(header.split(";"), axis=1)
    lines.to_csv(tmp_path / "sales.csv", sep=";", decimal=",", index=False)
    columns = yaml.safe_load(starter_config(tmp_path, tmp_path))["source"]["purchases"]["columns"]
    assert columns == dict(zip(ROLES, header.split(";"), strict=True))


def test_tables_whose_names_say_nothing(tmp_path):
    extra = {"tax": (LINES["paid"] * 0.07).round(2), "age": LINES["household"] % 5, "row": LINES.index}
    lines, names = nameless(LINES[[*ROLES, "price"]].assign(**extra), "Q")
    prices, listed = nameless(LIST[["store", "product", "date", "price"]], "Z")
    source = proposed(tmp_path, a=prices, b=lines)["source"]
    assert source["purchases"]["columns"] == {role: names[role] for role in ROLES}
    assert source["prices"] == {"path": "data/a.csv", "dated_by": "start", "columns": listed}
    assert source["week_starts"] == "wednesday"


@pytest.mark.slow
def test_a_week_number_and_cents_without_names(tmp_path):
    roles = ["household", "week", "product", "quantity", "paid"]
    lines, names = nameless(
        LINES.assign(week=LINES["week"] + 1114, paid=(100 * LINES["paid"]).round().astype(int))[roles], "Q"
    )
    assert bought(tmp_path, lines)["columns"] == names


def test_every_key_that_it_writes_has_an_effect(tmp_path):
    write(tmp_path, "data/sales.csv", LINES)
    config, panel = configured_panel(tmp_path, starter_config(tmp_path / "data", tmp_path))
    models = [specify(panel, variant, config.model, config.prior) for variant in config.model.variants]
    assert list(unused_keys(config, panel, models)) == []


@pytest.mark.slow
def test_twelve_lines_without_names(tmp_path):
    write(tmp_path, "sales.csv", nameless(sales().drop(columns="store"), "Q")[0])
    panel = configured_panel(tmp_path, starter_config(tmp_path, tmp_path))[1]
    assert (prices_of(panel), len(panel.subjects), panel.occasions["packs"].sum()) == (PRICES, 3, 16)


@pytest.mark.slow
def test_stores_sales_have_no_households(tmp_path):
    weekly = LINES.assign(date=FIRST_DAY + pd.to_timedelta(7 * LINES["week"], "D"))
    assert bought(tmp_path, nameless(weekly[ROLES[1:]], "Q")[0])["columns"]["household"] == "FILL_IN"


GROSS = (LINES["regular"] * LINES["quantity"]).round(2)
OFF = (GROSS - LINES["paid"]).round(2)


@pytest.mark.parametrize(
    ("money", "expected"),
    [
        ({"total": GROSS, "x": LINES["paid"]}, {"paid": "x"}),
        ({"price": LINES["regular"], "discount": OFF, "x": LINES["paid"], "cost": 0.6 * GROSS}, {"paid": "x"}),
        ({"amount": GROSS, "discount": -OFF}, {"paid": "amount", "discount": ["discount"]}),
        ({"amount": LINES["paid"], "discount": OFF}, {"paid": "amount"}),
        ({"amount": GROSS, "x": OFF}, {"paid": "amount", "discount": "FILL_IN"}),
        ({"total": LINES.groupby("trip")["paid"].transform("sum"), "x": LINES["price"]}, {"price": "x"}),
        ({"total": LINES["paid"].cumsum(), "x": LINES["paid"]}, {"paid": "x"}),
        ({"x": LINES["paid"], "y": 0.6 * GROSS}, {"paid": "FILL_IN"}),
    ],
)
def test_the_money_that_was_paid(tmp_path, money, expected):
    columns = bought(tmp_path, LINES[ROLES[:-1]].assign(**money))["columns"]
    assert {role: columns[role] for role in ("paid", "price", "discount") if role in columns} == expected


def test_what_became_of_a_line(tmp_path):
    is_odd = LINES.index % 10 == 0
    words = {
        "a": np.where(is_odd, "Return", "Sale"),
        "b": np.where(is_odd, "kg", "each"),
        "c": "EUR",
        "d": np.where(is_odd, "refunded", "paid"),
        "e": np.where(is_odd, "promo", "regular"),
    }
    config = proposed(
        tmp_path, sales=LINES[ROLES].assign(**words, household=LINES["household"].mask(LINES.index < 200, 0))
    )
    purchases = config["source"]["purchases"]
    assert purchases["columns"] == {role: role for role in ROLES} | {
        "line_type": "a",
        "quantity_unit": "b",
        "currency": "c",
    }
    assert purchases["where"] == {"d": {"not": ["refunded"]}}
    rules = {"returns": "net", "discounts": "net", "weighed": "auto", "odd_prices": "drop", "guests": ["0"]}
    assert (rules | {"rank_by": "sales", "unseen_prices": "estimated"}).items() <= config["panel"].items()
    assert config["source"]["week_starts"] == "wednesday"  # on which the paid prices change


@pytest.mark.parametrize(("days", "dated_by"), [(6, "end"), (3, None)])
@pytest.mark.slow
def test_paid_amounts_place_the_lists_dates_whatever_their_name(tmp_path, days, dated_by):
    prices = LIST[["store", "product", "price"]].assign(week_start=LIST["date"] + pd.Timedelta(days=days))
    source = proposed(tmp_path, sales=LINES[ROLES], prices=prices)["source"]
    assert (source["week_starts"], source["prices"].get("dated_by")) == ("wednesday", dated_by)


@pytest.mark.slow
def test_without_amounts_it_asks(tmp_path):
    source = proposed(tmp_path, sales=LINES[ROLES[:-1]], prices=LIST[["store", "product", "date", "price"]])["source"]
    assert (source["week_starts"], source["prices"]["dated_by"]) == ("FILL_IN", "FILL_IN")


@pytest.mark.slow
def test_a_list_of_changes_with_bundles(tmp_path):
    changes = LIST[LIST.groupby(["store", "product"])["price"].diff() != 0]
    count = np.where(changes["price"] < 0.75 * changes["regular"], 2, 1)
    prices = changes[["store", "product", "date"]].assign(price=changes["price"] * count, n=count)
    source = proposed(tmp_path, sales=LINES[ROLES], prices=prices)["source"]
    listed = source["prices"]
    assert (listed["changes_only"], listed["dated_by"], listed["columns"]["bundle"]) == (True, "start", "n")
    assert source["week_starts"] == "wednesday"


@pytest.mark.slow
def test_weeks_that_start_again_each_year(tmp_path):
    iso = LINES["date"].dt.isocalendar()
    lines = LINES[ROLES].assign(week=iso["week"])
    source = proposed(tmp_path, sales=lines)["source"]
    assert ("week" in source["purchases"]["columns"], source["week_starts"]) == (False, "monday")
    columns = bought(tmp_path, lines.drop(columns="date").assign(x=iso["year"]))["columns"]
    assert (columns["week"], columns["year"]) == ("week", "x")
    source = proposed(tmp_path, sales=lines.drop(columns=["date", "week"]).assign(x=100 * iso["year"] + iso["week"]))[
        "source"
    ]
    assert (source["purchases"]["columns"]["week"], source["week_format"]) == ("x", "yyyyww")
    promotions = lines[["store", "product", "week"]].assign(feature=1)
    assert proposed(tmp_path, sales=lines, promotions=promotions)["source"]["purchases"]["columns"]["week"] == "FILL_IN"


def test_an_order_of_day_and_month_that_is_in_doubt_is_asked_for(tmp_path):
    days = pd.date_range("2023-01-02", periods=4).strftime("%d/%m/%Y")
    assert bought(tmp_path, sales(days))["date_format"] == "FILL_IN"


@pytest.mark.slow
def test_orders_and_lines_without_names(tmp_path):
    lines, names = nameless(LINES[["trip", "product", "quantity", "paid"]], "Q")
    orders = LINES.groupby(["trip", "household", "date"], as_index=False)["paid"].sum()
    orders, theirs = nameless(orders, "Z")
    source = proposed(tmp_path, a=orders, b=lines)["source"]
    assert source["purchases"]["columns"] == names
    assert source["orders"]["columns"] == {role: theirs[role] for role in ("trip", "household", "date")}


def test_a_folder_of_deliveries(tmp_path):
    for day, lines in sales().groupby("date"):
        write(tmp_path, f"data/till_{day:%Y-%m-%d}.csv", lines)
    write(tmp_path, "data/a long copy of the last.csv", lines)
    write(tmp_path, "data/returns.csv", lines[:1])
    write(tmp_path, "data/weather.csv", pd.DataFrame({"city": ["Oslo"], "rain": 3}))
    write(tmp_path, "data/notes.pdf", lines)
    prices = price_list(TUESDAYS + pd.Timedelta(days=5))
    prices.astype({"date": "str"}).to_parquet(tmp_path / "data/prices", partition_cols=["date"])
    text = starter_config(tmp_path / "data", tmp_path)
    source = yaml.safe_load(text)["source"]
    assert (source["purchases"]["path"], source["prices"]["path"]) == ("data/till_*.csv", "data/prices")
    assert (source["week_starts"], source["prices"]["dated_by"]) == ("monday", "end")
    for unused in ("a long copy of the last.csv (it seems to be a copy", "returns.csv", "weather.csv", "notes.pdf"):
        assert f"NOT USED: {unused}" in text
    assert prices_of(configured_panel(tmp_path, text)[1]) == PRICES


@pytest.mark.slow
def test_the_sheets_of_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "shop.xlsx") as book:
        sales()[:6].drop(columns="brand").to_excel(book, sheet_name="Jan", index=False)
        sales()[6:].drop(columns="brand").to_excel(book, sheet_name="Feb", index=False)
        sales()[["sku", "brand"]].drop_duplicates().to_excel(book, sheet_name="Range", index=False)
    config, panel = configured_panel(tmp_path, starter_config(tmp_path / "shop.xlsx", tmp_path))
    assert (config.source.purchases.sheet, config.source.products.sheet) == (("Jan", "Feb"), "Range")
    assert prices_of(panel) == PRICES
