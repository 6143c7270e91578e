"""What till lines mean: voids, returns, discounts, guests, weights, repeats and currencies."""

import io

import numpy as np
import pandas as pd
import pytest

from considerset.config.panel import PanelRules
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage
from considerset.panel.audit.subjects import find_guests
from considerset.panel.scanner.build import build_panel
from considerset.panel.scanner.discounts import net_discounts
from considerset.panel.scanner.earlier import Earlier
from considerset.panel.scanner.line_types import meanings, with_signs
from considerset.panel.scanner.returns import net_returns
from considerset.panel.scanner.weighed import find_weighed
from tests.panel.audit.market import AS_INIT, found, panel_of

PRICES = [[3, 4, 2], [2, 4, 2.5], [3, 3, 2], [2.5, 4, 1.5]]


def clean_lines():
    """Three households buy each of three products in each of four weeks: 12 lines and 16 packs."""
    rows = []
    for week, prices in enumerate(PRICES):
        for household, packs in enumerate([2, 1, 1]):
            item = (household + week) % 3
            trip = 500 + 3 * week + household
            rows.append((str(101 + household), trip, week + 1, "abc"[item], packs, packs * prices[item]))
    return pd.DataFrame(rows, columns=["household", "trip", "week", "product", "quantity", "paid"])


def plus(*rows):
    lines = clean_lines()
    return pd.concat([lines, pd.DataFrame(rows, columns=lines.columns)], ignore_index=True)


def assert_clean(panel):
    assert len(panel.occasions) == 12
    assert panel.occasions["packs"].sum() == 16
    np.testing.assert_allclose(panel.column("price"), PRICES)
    assert found(panel) == {}


def dropped(panel, name):
    return Coverage(panel.manifest["coverage"]).dropped(name)


def lines_of(text, extra=()):
    """Lines of one product, each as "household trip week quantity paid"."""
    names = ["household", "trip", "week", "quantity", "paid", *extra]
    types = dict.fromkeys(["household", "trip", *extra], "str") | {"quantity": float, "paid": float}
    rows = pd.read_csv(io.StringIO(text.replace("; ", "\n")), sep=" ", names=names, dtype=types, na_values="_")
    return rows.assign(product="a", store="s", date=pd.NaT)


def left_of(lines):
    return "; ".join(f"{row.trip} {row.quantity:g} {row.paid:g}" for row in lines.sort_index().itertuples())


@pytest.mark.parametrize(
    ("lines", "left"),
    [
        ("h 1 1 1 2; h 1 1 -1 -2", ""),
        ("h 1 1 1 3; h 1 1 -1 -3; h 1 1 1 2.5", "1 1 2.5"),  # a corrected price
        ("h 1 1 3 6; h 2 2 -1 -2", "1 2 4"),
        ("h 1 1 1 2; h 2 2 1 3; h 3 3 -1 -2", "2 1 3"),  # the price tells which
        ("h 1 1 2 4; h 2 2 3 6; h 3 3 -2 -4", "2 3 6"),  # and so does the quantity
        ("h 1 1 1 2; h 2 2 1 2; h 1 3 -1 -2", "2 1 2"),  # and the receipt
        ("h 1 1 1 2; h 2 2 1 2; h 3 3 -1 2", "1 1 2"),  # else the latest; the amount may lack its sign
        ("h 1 1 1 2; h 2 2 1 3; h 3 3 -3 -8.1", "3 -1 -2.7"),
        ("h 1 1 -1 -2; h 2 2 1 2", "1 -1 -2; 2 1 2"),  # its sale was before the data begin
        ("h 1 1 1 2; k 2 2 -1 -2", "1 1 2; 2 -1 -2"),
        ("_ 1 1 800 800; _ 2 1 1 3; _ 3 1 -800 -800; _ 4 2 -1 -9", "2 1 3; 4 -1 -9"),  # a guest's must agree in price
        ("h 1 1 0.3 3; h 2 1 -0.1 -1; h 3 2 -0.2 -2", ""),
    ],
)
def test_a_return_takes_its_own_sale(lines, left):
    lines = lines_of(lines)
    for rows in (lines, lines[::-1]):
        assert left_of(net_returns(rows, rows["household"].isna())) == left


def test_a_return_that_names_its_receipt_needs_no_card():
    lines = lines_of("h 1 1 1 2 _; h 2 2 1 2 _; _ 3 3 -1 -2 1", ["original_trip"])
    assert left_of(net_returns(lines, lines["household"].isna())) == "2 1 2"


