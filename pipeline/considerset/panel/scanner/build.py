"""From ingested scanner tables to a choice panel, rule by rule."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from considerset.config.panel import PanelRules
from considerset.config.source import Holdout
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage, packs
from considerset.ingest.retailer import keep_one_retailer
from considerset.ingest.store import Tables
from considerset.panel.database import Database, open_database
from considerset.panel.holdout import mark_holdout
from considerset.panel.panel import Panel
from considerset.panel.prices.index import count_unusable_prices, sum_by_brand
from considerset.panel.scanner.households import column_named, previous_baskets, spare_traits, survey_weights, trait
from considerset.panel.scanner.items import NO_ITEM, OUTSIDE, Items, choose_items, rank_brands
from considerset.panel.scanner.lines import (
    counts_weeks_from_dates,
    in_order,
    read_lines,
    refuse_padded_ids,
    with_empty_trips,
)
from considerset.panel.scanner.menus import Menus, build_menus, market_keys
from considerset.panel.scanner.offers import label_markets, occasions_table, offers_table
from considerset.panel.scanner.products import with_sizes
from considerset.panel.store.format import panel_from_tables
from considerset.panel.terms.spare import with_columns
from considerset.panel.terms.traits import with_traits
from considerset.storage import Location, locate


def build_panel(
    tables_folder: Location, rules: PanelRules, holdout: Holdout | None = None, items: Sequence[str] | None = None
) -> Panel:
    """Apply the rules to the tables in a folder. `items`, an earlier panel's, override the ranking."""
    tables = Tables(locate(tables_folder))
    if "purchases" not in tables or not tables.is_whole:
        raise InputError(f"{tables.root} holds no whole set of scanner tables. Run the ingest stage first.")
    with open_database(tables) as database:
        refuse_padded_ids(database)
        builder = _Builder(tables, database, rules)
        builder.keep_retailer()
        chosen = builder.keep_items(items)
        menus = builder.keep_offered(chosen)
    builder.keep_households()
    panel = builder.assemble(chosen.labels, menus, holdout, keep_unoffered=items is not None)
    return with_columns(with_traits(replace(panel, spare=builder.spare), builder.traits), builder.traits)


def next_menus(tables_folder: Location, rules: PanelRules, items: Sequence[str]) -> pd.DataFrame | None:
    """`store, item` and their covariates in the first week of prices after the last purchase; None if there is none."""
    tables = Tables(locate(tables_folder))
    if "prices" not in tables:
        return None
    with open_database(tables) as database:
        builder = _Builder(tables, database, rules)
        builder.keep_retailer()
        markets = database.sql("""
            SELECT DISTINCT store, week FROM prices SEMI JOIN own_stores USING (store)
            WHERE week = (SELECT min(week) FROM prices WHERE week > (SELECT max(week) FROM purchases)) ORDER BY ALL
        """).df()
        if markets.empty:
            return None
        chosen = builder.keep_items(items)
        menus = build_menus(database, markets, chosen, rules, has_store_prices=True)
    market, item = np.nonzero(menus.available & menus.complete[:, None])
    values = {name: grid[market, item] for name, grid in menus.values.items()}
    return pd.DataFrame({"store": markets["store"].to_numpy()[market], "item": chosen.labels[item], **values})


