"""One test for each known way to misread Kilts files."""

import pytest
from pydantic import ValidationError

from considerset.config.panel import PanelRules
from considerset.errors import InputError
from tests.ingest.kilts.handmade import (
    MOVEMENT,
    MOVEMENT_HEADER,
    PANELISTS,
    PRODUCTS,
    PURCHASES,
    RECENT_ANNUAL,
    RECENT_MOVEMENT,
    RECENT_PURCHASES,
    RECENT_TRIPS,
    SATURDAY,
    STORES,
    TRIPS,
    VERSIONS,
    losses,
    menu,
    occasions,
)

USUAL = {"A": 4, "B": 3}


def test_a_price_buys_prmult_packs(kilts):
    kilts.replace(MOVEMENT, "|3|1|5|", "|3|2|10|")
    assert menu(kilts.panel()) == USUAL


def test_a_multipack_counts_whole_and_multi_zero_is_one(kilts):
    kilts.replace(PRODUCTS, "|1|20|OZ", "|4|5|OZ")
    kilts.replace(PRODUCTS, "|1|10|OZ", "|0|10|OZ")
    assert menu(kilts.panel()) == USUAL


@pytest.mark.parametrize("size", ["1.25| PO ", "0.625|QT", "591.4706|ML", "0.5914706|LI", "0.15625|GA"])
def test_units_are_trimmed_and_converted(kilts, size):
    kilts.replace(PRODUCTS, "20|OZ", size)
    assert menu(kilts.panel()) == pytest.approx(USUAL)


def test_a_count_is_a_missing_size(kilts):
    kilts.replace(PRODUCTS, "20|OZ", "8|CT")
    panel = kilts.panel()
    assert menu(panel)["A"] == 3.5
    assert panel.manifest["filled"]["sizes"] == 1


def test_each_upc_is_read_in_the_version_of_its_year(kilts):
    kilts.add(PRODUCTS, "000000000012|2|REUSED|1344|2|B|1|12|OZ", "000000000021|2|REUSED|9999|3|SOAP|1|4|OZ")
    kilts.replace(VERSIONS, "000000000012|1", "000000000012|2")
    kilts.add(PURCHASES, "1|000000000012|2|1|5|0|0", "1|000000000021|2|1|5|0|0")
    panel = kilts.panel()
    assert menu(panel) == {"A": 2, "B": 4}
    assert list(occasions(panel)["choice"]) == ["A", "B", "B"]
    assert losses(panel) == {"UPC version unknown or of another module": 1}


def test_two_versions_in_one_year_are_refused(kilts):
    kilts.add(VERSIONS, "000000000012|2")
    with pytest.raises(InputError, match=r"rms_versions_2019\.tsv, lines 3 and 5: upc 12 has two rows"):
        kilts.ingest()


def test_upcs_join_with_or_without_leading_zeros(kilts):
    kilts.replace(MOVEMENT, "0000000000", "")
    assert menu(kilts.panel()) == USUAL
    assert set(kilts.table("prices")["product"]) == {"000000000011-1", "000000000012-1", "000000000021-1"}


def test_a_week_runs_from_sunday_to_saturday(kilts):
    kilts.files[TRIPS][1:] = ["1|7|2019-01-12|5|1", "2|8|2019-01-13|5|1"]
    kilts.add(MOVEMENT, "1|000000000021|20190119|1|1|7||")
    assert list(occasions(kilts.panel())["market"]) == ["1/2019-01-12", "1/2019-01-19"]


def test_a_53rd_week_belongs_to_the_year_of_its_file(recent):
    recent.add(RECENT_MOVEMENT, "1|000000000021|2022-01-01|1|1|7|0|0")
    recent.add(RECENT_TRIPS, "12|7|2021-12-26|5|1")
    recent.add(RECENT_PURCHASES, "12|000000000021|1|7|1344|B|1|0012000|OZ")
    assert menu(recent.panel(), "1/2022-01-01") == {"B": 7}


def test_a_panel_year_takes_its_first_week_from_the_previous_movement(kilts, caplog):
    kilts.replace(TRIPS, "2019-01-10", "2018-12-28")
    assert losses(kilts.panel()) == {"No store has a price that week": 1}
    assert "week ending 2018-12-29" in caplog.text
    earlier = ["1|000000000011|20181229|1|1|6||", "1|000000000011|20180630|1|1|1||"]
    kilts.add(MOVEMENT.replace("2019", "2018"), MOVEMENT_HEADER, *earlier)
    assert menu(kilts.panel(), "1/2018-12-29") == {"A": 6}
    assert kilts.table("prices")["week"].nunique() == 2