@pytest.mark.parametrize(
    ("lines", "left"),
    [
        ("h 1 1 2 5; h 1 1 1 -1; h 2 1 1 2.5", "1 2 4; 2 1 2.5"),
        ("h 1 1 1 3; h 1 1 _ -1; h 1 1 0 -0.5", "1 1 1.5"),
        ("h 1 1 1 3; h 1 1 -1 -0.5", "1 1 2.5"),  # a coupon with a negative quantity
        ("h 1 1 1 3; h 1 1 -1 -3", "1 1 3; 1 -1 -3"),  # a void is left to the returns
        ("h 1 1 1 4; h 1 1 1 0", "1 1 2; 1 1 2"),  # two for 4.00
        ("h 1 1 1 3; h 1 1 1 -3", ""),
        ("h 1 1 1 3; h 1 1 1 -1; h 1 1 -1 1", "1 1 3"),  # a voided discount
        ("h 1 1 1 3; h 2 2 1 -3", "1 1 3; 2 -1 -3"),  # a refund
        ("h 1 1 1 3; h 2 2 1 -1", "1 1 3"),
        ("h 1 1 1 0", "1 1 0"),
    ],
)
def test_a_discount_lowers_the_price_on_its_receipt(lines, left):
    assert left_of(net_discounts(lines_of(lines)).lines) == left


@pytest.mark.parametrize(
    ("lines", "signed"),
    [
        ("h 1 1 1 3 Sale; h 2 2 1 3 RETURN; h 1 1 1 1 Coupon", "1 1 3; 2 -1 -3; 1 0 -1"),
        ("h 1 1 1 3 S; h 1 1 1 3 Void", "1 1 3; 1 -1 -3"),
        ("h 1 1 1 3 _; h 2 2 1 3 Cancelled", "1 1 3; 2 0 3"),  # the sale itself is marked, so no other goes
    ],
)
def test_a_type_of_line_stands_for_a_sign(lines, signed):
    lines = lines_of(lines, ["line_type"])
    assert left_of(with_signs(lines, meanings(lines["line_type"]))) == signed


def test_cancellations_and_discounts_are_netted_and_counted(tmp_path):
    lines = plus(("102", "900", 1, "b", 800, 800), ("102", "C901", 1, "b", -800, -800), ("103", 502, 1, "c", 1, -0.5))
    lines.loc[2, "paid"] += 0.5
    panel = panel_of(tmp_path, lines, **AS_INIT)
    assert_clean(panel)
    assert dropped(panel, "returned") == 800
    assert dropped(panel, "discount_line") == 1

    as_before = panel_of(tmp_path, lines, occasion="line")
    assert as_before.occasions["packs"].sum() == 817
    assert "800 of the 817 packs were voided, returned or cancelled" in found(as_before)["returns"]
    assert "`panel.discounts: net`" in found(as_before)["discount_lines"]


@pytest.mark.slow
def test_columns_of_discounts_and_types_need_no_rule(tmp_path):
    lines = plus(("102", 900, 1, "b", 1, 4)).assign(discount=0.5, line_type=["Sale"] * 12 + ["Voided"])
    panel = panel_of(tmp_path, lines.assign(paid=lines["paid"] + 0.5), occasion="line")
    assert_clean(panel)
    assert dropped(panel, "line_type") == 1
    in_percent = panel_of(tmp_path, clean_lines().assign(discount=[10, 0, 0] * 4))
    assert "On 4 of them it is more than the amount" in found(in_percent)["discount_lines"]
    unknown = panel_of(tmp_path, clean_lines().assign(line_type="ZX"))
    assert "12 lines of the unknown types ZX" in found(unknown)["line_types"]


def test_guests_show_prices_and_make_no_choices(tmp_path):
    guests = clean_lines().assign(household="0", trip=lambda lines: lines["trip"] + 100)
    lines = pd.concat([clean_lines(), guests, guests.assign(household=None)])
    assert find_guests(lines["household"]) == ["0"]
    panel = panel_of(tmp_path, lines, guests=[0, "nobody"], **AS_INIT)
    assert_clean(panel)
    assert found(panel, "note")["guests"].startswith("No line has the id nobody")
    assert dropped(panel, "guest") == 32
    assert "set `panel.guests: ['0']`" in found(panel_of(tmp_path, lines))["heavy_subject"]

    unseen = clean_lines()
    unseen.loc[3, "household"] = None
    panel = panel_of(tmp_path, unseen)
    np.testing.assert_allclose(panel.column("price")[:, panel.items.argsort()], PRICES)
    assert not panel.imputed.any()


def test_only_implausible_ids_are_guests():
    rng = np.random.default_rng(0)
    for _ in range(20):
        counts = rng.lognormal(2, 1, 300).astype(int) + 1
        ids = pd.Series(np.repeat(np.arange(300), counts).astype(str))
        assert find_guests(ids) == []
    for extra in (["Guest"], ["999999"] * 400, ["4711"] * 3000, ["till-1"] * 2000 + ["till-2"] * 1500):
        assert set(find_guests(pd.concat([ids, pd.Series(extra)]))) == set(extra)


def in_grams():
    """Product c by weight, at its price for a kilo."""
    lines = clean_lines().astype({"quantity": float})
    is_weighed = lines["product"] == "c"
    lines.loc[is_weighed, "quantity"] *= 500
    lines.loc[is_weighed, "paid"] /= 2
    return lines


