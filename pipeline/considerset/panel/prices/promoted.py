"""Features and displays as hints of the deals that nobody saw. The results' last axis is (feature, display)."""

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
from considerset.panel.database import Database
from considerset.panel.prices.sales import Axes, Sales

_FLAGS = """
    SELECT week, product, store, (max(feature) > 0)::INT AS feature, (max(display) > 0)::INT AS display
    FROM promotions WHERE feature > 0 OR display > 0 GROUP BY ALL
"""
_SHARES = f"""
    SELECT week, product, sum(feature * lines)::DOUBLE AS feature, sum(display * lines)::DOUBLE AS display
    FROM ({_FLAGS}) JOIN store_lines USING (store) GROUP BY ALL
"""
_OF_SERIES = f"SELECT week, series, feature, display FROM ({_FLAGS}) JOIN store_series USING (store, product)"


def promoted_shares(database: Database, axes: Axes, sales: Sales) -> Floats:
    """(week, product, 2): the share of the stores that promoted it, each counted by its lines."""
    lines = np.bincount(sales.store[sales.store >= 0], minlength=len(axes.stores))
    database.register("store_lines", pd.DataFrame({"store": axes.stores.astype("string"), "lines": lines}))
    rows = database.sql(_SHARES).df()
    return _grid(rows, axes, axes.products.get_indexer(rows["product"]), len(axes.products)) / max(lines.sum(), 1)


def promoted_series(database: Database, axes: Axes, series: Integers) -> Floats:
    """(week, series, 2), where `series` is (store, product) and -1 for none."""
    store, product = np.nonzero(series >= 0)
    labels = {"store": axes.stores[store].astype("string"), "product": axes.products[product].astype("string")}
    database.register("store_series", pd.DataFrame({**labels, "series": series[store, product]}))
    rows = database.sql(_OF_SERIES).df()
    return _grid(rows, axes, rows["series"].to_numpy(np.int64), len(store))


def _grid(rows: pd.DataFrame, axes: Axes, column: Integers, columns: int) -> Floats:
    week = axes.weeks.get_indexer(rows["week"])
    is_placed = (week >= 0) & (column >= 0)
    promoted = np.zeros((len(axes.weeks), columns, 2))
    promoted[week[is_placed], column[is_placed]] = rows.loc[is_placed, ["feature", "display"]].fillna(0)
    return promoted