def test_store_zero_is_never_joined_and_each_loss_is_reported(kilts):
    kilts.add(STORES, "0|50|5|IL|31|LAKESIDE")
    kilts.add(MOVEMENT, "0|000000000011|20190112|1|1|1||")
    kilts.add(TRIPS, "3|7|2019-01-10|5|0", "4|7|2019-01-10|5|44", "5|7|2019-01-10|6|3")
    kilts.add(
        PURCHASES,
        *(f"{trip}|000000000011|1|{packs}|2|0|0" for trip, packs in ((3, 4), (4, 3), (5, 1), (6, 5))),
    )
    panel = kilts.panel()
    assert losses(panel) == {
        "Trip not in the trips file": 5,
        "Store unknown": 4,
        "Store not in the scanner data": 3,
        "At another retailer": 1,
    }
    assert [step["share"] for step in panel.manifest["coverage"][1:5]] == [5 / 15, 4 / 10, 3 / 6, 1 / 3]
    assert set(kilts.table("prices")["store"]) == {"1", "2"}


def test_an_absent_row_is_imputed_from_the_same_retailer_only(kilts):
    kilts.files[MOVEMENT].remove("2|000000000011|20190112|1|1|2.5||")
    panel = kilts.panel()
    assert menu(panel, f"2/{SATURDAY}") == {"A": 4, "B": 3.5}
    assert menu(panel, f"2/{SATURDAY}", "imputed") == {"A": True, "B": False}


@pytest.mark.parametrize("price", ["1|0.01", "1|0", "1|-2", "1|", "0|5", "1|inf"])
def test_penny_and_impossible_prices_are_left_out(kilts, price):
    kilts.replace(MOVEMENT, "|3|1|5|", f"|3|{price}|")
    panel = kilts.panel()
    assert menu(panel)["A"] == 2
    assert losses(panel, "price rows")["Prices of a cent or less, or incomplete"] == 1


def test_nothing_paid_is_free_on_a_deal_and_otherwise_unknown(kilts):
    kilts.files[PURCHASES][1:] = ["1|000000000011|1|1|0|0|1", "2|000000000021|1|1|0|0|0"]
    assert list(kilts.table("purchases")["paid"].fillna(-1)) == [0, -1]
    assert len(kilts.panel().occasions) == 2


def test_what_was_paid_is_before_coupons(kilts):
    kilts.replace(PURCHASES, "|3.5|0|", "|3.5|1.25|")
    assert list(kilts.table("purchases")["paid"]) == [2, 3.5]


def test_panel_prices_and_the_deal_flag_never_reach_a_menu(kilts):
    before = kilts.panel().fingerprint
    kilts.replace(PURCHASES, "|1|2|0|0", "|1|0.5|0|1")
    assert kilts.panel().fingerprint == before
    with pytest.raises(ValidationError):
        PanelRules(covariates=["deal_flag_uc"])


def test_a_blank_promotion_is_not_zero_until_the_user_says_so(kilts):
    def feature(rule):
        return kilts.panel(covariates=["feature", "display"], blank_promotions=rule)

    with pytest.raises(InputError, match=r"`feature` is blank in 50%.*blank_promotions"):
        feature(None)
    assert menu(feature("zero"), f"2/{SATURDAY}", "feature") == {"A": 0, "B": 0}
    assert menu(feature("chain"), f"2/{SATURDAY}", "feature") == {"A": 1, "B": 0}
    audited = feature("drop")
    assert losses(audited) == {"Promotions not audited": 1}
    assert menu(audited, column="display") == {"A": 0, "B": 1}


def test_private_label_is_one_brand_in_both_layouts(both_layouts):
    both_layouts.replace(PRODUCTS, "|2|B|", "|536746|STORE BRAND|")
    both_layouts.add(PRODUCTS, "000000000031|1|OWN|1344|9|CTL BR ORGANIC|1|12|OZ")
    both_layouts.replace(RECENT_PURCHASES, "000000000021|1|3|1344|B", "000000000777|1|3|1344|MASKED")
    both_layouts.replace(RECENT_MOVEMENT, "000000000021", "000000000777")
    assert set(both_layouts.table("products")["brand"]) == {"A", "CTL BR"}
    assert menu(both_layouts.panel(), "1/2021-01-09") == {"A": 4, "CTL BR": 3}