@pytest.mark.parametrize("has_units", [False, True])
def test_weighed_goods_count_once_at_the_price_of_a_usual_purchase(tmp_path, has_units):
    lines = in_grams()
    if has_units:
        lines["quantity_unit"] = np.where(lines["product"] == "c", "g", "each")
        lines.loc[6, ["quantity", "quantity_unit"]] = [1, "KG"]
    panel = panel_of(tmp_path, lines, **AS_INIT)
    assert panel.occasions["packs"].sum() == 15
    np.testing.assert_allclose(panel.column("price"), np.array(PRICES) * [1, 1, 0.5])
    assert found(panel) == {}


@pytest.mark.slow
def test_weighed_goods_are_warned_of_named_and_listed_by_the_kilo(tmp_path):
    assert "count as 2,500 packs" in found(panel_of(tmp_path, in_grams(), occasion="line"))["weighed_goods"]
    listed = pd.DataFrame(PRICES, range(1, 5), [*"abc"]).stack().rename_axis(["week", "product"]).rename("price")
    panel = panel_of(tmp_path, in_grams().assign(store=1), listed.reset_index().assign(store=1), weighed="c")
    np.testing.assert_allclose(panel.column("price"), np.array(PRICES) * [1, 1, 0.5])
    assert found(panel) == {}
    with pytest.raises(InputError, match=r'panel\.weighed: "z" is not among the products'):
        panel_of(tmp_path, in_grams(), weighed="z")


@pytest.mark.slow
def test_new_data_are_priced_by_the_usual_purchase_of_the_fit(tmp_path):
    fitted = panel_of(tmp_path / "fitted", in_grams(), weighed="auto")
    alone = panel_of(tmp_path / "new", in_grams().query("week == 3"), weighed="auto")
    new = build_panel(
        tmp_path / "new" / "tables", PanelRules(weighed="auto", min_purchases=1), earlier=Earlier(fitted, None)
    )
    assert alone.column("price")[0, alone.items.get_loc("c")] == 2
    assert new.column("price")[0, new.items.get_loc("c")] == 1


def test_a_bulk_order_is_not_weighed():
    lines = pd.DataFrame({"product": [*"aabbcc"], "quantity": [1, 2, 144, 288, 0.45, 1.2]})
    assert find_weighed(lines.assign(paid=3 * lines["quantity"])) == ["c"]


def test_repeated_lines_are_reported_and_dropped_on_request(tmp_path):
    lines = pd.concat([clean_lines(), clean_lines()[6:9]])
    panel = panel_of(tmp_path, lines, **AS_INIT)
    assert panel.occasions["packs"].sum() == 20
    assert found(panel)["repeated_lines"].startswith("Week 3: 3 lines (20.0%) exactly repeat another")
    panel = panel_of(tmp_path, lines, repeated_lines="drop", **AS_INIT)
    assert_clean(panel)
    assert dropped(panel, "repeated_line") == 4


def scanned_singly():
    lines = clean_lines()
    return lines.loc[lines.index.repeat(lines["quantity"])].assign(quantity=1, paid=lines["paid"] / lines["quantity"])


def test_packs_that_were_scanned_one_by_one_are_no_fault(tmp_path):
    panel = panel_of(tmp_path, scanned_singly(), **AS_INIT)
    assert_clean(panel)
    assert "4 lines" in found(panel, "note")["repeated_lines"]


@pytest.mark.slow
def test_files_that_overlap_keep_the_packs_that_each_has(tmp_path):
    lines = scanned_singly()
    files = [lines[lines["week"] <= 3], lines[lines["week"] >= 3]]
    assert "`panel.repeated_lines: overlap`" in found(panel_of(tmp_path, files))["repeated_lines"]
    assert_clean(panel_of(tmp_path, files, repeated_lines="overlap", **AS_INIT))


def test_returns_and_guests_add_no_trip_without_a_purchase(tmp_path):
    soap = [(household, 600 + number, 2, "soap", 1, 1) for number, household in enumerate(["101", "102", None])]
    lines = plus(*soap, ("103", 700, 2, "a", 1, 9), ("103", 701, 3, "a", -1, -9), ("101", 702, 3, "soap", -1, -1))
    (tmp_path / "products.csv").write_text("product\na\nb\nc\n")
    products = {"products": {"path": tmp_path / "products.csv", "columns": {"product": "product"}}}
    panel = panel_of(tmp_path, lines, source=products, outside=True, **AS_INIT)
    is_outside = panel.items[panel.occasions["choice"]] == "outside"
    assert sorted(panel.occasions["trip"][is_outside]) == ["600", "601"]


def test_two_currencies_are_refused(tmp_path):
    lines = clean_lines().assign(currency=["EUR", "eur", "SEK"] * 4)
    with pytest.raises(InputError, match=r'sales.csv, line 4: the column "currency" .* EUR on 8 rows, SEK on 4 rows'):
        panel_of(tmp_path, lines)
    assert_clean(panel_of(tmp_path, lines.assign(currency="EUR"), **AS_INIT))
