"""The households' trips, and the menus of the stores and weeks in which none of them bought."""

import numpy as np
import pandas as pd

from considerset.calendar import last_day_of, week_start_of
from considerset.panel.scanner.lines import counts_weeks_from_dates
from considerset.panel.scanner.menus import build_menus
from considerset.panel.scanner.offers import with_rule_terms
from considerset.panel.scanner.till import Till
from considerset.panel.shopping import Shopping

_FEWEST_LINES = 10
"""A store with fewer is not worth the room that its menus take."""
_MOST_BUYING = 0.5
"""If more of the trips have a purchase, the source holds little but the category: no record of shopping."""

_TRIPS = """
    SELECT household AS subject, store, week, count(*) AS trips
    FROM (
        SELECT household, week, date, trip, store FROM trips
        UNION SELECT household, week, date, trip, store FROM purchases
    )
    WHERE household IN (SELECT household FROM shoppers) GROUP BY ALL ORDER BY ALL
"""


def find_shopping(till: Till) -> Shopping:
    """The till is cleaned, and its database still open."""
    shopping = Shopping(_trips(till), _other_offers(till))
    if counts_weeks_from_dates(till.lines, week_start_of(till.tables.manifest)):
        for table in shopping.files.values():
            table["week"] = last_day_of(table["week"], week_start_of(till.tables.manifest))
    return shopping


def _trips(till: Till) -> pd.DataFrame | None:
    """Only those to stores that sell the category count."""
    till.database.register("shoppers", pd.DataFrame({"household": till.lines["household"].unique()}))
    trips = till.database.sql(_TRIPS).df()
    stores = till.lines["store"].drop_duplicates()
    trips = trips[trips["store"].isin(stores) | (trips["store"].isna() & stores.isna().any())]
    if till.lines["visit"].nunique() > _MOST_BUYING * trips["trips"].sum():
        return None
    keys = ["subject", "store", "week"] if "store" in till.menus.markets else ["subject", "week"]
    return trips.groupby(keys, as_index=False)["trips"].sum()


def _other_offers(till: Till) -> pd.DataFrame | None:
    if "store" not in till.menus.markets:
        return None
    lines = till.lines["store"].value_counts().sort_index()
    wanted = [lines.index[lines >= _FEWEST_LINES], np.unique(till.lines["week"])]
    markets = pd.MultiIndex.from_product(wanted, names=["store", "week"])
    is_other = ~markets.isin(pd.MultiIndex.from_frame(till.lines[["store", "week"]]))
    if not is_other.any():
        return None
    menus = build_menus(
        till.database, markets.to_frame(index=False), till.items, till.settings, till.has_store_prices, till.estimate
    )
    market, item = np.nonzero(menus.available & (menus.complete & is_other)[:, None])
    columns = {
        "store": pd.Categorical.from_codes(markets.codes[0][market], markets.levels[0]),
        "week": markets.get_level_values("week")[market],
        "item": pd.Categorical.from_codes(item, till.items.labels),
    }
    values = with_rule_terms({name: grid[market, item] for name, grid in menus.values.items()}, till.settings)
    return pd.DataFrame(columns | values)
