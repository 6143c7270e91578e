"""Faults of a realistic size leave a plain logit's slope right, or are refused with the place and the remedy."""

import numpy as np
import pandas as pd
import pytest

from considerset.errors import InputError
from tests.panel.audit.market import AS_INIT, SLOPE, found, panel_of, simulate_market, slope_of

LISTED = simulate_market()
UNLISTED = simulate_market(own_deals=False).sales
ERROR = 0.04
"""The standard error of the slope in these markets."""
BY_LINE = {"occasion": "line"}


def has_right_slope(panel):
    return slope_of(panel) == pytest.approx(SLOPE, abs=3 * ERROR)


def times(table, rows, factor):
    column = "price" if "price" in table else "paid"
    return table.assign(**{column: table[column].mask(rows, table[column] * factor)})


@pytest.mark.parametrize("tables", [LISTED, [UNLISTED]], ids=["listed", "unlisted"])
def test_a_clean_market_has_the_right_slope_and_no_warning(tmp_path, tables):
    panel = panel_of(tmp_path, *tables, **AS_INIT)
    assert has_right_slope(panel)
    assert found(panel) == {}
    if len(tables) == 2:
        assert found(panel, "note")["paid_and_listed"].startswith("100% of the paid prices are within 2% of the listed")


@pytest.mark.slow
@pytest.mark.parametrize("is_listed", [True, False])
def test_weeks_that_begin_on_wednesday_are_refused_until_the_config_says_so(tmp_path, is_listed):
    market = simulate_market(first_day=3, own_deals=is_listed)
    tables = market if is_listed else [market.sales]
    with pytest.raises(InputError, match=r"Set `source.week_starts: wednesday`"):
        panel_of(tmp_path, *tables, **BY_LINE)
    assert not has_right_slope(panel_of(tmp_path, *tables, accept="week_fit", **BY_LINE))
    panel = panel_of(tmp_path, *tables, source={"week_starts": "wednesday"}, **AS_INIT)
    assert has_right_slope(panel)
    assert found(panel) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("days", "side"), [(7, "later"), (-7, "earlier"), (3, "earlier")])
def test_week_numbers_that_differ_between_the_tables_are_refused(tmp_path, days, side):
    def numbered(table, shift):
        return table.assign(week=(table["date"].dt.day_of_year + 6 + shift) // 7).drop(columns="date")

    sales = numbered(LISTED.sales, days if days == 3 else 0)
    with pytest.raises(InputError, match=f"fits the list of a week {side}.*Number the weeks of both tables alike"):
        panel_of(tmp_path, sales, numbered(LISTED.prices, days))


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.002, 0.6])
def test_a_placeholder_in_the_list_is_left_out_and_named(tmp_path, share):
    """Also where it is most of a product's prices, and with a config that does not ask for it."""
    prices = simulate_market(own_deals=False).prices
    is_hit = np.random.default_rng(0).random(len(prices)) < share
    if share > 0.5:
        is_hit &= (prices["product"] == 11) & (prices["store"] > 1)
        is_hit |= (prices["product"] == 11) & (prices["store"] == 2)
    prices = prices.assign(price=prices["price"].mask(is_hit, 999.99))
    panel = panel_of(tmp_path, UNLISTED, prices, **BY_LINE)
    assert has_right_slope(panel)
    assert panel.column("price").max() < 5
    text = found(panel)["odd_prices"]
    assert f"{is_hit.sum()} of the 832 listed prices" in text
    assert "far from the usual, and left out" in text
    assert is_hit[int(text.removeprefix("prices.csv, line ").partition(":")[0]) - 2]
    assert panel_of(tmp_path, UNLISTED, prices, odd_prices="keep").column("price").max() == 999.99


def test_one_wrong_amount_is_left_out_and_its_purchase_stays(tmp_path):
    panel = panel_of(tmp_path, times(UNLISTED, UNLISTED.index == 700, 1000), **BY_LINE)
    assert has_right_slope(panel)
    assert len(panel.occasions) == len(UNLISTED)
    assert found(panel)["odd_prices"].startswith("sales.csv, line 702: Product")


@pytest.mark.slow
def test_a_harmless_odd_price_leaves_the_panel_of_an_older_config_as_it_was(tmp_path):
    sales = times(UNLISTED, UNLISTED.index == 700, 0.05)
    panel = panel_of(tmp_path, sales)
    assert panel.fingerprint == panel_of(tmp_path, sales, odd_prices="keep").fingerprint
    assert panel.fingerprint != panel_of(tmp_path, sales, odd_prices="drop").fingerprint
    assert "1 of the 2,500 paid prices is far from the usual, and kept" in found(panel, "note")["odd_prices"]