class _Builder:
    """Holds the till lines while each rule narrows them down and adds what it found as columns."""

    def __init__(self, tables: Tables, database: Database, rules: PanelRules) -> None:
        self.database, self.rules = database, rules
        self.has_store_prices = "prices" in tables
        self.has_one_retailer = tables.has_one_retailer
        self.coverage = Coverage([*tables.manifest.get("coverage", ())])
        self.source = {key: tables.manifest.get(key) for key in ("inputs", "retailer")}
        self.households = database.table("households").distinct().df()
        self.spare = spare_traits(self.households)
        self.traits = [column_named(self.households, name, "traits") for name in rules.traits]
        self.stores = database.table("stores").distinct().df().set_index("store")
        self.goods = with_sizes(database.table("products").distinct().df())
        database.register("goods", self.goods.astype({"product": "string", "brand": "string"}))
        self.lines = read_lines(database, self.coverage)
        self._require_purchases()
        if rules.outside:
            self.lines = with_empty_trips(database, self.lines)
        self.empty_trips = (self.lines["quantity"] == 0).sum()
        self.baskets = np.zeros((0, 0), bool)
        self.personal: list[str] = []

    def keep_retailer(self) -> None:
        retailers = self.stores["retailer"].dropna()
        if retailers.empty or self.has_one_retailer:
            self.database.execute(
                "CREATE VIEW own_stores AS SELECT store FROM prices UNION SELECT store FROM promotions"
            )
            return
        lines = self.lines.assign(retailer=self.lines["store"].map(retailers))
        self.lines, retailer = keep_one_retailer(lines, self.source["retailer"], self.coverage)
        self.source["retailer"] = retailer
        self.database.register("own_stores", retailers[retailers == retailer].reset_index())

    def keep_items(self, fixed: Sequence[str] | None) -> Items:
        self.database.register("lines", self.lines[["product", "week", "quantity", "paid"]])
        if self.has_store_prices:
            count_unusable_prices(self.database, self.coverage)
        store_weeks = sum_by_brand(self.database, self.rules.price_index, self.has_store_prices)
        ranking = rank_brands(store_weeks, packs(self.lines).groupby(self.lines["brand"]).sum())
        items = choose_items(ranking, self.rules, fixed)
        lines = self.lines = in_order(self.lines)
        item = lines["brand"].map(items.of_brand).fillna(NO_ITEM)
        lines["item"] = item.where(lines["quantity"] > 0, len(items.labels) - 1).astype("int64")
        if "bought_last" in self.rules.covariates:
            lines["basket"], self.baskets = previous_baskets(lines, len(items.labels))
            self.personal.append("basket")
        self._keep(lines["item"] != NO_ITEM, "Brand ranked too low")
        return items

    def keep_offered(self, items: Items) -> Menus:
        keys = market_keys(self.rules, self.has_store_prices)
        if "store" in keys and self.lines["store"].isna().any():
            self._keep(self.lines["store"].notna(), "Store left blank")
        groups = self.lines.groupby(keys)
        self.lines = self.lines.assign(menu=groups.ngroup())
        markets = groups.size().index.to_frame(index=False)
        menus = build_menus(self.database, markets, items, self.rules, self.has_store_prices)
        has_choice = menus.available.sum(axis=1) > self.rules.outside
        offered = menus.available[self.lines["menu"], self.lines["item"]] & has_choice[self.lines["menu"]]
        self._keep(offered, "No store has a price that week")
        if self.rules.blank_promotions:
            self._keep(menus.complete[self.lines["menu"]], "Promotions not audited")
        return menus

    def keep_households(self) -> None:
        for number, interaction in enumerate(self.rules.interactions):
            values = self.lines["household"].map(trait(self.households, interaction))
            self.lines = self.lines.assign(**{f"trait_{number}": values})
            self.personal.append(f"trait_{number}")
            self._keep(values.notna(), f"Household's {interaction.demographic} unknown")
        for name in self.traits:
            known = self.spare.traits[name].dropna().index
            self._keep(self.lines["household"].isin(known), f"Household's {name} unknown")
        least, households = self.rules.min_purchases, self.lines["household"]
        purchases = packs(self.lines)
        if self.rules.occasion == "line":
            purchases = purchases.clip(upper=1) * ~self.lines.duplicated(["visit", "item"])
        totals = purchases.groupby(households).sum()
        self._keep(households.map(totals) >= least, f"Household has fewer than {least} purchases")
        light = (totals < least) & (totals > 0)
        self.coverage.count("Light households", "households", light.sum(), (totals >= least).sum())
        if self.rules.outside:
            kept = (self.lines["quantity"] == 0).sum()
            self.coverage.count("Trips without a purchase, by the same rules", "trips", self.empty_trips - kept, kept)

    def assemble(self, labels: pd.Index, menus: Menus, holdout: Holdout | None, keep_unoffered: bool) -> Panel:
        dated = counts_weeks_from_dates(self.lines)
        market, markets = label_markets(self.lines, menus, self.personal, dated)
        lines = self.lines.assign(
            market=markets["market"].array.take(market),
            choice=labels.array.take(self.lines["item"].to_numpy()),
            weight=survey_weights(self.households, self.lines["household"]),
        )
        if "store" in markets:
            lines = lines.drop(columns="store")
        located = markets if "store" in markets else lines
        if self.stores["region"].notna().any():
            located["region"] = located["store"].map(self.stores["region"])
        occasions = occasions_table(lines, dated, by_line=self.rules.occasion == "line")
        occasions["holdout"] = mark_holdout(occasions, holdout)
        offers = offers_table(markets, menus, self.baskets, labels, self.rules)
        return panel_from_tables(
            occasions,
            offers,
            items=list(labels if keep_unoffered else labels[labels.isin(offers["item"].unique())]),
            outside=OUTSIDE if self.rules.outside else None,
            manifest=self._manifest(offers, holdout),
        )

    def _manifest(self, offers: pd.DataFrame, holdout: Holdout | None) -> dict[str, Any]:
        return {
            **self.source,
            "settings": {
                "panel": self.rules.model_dump(mode="json"),
                "holdout": holdout and holdout.model_dump(mode="json", by_alias=True),
            },
            "coverage": self.coverage.steps,
            "spare": self.spare.names,
            "filled": {
                "sizes": int(self.goods["size_filled"].sum()),
                "of_products": len(self.goods),
                "prices": int(offers["imputed"].sum()),
                "of_offers": len(offers),
            },
        }

    def _keep(self, wanted: Any, otherwise: str) -> None:
        self.lines = self.coverage.keep(self.lines, wanted, otherwise)
        self._require_purchases()

    def _require_purchases(self) -> None:
        if not (self.lines["quantity"] > 0).any():
            raise InputError(
                f"No purchase is left for the panel. Dropped: {self.coverage.losses()}. "
                "Check that the tables spell products, stores and weeks alike, or loosen the `panel` rules."
            )
