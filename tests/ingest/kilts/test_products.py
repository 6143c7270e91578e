"""From 2021, a UPC keeps its brand from year to year, and its size whether or not a panelist bought it."""

import pytest

from tests.ingest.kilts.handmade import RECENT, RECENT_ANNUAL, RECENT_PURCHASES, add_multipacks, add_year, menu


def described(extract, column):
    products = extract.table("products")
    return dict(zip(products["product"].str.lstrip("0"), products[column], strict=True))


def test_a_brand_that_is_renamed_twice_stays_one_item(recent):
    add_year(recent, 2022, {"|A|": "|A NEW|"})
    add_year(recent, 2023, {"|A|": "|A NEWER|", "000000000011": "000000000013"})
    panel = recent.panel()
    assert list(panel.items) == ["A", "B"]
    assert menu(panel, "1/2023-01-14") == {"A": 4, "B": 3}


def test_a_new_name_stays_bridged_when_the_upcs_are_replaced_too(recent):
    add_year(recent, 2022, {"|A|": "|A NEW|"})
    add_year(recent, 2023, {"|A|": "|A NEW|", "00000000001": "00000000003"})
    assert set(described(recent, "brand").values()) == {"A", "B"}


def test_a_brand_that_the_master_file_lacks_is_bridged_too(both_layouts):
    both_layouts.replace(RECENT_PURCHASES, "000000000099|1|8|1346", "000000000099|1|8|1344")
    add_year(both_layouts, 2022, {"|1346|GRANOLA|": "|1344|GRANOLA CO|"})
    assert described(both_layouts, "brand")["99-2022"] == "GRANOLA"


def test_a_new_brand_stays_new_and_a_upc_may_move_to_a_known_one(recent):
    add_year(recent, 2022, {"|1346|GRANOLA|": "|1344|GRANOLA|", "|5|1344|A|": "|5|1344|B|"})
    brands = described(recent, "brand")
    assert [brands[f"{upc}-2022"] for upc in (11, 12, 99)] == ["A", "B", "GRANOLA"]


@pytest.mark.parametrize("column", ["TOTAL_SIZE", "BASE_SIZE"])
@pytest.mark.parametrize("stated", ["12 OUNCE", "72 OUNCE", "0.75 POUND"])
def test_the_upcs_in_both_sources_say_whether_a_size_includes_multi(recent, column, stated, caplog):
    add_multipacks(recent, stated, column)
    sizes = described(recent, "size")
    assert sizes["41-2021"] == sizes["42-2021"] == 72
    assert "multi" not in caplog.text


def test_another_year_says_so_for_one_without_such_upcs(recent):
    add_multipacks(recent, "12 OUNCE")
    add_year(recent, 2022, {})
    for name in ("productdesc", "productattributes"):
        path = f"{RECENT_ANNUAL}/{name}.tsv"
        recent.add(path.replace("2021_", "2022_"), *recent.files[path])
    assert described(recent, "size")["42-2022"] == 72


def test_without_such_upcs_the_total_is_taken_as_it_is_and_that_is_said(recent, caplog):
    add_multipacks(recent, "12 OUNCE")
    recent.files[RECENT_PURCHASES] = RECENT[RECENT_PURCHASES]
    assert described(recent, "size")["42-2021"] == 12
    assert "whether TOTAL_SIZE includes `multi`" in caplog.text
