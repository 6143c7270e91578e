"""The rules that decide which till lines become choices, in the order in which they apply.

A rule is a function of the `Till` and a line in `RULES`. What it keeps and drops is counted under its name in the
panel's coverage. Programs rely on the names, so those never change; the wording may.
"""

from collections.abc import Callable

import pandas as pd

from considerset.ingest.coverage import packs
from considerset.ingest.retailer import keep_one_retailer
from considerset.panel.audit.sellers import pooled_sellers
from considerset.panel.audit.unpriced import unpriced_purchases
from considerset.panel.prices.index import count_unusable_prices, sum_by_brand
from considerset.panel.scanner import cleaning, price_checks
from considerset.panel.scanner.estimates import estimate_unseen_prices
from considerset.panel.scanner.households import previous_baskets, trait
from considerset.panel.scanner.items import NO_ITEM, choose_items, rank_brands, rank_by_sales
from considerset.panel.scanner.lines import count_unlisted, in_order, with_empty_trips
from considerset.panel.scanner.menus import build_menus, market_keys
from considerset.panel.scanner.till import Till
from considerset.panel.scanner.withheld import held_out_lines

GUEST = "guest"
LOW_RANKED_BRAND = "low_ranked_brand"
NO_PRICE = "no_price"


def _drop_lines_without_quantity(till: Till) -> None:
    is_bought = till.lines["quantity"] > 0
    till.coverage.count("Quantity zero, negative or missing", "lines", (~is_bought).sum(), is_bought.sum())
    till.lines = till.lines[is_bought]


def _count_unlisted_products(till: Till) -> None:
    """Their lines were never read, since they may be those of every other category."""
    rows, purchases = count_unlisted(till.database)
    till.coverage.count("Product not in the products table", "purchases", purchases, packs(till.lines).sum(), rows)


def _drop_unbranded_products(till: Till) -> None:
    till.keep(till.lines["brand"].notna(), "Product has no brand")


def _add_empty_trips(till: Till) -> None:
    if till.settings.outside:
        till.lines = with_empty_trips(till.database, till.lines, till.settings.returns == "net")
        till.empty_trips = _count_empty(till)


def _drop_other_retailers(till: Till) -> None:
    """It also tells the database the retailer's `own_stores`."""
    retailers = till.stores["retailer"].dropna()
    if retailers.empty or till.tables.has_one_retailer:
        till.database.execute("CREATE VIEW own_stores AS SELECT store FROM prices UNION SELECT store FROM promotions")
        return
    lines = till.lines.assign(retailer=till.lines["store"].map(retailers))
    till.lines, till.retailer = keep_one_retailer(lines, till.retailer, till.coverage)
    till.database.register("own_stores", retailers[retailers == till.retailer].reset_index())


def _count_unusable_prices(till: Till) -> None:
    if till.has_store_prices:
        count_unusable_prices(till.database, till.coverage)


def _drop_low_ranked_brands(till: Till) -> None:
    """It ranks the brands, puts the lines in order, and gives each its `item`."""
    store_weeks = sum_by_brand(till.database, till.settings.price_index, till.has_store_prices)
    till.lines = in_order(till.lines)
    till.items = choose_items(_ranking(till, store_weeks), till.settings, till.fixed_items)
    if till.fixed_items is None and till.settings.rank_by == "prices":
        till.findings += pooled_sellers(packs(till.lines).groupby(till.lines["brand"]).sum(), till.items.labels)

    item = till.lines["brand"].map(till.items.of_brand).fillna(NO_ITEM)
    outside = len(till.items.labels) - 1
    till.lines["item"] = item.where(till.lines["quantity"] > 0, outside).astype("int64")
    if "bought_last" in till.settings.covariates:  # now, since a trip with only such brands is a last purchase too
        till.lines["basket"], till.baskets = previous_baskets(till.lines, len(till.items.labels))
        till.personal.append("basket")
    till.keep(till.lines["item"] != NO_ITEM, "Brand ranked too low")


def _ranking(till: Till, store_weeks: pd.Series) -> list[str]:
    bought = packs(till.lines)
    if till.settings.rank_by == "sales":
        fitted = bought.mask(held_out_lines(till, warn=False), 0)
        ranking = rank_by_sales(store_weeks, fitted.groupby(till.lines["brand"]).sum())
    else:
        ranking = rank_brands(store_weeks, bought.groupby(till.lines["brand"]).sum())
    if till.earlier and till.earlier.history is not None:  # their prices belong in the pool's, sold again or not
        ranking += sorted({*till.earlier.history["brand"].dropna().unique()} - {*ranking})
    return ranking


