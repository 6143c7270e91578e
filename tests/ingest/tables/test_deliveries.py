"""A table is the same table however it is cut into files, and only what is new is read."""

import pandas as pd
import pytest

import considerset as cs
from considerset.errors import InputError
from considerset.ingest.listing import find_files
from considerset.ingest.tables.file import FileReader
from tests.ingest.helpers import LONG, assert_same_panel, long_frame, save, served
from tests.ingest.helpers import panel_of as choice_panel_of
from tests.ingest.tables.shop import (
    COLUMNS,
    LISTED,
    PRICES,
    TUESDAYS,
    dropped,
    panel_of,
    price_list,
    prices_of,
    sales,
    write,
)

WEEKS = [week for _, week in sales().groupby("date")]
LINES = {role: COLUMNS[role] for role in ("trip", "product", "brand", "quantity", "paid")}
ORDERS = {role: COLUMNS[role] for role in ("trip", "household", "store", "date")}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    write(folder, "sales.csv", sales())
    return panel_of(folder)


@pytest.fixture
def files_read(monkeypatch):
    names = []
    right = FileReader.write
    monkeypatch.setattr(
        FileReader, "write", lambda self, file, *rest: names.append(file.name) or right(self, file, *rest)
    )
    return names


def test_what_a_path_stands_for(tmp_path):
    root = tmp_path / "data [2023]"
    names = ["w10.csv", "w2.csv", "old/w1.csv", "_SUCCESS", ".w3.csv.crc", "w4.csv.part", "README.txt", "~$w.xlsx"]
    for name in [*names, "store=A%2F1/year=__HIVE_DEFAULT_PARTITION__/0000"]:
        write(root, name, WEEKS[0])

    def found(*paths):
        return [file.path.name for file in find_files(paths)]

    assert found(root) == ["w1.csv", "0000", "w2.csv", "w10.csv"]
    assert found(root / "w*") == ["w2.csv", "w10.csv"]
    assert found(root / "**/w?.csv") == ["w2.csv", "w1.csv"]
    assert found(root / "w10.csv", root / "*.csv") == ["w10.csv", "w2.csv"]
    assert find_files(root)[1].keys == {"store": "A/1", "year": ""}
    with pytest.raises(InputError, match=r"No file matches .*sales\*"):
        found(root / "sales*")


def test_weekly_files_of_any_format_and_order_of_columns(tmp_path, whole):
    write(tmp_path, "sales/1.csv", WEEKS[0])
    WEEKS[1].iloc[:, ::-1].rename(columns=str.upper).to_csv(tmp_path / "sales/2.csv.gz", sep=";", decimal=",")
    WEEKS[2].to_parquet(tmp_path / "sales/3.parquet")
    WEEKS[3].to_excel(tmp_path / "sales/4.xlsx")
    write(tmp_path, "sales/5.csv", WEEKS[0][:0])
    assert_same_panel(panel_of(tmp_path, {"path": "sales"}), whole)


@pytest.mark.parametrize("path", ["sales/", "sales/week *.csv", [f"sales/week {n}.csv" for n in range(4)]])
@pytest.mark.slow
def test_weekly_files_on_a_web_server(tmp_path, whole, path):
    for number, week in enumerate(WEEKS):
        write(tmp_path, f"sales/week {number}.csv", week)
    with served(tmp_path) as address:
        urls = f"{address}/{path}" if isinstance(path, str) else [f"{address}/{each}" for each in path]
        assert_same_panel(panel_of(tmp_path, {"path": urls}), whole)


@pytest.mark.slow
def test_a_partitioned_data_set_in_an_object_store(tmp_path, whole):
    url = f"memory://{tmp_path.name}/sales"
    sales().astype({"date": "str"}).to_parquet(url, partition_cols=["store", "date"])
    assert_same_panel(panel_of(tmp_path, {"path": url}), whole)


def test_several_sheets(tmp_path, whole):
    with pd.ExcelWriter(tmp_path / "sales.xlsx") as book:
        pd.DataFrame({"note": ["Exported on Monday"]}).to_excel(book, sheet_name="Notes")
        pd.concat(WEEKS[:2]).to_excel(book, sheet_name="January", index=False)
        pd.concat(WEEKS[2:]).to_excel(book, sheet_name="February")
    for sheet in ("*", ["January", "February"]):
        assert_same_panel(panel_of(tmp_path, {"path": "sales.xlsx", "sheet": sheet}), whole)
    assert set(pd.read_parquet(tmp_path / "tables/purchases")["file"]) == {
        "sales.xlsx, sheet January",
        "sales.xlsx, sheet February",
    }
    with pytest.raises(InputError, match=r'a list of them, or to "\*" for all'):
        panel_of(tmp_path, {"path": "sales.xlsx"})


