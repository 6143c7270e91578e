"""From ingested scanner tables to a choice panel: the lines are cleaned by the `rules`, and then assembled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from considerset.calendar import YearWeeks, calendar_of, week_start_of
from considerset.config.panel import PanelRules
from considerset.config.source import Holdout
from considerset.errors import InputError
from considerset.ingest.store import Tables
from considerset.panel.audit.finding import as_record, settle
from considerset.panel.database import open_database
from considerset.panel.holdout import mark_holdout
from considerset.panel.panel import Panel
from considerset.panel.prices.sales import COLUMNS
from considerset.panel.scanner.earlier import Earlier
from considerset.panel.scanner.households import survey_weights
from considerset.panel.scanner.items import OUTSIDE
from considerset.panel.scanner.lines import (
    counts_weeks_from_dates,
    in_order,
    refuse_padded_ids,
)
from considerset.panel.scanner.menus import build_menus
from considerset.panel.scanner.offers import label_markets, occasions_table, offers_table, with_rule_terms
from considerset.panel.scanner.rules import GUEST, LOW_RANKED_BRAND, clean
from considerset.panel.scanner.shopping import find_shopping
from considerset.panel.scanner.till import Till
from considerset.panel.store.format import panel_from_tables
from considerset.panel.terms.spare import with_columns
from considerset.panel.terms.traits import with_traits
from considerset.storage import Location, locate

_NEXT_MARKETS = """
    SELECT DISTINCT store, week FROM prices SEMI JOIN own_stores USING (store)
    WHERE week = (SELECT min(week) FROM prices WHERE week > (SELECT max(week) FROM purchases)) ORDER BY ALL
"""


def build_panel(
    tables_folder: Location,
    rules: PanelRules,
    holdout: Holdout | None = None,
    items: Sequence[str] | None = None,
    earlier: Earlier | None = None,
) -> Panel:
    """Apply the rules to the tables in a folder. `items`, an earlier panel's, override the ranking.

    With `earlier`, the items are its own, and the lines that its fit has not seen inform the prices as if held out.
    """
    if earlier:
        items = list(earlier.panel.items)
    tables = Tables(locate(tables_folder))
    if "purchases" not in tables or not tables.is_whole:
        raise InputError(f"{tables.root} holds no whole set of scanner tables. Run the ingest stage first.")
    with open_database(tables) as database:
        refuse_padded_ids(database)
        till = Till(tables, database, rules, items, holdout, earlier)
        clean(till)
        shopping = find_shopping(till) if rules.keep_trips else None
    panel = replace(_assemble(till, holdout), spare=till.spare, shopping=shopping)
    return with_columns(with_traits(panel, till.traits), till.traits)


def read_history(tables_folder: Location, rules: PanelRules) -> pd.DataFrame | None:
    """The lines in a folder, for `Earlier`. None if it has none, or if the prices are not estimated from them."""
    tables = Tables(locate(tables_folder))
    if rules.unseen_prices != "estimated" or "prices" in tables or "purchases" not in tables or not tables.is_whole:
        return None
    with open_database(tables) as database:
        till = Till(tables, database, rules, None)
        clean(till, until=GUEST)
    lines = in_order(till.lines)[[*COLUMNS, "brand"]]
    return lines.assign(size=lines["product"].map(till.goods.groupby("product")["size"].first()))


def next_menus(tables_folder: Location, rules: PanelRules, items: Sequence[str]) -> pd.DataFrame | None:
    """`store, item` and their covariates in the first week of prices after the last purchase; None if there is none."""
    tables = Tables(locate(tables_folder))
    if "prices" not in tables:
        return None
    with open_database(tables) as database:
        till = Till(tables, database, rules, items)
        clean(till, until=LOW_RANKED_BRAND)
        markets = database.sql(_NEXT_MARKETS).df()
        if markets.empty:
            return None
        menus = build_menus(database, markets, till.items, rules, has_store_prices=True)
    market, item = np.nonzero(menus.available & menus.complete[:, None])
    values = with_rule_terms({name: grid[market, item] for name, grid in menus.values.items()}, rules)
    return pd.DataFrame({"store": markets["store"].to_numpy()[market], "item": till.items.labels[item], **values})


def _assemble(till: Till, holdout: Holdout | None) -> Panel:
    rules = till.settings
    labels = till.items.labels
    calendar = calendar_of(till.tables.manifest)
    is_dated = counts_weeks_from_dates(till.lines, week_start_of(calendar))
    market, markets = label_markets(till.lines, till.menus, till.personal, is_dated, calendar)
    lines = till.lines.assign(
        market=markets["market"].array.take(market),
        choice=labels.array.take(till.lines["item"].to_numpy()),
        weight=survey_weights(till.households, till.lines["household"]),
    )
    if "store" in markets:
        lines = lines.drop(columns="store")
    located = markets if "store" in markets else lines
    if till.stores["region"].notna().any():
        located["region"] = located["store"].map(till.stores["region"])

    occasions = occasions_table(lines, is_dated, by_line=rules.occasion == "line")
    if "holdout" not in occasions:
        occasions["holdout"] = mark_holdout(occasions, holdout, YearWeeks.of(calendar))
    offers = offers_table(markets, till.menus, till.baskets, labels, rules)
    if till.fixed_items is None:
        labels = labels[labels.isin(offers["item"].unique())]
    return panel_from_tables(
        occasions,
        offers,
        items=list(labels),
        outside=OUTSIDE if rules.outside else None,
        manifest=_manifest(till, offers, holdout) | calendar,
    )


def _manifest(till: Till, offers: pd.DataFrame, holdout: Holdout | None) -> dict[str, Any]:
    return {
        "inputs": till.tables.manifest.get("inputs"),
        "retailer": till.retailer,
        "settings": {
            "panel": till.settings.model_dump(mode="json"),
            "holdout": holdout and holdout.model_dump(mode="json", by_alias=True),
        },
        "coverage": till.coverage.steps,
        "audit": as_record(settle(till.findings, till.settings.accept), till.settings.accept),
        "usual_amounts": till.usual_amounts,
        "spare": till.spare.names,
        "filled": {
            "sizes": int(till.goods["size_filled"].sum()),
            "of_products": len(till.goods),
            "prices": int(offers["imputed"].sum()),
            "of_offers": len(offers),
        },
    }