def test_magnet_items_fall_to_the_module_filter(kilts):
    kilts.add(PRODUCTS, "000000000445|1|LOOSE|445|4|REFERENCE CARD|1|1|CT", "000000000446|1|NO MODULE||4|X|1|1|CT")
    kilts.add(PURCHASES, "1|000000000445|1|9|2|0|0")
    panel = kilts.panel()
    assert (list(panel.items), len(panel.occasions), losses(panel)) == (["A", "B"], 2, {})


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig"])
def test_accented_brands(kilts, encoding):
    kilts.replace(PRODUCTS, "|B|", "|MÜSLI\xa0MIX|")
    kilts.encoding = encoding
    assert menu(kilts.panel()) == {"A": 4, "MÜSLI MIX": 3}


def test_lone_quotes_do_not_merge_rows_and_na_is_a_brand(kilts):
    kilts.replace(PRODUCTS, "SMALL", '"SMALL')
    kilts.replace(PRODUCTS, "ONLY|1344|2|B", 'ONLY 9"|1344|2|NA')
    assert menu(kilts.panel()) == {"A": 4, "NA": 3}


@pytest.mark.slow
def test_windows_line_ends_and_any_column_order(kilts):
    before = kilts.panel().fingerprint
    kilts.line_end = "\r\n"
    for lines in kilts.files.values():
        lines[:] = ["|".join(reversed(line.split("|"))) for line in [lines[0].upper(), *lines[1:]]]
    assert kilts.panel().fingerprint == before


def test_module_codes_that_mix_text_and_numbers(recent):
    recent.replace(RECENT_PURCHASES, "|2|1344|", "|2| 1344 |")
    recent.replace(RECENT_PURCHASES, "|5|1344|", "|5|1344.0|")
    recent.replace(RECENT_PURCHASES, "|1346|", "|NOT APPLICABLE|")
    assert menu(recent.panel(), "1/2021-01-09") == USUAL


def test_a_blank_retailer_comes_from_trips_or_else_from_the_parent(kilts):
    kilts.replace(STORES, "2|50|5|", "2|||")
    kilts.add(STORES, "4|50||IL|31|LAKESIDE", "5|70||IL|31|LAKESIDE")
    stores = kilts.table("stores")
    assert dict(zip(stores["store"], stores["region"], strict=True)) == {
        "1": "LAKESIDE",
        "2": "WI",
        "4": "LAKESIDE",
    }


def test_the_split_top_income_bracket_is_joined_again(kilts):
    kilts.replace(PANELISTS, "|100|27", "|100|29")
    panel = kilts.panel(interactions=[{"demographic": "Household_Income", "levels": 27, "name": "rich"}])
    assert menu(panel, f"1/{SATURDAY}#1", "rich") == USUAL
    assert list(panel.occasions["weight"]) == [100, 300]


def test_recent_sizes_are_in_thousandths(recent):
    assert menu(recent.panel(price_index="per_unit"), "1/2021-01-09") == pytest.approx({"A": 7 / 30, "B": 3 / 12})


def test_renamed_brands_and_lost_media_markets_are_bridged(both_layouts):
    both_layouts.replace(RECENT_PURCHASES, "|A|", "|A FRESH LOOK|")
    panel = both_layouts.panel()
    assert menu(panel, "1/2021-01-09") == menu(panel) == USUAL
    assert menu(panel, "1/2021-01-09", "region")["A"] == "LAKESIDE"


def test_recent_upcs_that_no_panelist_bought_come_from_the_attributes(recent):
    del recent.files[RECENT_PURCHASES][2]
    assert menu(recent.panel(), "1/2021-01-09")["A"] == 2
    recent.add(f"{RECENT_ANNUAL}/productdesc.tsv", "upc|product_module_code|multi", "11|1344|1", "12|1344|2")
    attributes = ["UPC|BRAND|TOTAL_SIZE|BASE_SIZE", "11|A (INC)|10 OUNCE|", "12|A (INC)|NOT STATED|10 OUNCE"]
    recent.add(f"{RECENT_ANNUAL}/productattributes.tsv", *attributes)
    assert menu(recent.panel(), "1/2021-01-09") == USUAL