def test_only_a_new_file_is_read(tmp_path, files_read):
    settings = {"prices": {"path": "prices.csv", "columns": LISTED}}
    write(tmp_path, "prices.csv", price_list(TUESDAYS + pd.Timedelta(days=4)))
    for number, week in enumerate(WEEKS[:3]):
        write(tmp_path, f"sales_{number}.csv", week)
    panel_of(tmp_path, {"path": "sales_*.csv"}, **settings)
    files_read.clear()
    write(tmp_path, "sales_3.csv", pd.concat([WEEKS[3], WEEKS[3][:1].assign(sku=44, brand="Alder")]))
    assert prices_of(panel_of(tmp_path, {"path": "sales_*.csv"}, **settings)) == PRICES
    assert files_read == ["sales_3.csv"]
    (tmp_path / "sales_0.csv").unlink()
    assert len(panel_of(tmp_path, {"path": "sales_*.csv"}, **settings).markets) == 3
    assert files_read == ["sales_3.csv"]


@pytest.mark.slow
def test_a_file_is_read_again_when_one_of_its_products_joins_the_category(tmp_path, files_read):
    products = pd.DataFrame({"sku": [11, 22, 33], "aisle": ["Tea", "Tea", "Soap"]})
    settings = {"products": {"path": "products.csv", "columns": {"product": "sku"}, "where": {"aisle": "Tea"}}}
    purchases = {"path": "sales", "columns": COLUMNS | {"brand": []}}
    write(tmp_path, "products.csv", products)
    for sku, lines in sales().groupby("sku"):
        write(tmp_path, f"sales/{sku}.csv", lines)
    assert dropped(panel_of(tmp_path, purchases, **settings))["Product not among those that `where` keeps"] == 4
    files_read.clear()
    write(tmp_path, "products.csv", products.assign(aisle="Tea"))
    assert list(panel_of(tmp_path, purchases, **settings).items) == ["11", "22", "33"]
    assert files_read == ["products.csv", "sales/33.csv"]


@pytest.mark.slow
def test_a_week_of_doubtful_dates_is_read_as_the_others_are(tmp_path, whole):
    for number, week in enumerate(WEEKS[::-1]):
        write(tmp_path, f"sales/{number}.csv", week.assign(date=week["date"].dt.strftime("%d/%m/%Y")))
    assert_same_panel(panel_of(tmp_path, {"path": "sales"}), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quantity": [1, "x", 1]}, 'sales/1.csv, line 3: quantity is "x"'),
        ({"total": "£2.00"}, r"sales/1.csv gives total in £, and sales/0.csv in \$"),
        ({"brand": "Other"}, "sales/0.csv, line 3 and sales/1.csv, line 2: product 22 has two rows"),
    ],
)
@pytest.mark.slow
def test_a_fault_names_its_file(tmp_path, change, message):
    write(tmp_path, "sales/0.csv", WEEKS[0].assign(total="$2.00"))
    write(tmp_path, "sales/1.csv", WEEKS[1].assign(**change))
    with pytest.raises(InputError, match=message):
        panel_of(tmp_path, {"path": "sales"})


def test_choices_in_several_files(tmp_path):
    frame = long_frame()
    frame[:4].to_parquet(write(tmp_path, "parts/1", frame))
    write(tmp_path, "parts/2.csv", frame[4:].iloc[:, ::-1])
    assert_same_panel(choice_panel_of(tmp_path / "parts"), choice_panel_of(save(tmp_path, LONG)))
    write(tmp_path, "parts/2.csv", frame[4:].assign(chosen=["no", "maybe"]))
    with pytest.raises(InputError, match=r'parts/2\.csv, row 3: chosen is "maybe"'):
        choice_panel_of(tmp_path / "parts")
    write(tmp_path, "parts/2.csv", frame[4:].drop(columns="price"))
    with pytest.raises(InputError, match=r'parts/2\.csv has no column "price", unlike parts/1'):
        choice_panel_of(tmp_path / "parts")


def test_orders_are_joined_to_their_lines(tmp_path, whole, caplog):
    orders = sales()[list(ORDERS.values())].assign(status="paid")
    write(tmp_path, "sales.csv", pd.concat([sales(), sales()[:1].assign(receipt=900)])[list(LINES.values())])
    write(tmp_path, "orders.csv", pd.concat([orders, orders[:2]]))
    settings = {"path": "orders.csv", "columns": ORDERS}
    panel = panel_of(tmp_path, {"columns": LINES}, orders=settings)
    assert_same_panel(panel, whole)
    assert dropped(panel) == {"Order missing or left out": 1}
    assert "1 lines of sales.csv have no order in orders.csv" in caplog.text

    write(tmp_path, "orders.csv", pd.concat([orders, orders[:1].assign(customer=7, status="cancelled")]))
    with pytest.raises(InputError, match=r'orders\.csv, lines 2 and 14: trip 500 .* customer is "101" .* "7"'):
        panel_of(tmp_path, {"columns": LINES}, orders=settings)
    kept = settings | {"where": {"status": {"not": "cancelled"}}}
    assert_same_panel(panel_of(tmp_path, {"columns": LINES}, orders=kept), whole)


@pytest.mark.slow
def test_each_store_may_number_its_own_orders():
    both = pd.concat([sales(), sales().assign(store=2, customer=lambda lines: lines["customer"] + 10)])
    lines = both[[*LINES.values(), "store"]]
    joined = cs.scanner_panel(lines, orders=both[list(ORDERS.values())], columns=COLUMNS)
    assert_same_panel(joined, cs.scanner_panel(both, columns=COLUMNS))