LAST_WEEK = pd.Timestamp("2023-06-25")
IN_CENTS = {
    "Store 3:": lambda table: table["store"] == 3,
    "Week ending 2023-07-01:": lambda table: table["date"] >= LAST_WEEK,
    "Store 3 in week ending 2023-07-01:": lambda table: (table["store"] == 3) & (table["date"] >= LAST_WEEK),
}


@pytest.mark.parametrize("place", IN_CENTS)
@pytest.mark.parametrize("is_listed", [pytest.param(True, marks=pytest.mark.slow), False])
def test_a_store_or_a_week_in_cents_is_refused(tmp_path, place, is_listed):
    faulty = LISTED.prices if is_listed else UNLISTED
    faulty = times(faulty, IN_CENTS[place](faulty), 100)
    tables = [LISTED.sales, faulty] if is_listed else [faulty]
    with pytest.raises(InputError, match=rf"\n{place} .* times the usual ones.*\.csv, line \d+.*Convert them"):
        panel_of(tmp_path, *tables)


@pytest.mark.slow
def test_an_accepted_store_in_cents_is_left_out(tmp_path):
    panel = panel_of(tmp_path, times(UNLISTED, UNLISTED["store"] == 3, 100), accept="mixed_units", **BY_LINE)
    assert has_right_slope(panel)


@pytest.mark.slow
def test_half_of_the_stores_in_cents_or_scattered_lines_in_another_currency_are_refused(tmp_path):
    for rows, factor in ((UNLISTED["store"] > 2, 100), (UNLISTED.index % 4 == 0, 11)):
        with pytest.raises(InputError, match=r"panel.accept: \[mixed_units\]"):
            panel_of(tmp_path, times(UNLISTED, rows, factor))


@pytest.mark.slow
def test_a_store_at_twice_the_level_is_warned_of(tmp_path):
    panel = panel_of(tmp_path, times(UNLISTED, UNLISTED["store"] == 3, 2.5))
    assert found(panel)["price_level"].startswith("Store 3: The paid prices are 2.")


@pytest.mark.slow
def test_bundle_prices_are_refused_until_their_column_is_named(tmp_path):
    prices = LISTED.prices
    is_deal = prices["price"] < prices.groupby("product")["price"].transform("max")
    bundled = times(prices, is_deal, 2)
    with pytest.raises(InputError, match=r"price of several packs.*`source.prices.columns.bundle`"):
        panel_of(tmp_path, LISTED.sales, bundled)
    panel = panel_of(tmp_path, LISTED.sales, bundled.assign(bundle=np.where(is_deal, 2, 1)), **BY_LINE)
    assert has_right_slope(panel)
    assert found(panel) == {}


@pytest.mark.slow
def test_tax_and_coupons_are_no_fault_but_another_stores_list_is(tmp_path):
    taxed = times(times(LISTED.sales, LISTED.sales.index % 7 == 0, 0.5), LISTED.sales["paid"] > 0, 1.08)
    assert found(panel_of(tmp_path, taxed, LISTED.prices)) == {}
    swapped = LISTED.prices.assign(store=5 - LISTED.prices["store"])
    assert "of a change in the list shows" in found(panel_of(tmp_path, LISTED.sales, swapped))["paid_and_listed"]


@pytest.mark.slow
def test_a_list_that_lacks_weeks_or_has_only_the_changes_is_warned_of(tmp_path):
    prices = simulate_market(own_deals=False).prices
    late = found(panel_of(tmp_path, UNLISTED, prices[prices["date"] < LAST_WEEK]))
    assert late["unpriced_purchases"].startswith("Week ending 2023-07-01: ")
    changes = prices[prices.groupby(["store", "product"])["price"].diff() != 0]
    assert "`source.prices.changes_only`" in found(panel_of(tmp_path, UNLISTED, changes))["unpriced_purchases"]


@pytest.mark.slow
def test_a_pooled_best_seller_is_named(tmp_path):
    launched = UNLISTED["date"] > "2023-04-01"
    sales = UNLISTED.assign(product=UNLISTED["product"].mask(launched & (UNLISTED.index % 2 == 0), 99))
    assert found(panel_of(tmp_path, sales, top_brands=6))["pooled_seller"].startswith("Brand 99: Number 1 by sales")