def _drop_blank_stores(till: Till) -> None:
    stores_differ = "store" in market_keys(till.settings, till.has_store_prices, till.estimate)
    if stores_differ and till.lines["store"].isna().any():
        till.keep(till.lines["store"].notna(), "Store left blank")


def _drop_unpriced_purchases(till: Till) -> None:
    """It builds the menus, and gives each line its `menu`."""
    groups = till.lines.groupby(market_keys(till.settings, till.has_store_prices, till.estimate))
    till.lines = till.lines.assign(menu=groups.ngroup())
    markets = groups.size().index.to_frame(index=False)
    till.menus = build_menus(till.database, markets, till.items, till.settings, till.has_store_prices, till.estimate)

    available = till.menus.available
    has_goods = available.sum(axis=1) > int(till.settings.outside)
    is_offered = available[till.lines["menu"], till.lines["item"]] & has_goods[till.lines["menu"]]
    if till.has_store_prices:
        is_bought = (till.lines["quantity"] > 0).to_numpy()
        till.findings += unpriced_purchases(till.lines["week"][is_bought], is_offered[is_bought], till.week_names)
    till.keep(
        is_offered, "Item is off the shelf, or has no price" if till.estimate else "No store has a price that week"
    )


def _drop_unaudited_menus(till: Till) -> None:
    if till.settings.blank_promotions:
        till.keep(till.menus.complete[till.lines["menu"]], "Promotions not audited")


def _drop_unknown_traits(till: Till) -> None:
    """It gives the lines the trait of each interaction."""
    for number, interaction in enumerate(till.settings.interactions):
        values = till.lines["household"].map(trait(till.households, interaction))
        till.lines = till.lines.assign(**{f"trait_{number}": values})
        till.personal.append(f"trait_{number}")
        till.keep(values.notna(), f"Household's {interaction.demographic} unknown")
    for name in till.traits:
        known = till.spare.traits[name].dropna().index
        till.keep(till.lines["household"].isin(known), f"Household's {name} unknown")


def _drop_light_households(till: Till) -> None:
    least = till.settings.min_purchases
    households = till.lines["household"]
    purchases = packs(till.lines)
    if till.settings.occasion == "line":
        is_repeat = till.lines.duplicated(["visit", "item"])
        purchases = purchases.clip(upper=1).mask(is_repeat, 0)
    totals = purchases.groupby(households).sum()
    till.keep(households.map(totals) >= least, f"Household has fewer than {least} purchases")
    is_light = (totals < least) & (totals > 0)
    till.coverage.named("light_household_count").count(
        "Light households", "households", is_light.sum(), (totals >= least).sum()
    )


def _count_lost_empty_trips(till: Till) -> None:
    if till.settings.outside:
        kept = _count_empty(till)
        till.coverage.count("Trips without a purchase, by the same rules", "trips", till.empty_trips - kept, kept)


def _count_empty(till: Till) -> int:
    return int((till.lines["quantity"] == 0).sum())


RULES: dict[str, Callable[[Till], None]] = {
    "mixed_currencies": cleaning.refuse_mixed_currencies,
    "repeated_line": cleaning.drop_repeated_lines,
    "quantity_unit": cleaning.unify_units,
    "line_type": cleaning.read_line_types,
    "discount_column": cleaning.subtract_discount_columns,
    "discount_line": cleaning.apply_discount_lines,
    "returned": cleaning.apply_returns,
    "no_quantity": _drop_lines_without_quantity,
    "weighed": cleaning.count_weighed_goods_once,
    "unlisted_product": _count_unlisted_products,
    "no_brand": _drop_unbranded_products,
    "empty_trip": _add_empty_trips,
    "other_retailer": _drop_other_retailers,
    "unusable_price": _count_unusable_prices,
    "odd_price": price_checks.leave_out_odd_prices,
    "week_fit": price_checks.check_weeks,
    GUEST: cleaning.drop_guests,
    LOW_RANKED_BRAND: _drop_low_ranked_brands,
    "unseen_price": estimate_unseen_prices,
    "blank_store": _drop_blank_stores,
    NO_PRICE: _drop_unpriced_purchases,
    "not_audited": _drop_unaudited_menus,
    "unknown_trait": _drop_unknown_traits,
    "light_household": _drop_light_households,
    "lost_empty_trip": _count_lost_empty_trips,
}


def clean(till: Till, until: str | None = None) -> None:
    """Apply all rules, or those up to and including the one named."""
    for name, rule in RULES.items():
        till.coverage = till.coverage.named(name)
        rule(till)
        if name == until:
            return
