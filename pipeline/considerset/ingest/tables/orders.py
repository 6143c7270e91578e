"""Till lines whose household, store and time are in a table of orders."""

import pandas as pd

from considerset.config.source import TablesSource
from considerset.ingest.conflicts import refuse_conflicts
from considerset.ingest.reading.context import PLACES_PER_PIECE, Context
from considerset.ingest.sql import Database

_SHARED = ("household", "store", "week", "date", "currency")
TRIPS_OF_ORDERS = "SELECT DISTINCT household, trip, store, week, date FROM orders"


def lines_with_orders(source: TablesSource) -> str:
    """A query of the views `lines` and `orders`. Lines without an order are left out."""
    filled = ", ".join(f"coalesce(lines.{name}, orders.{name}) AS {name}" for name in _SHARED)
    same = " AND ".join(f"lines.{key} = orders.{key}" for key in _keys(source))
    orders = f"(SELECT DISTINCT trip, {', '.join(_SHARED)} FROM orders) AS orders"
    return f"SELECT lines.* REPLACE ({filled}) FROM lines JOIN {orders} ON {same}"


def refuse_differing_orders(database: Database, source: TablesSource, row_word: str) -> None:
    """The join would give each line of such an order twice."""
    assert source.orders is not None
    keys = ", ".join(_keys(source))
    rows = database.sql(f"""
        FROM orders SEMI JOIN (
            SELECT {keys} FROM (SELECT DISTINCT trip, {", ".join(_SHARED)} FROM orders)
            GROUP BY ALL HAVING count(*) > 1 ORDER BY ALL LIMIT 1
        ) USING ({keys}) ORDER BY file, line
    """).df()
    piece, files = pd.factorize(rows["file"])
    rows.index = pd.Index(piece * PLACES_PER_PIECE + rows["line"])
    refuse_conflicts(
        rows[["trip", "household", "store", "date", "week", "currency"]],
        "trip",
        Context("the orders", row_word, pieces=list(files)),
        source.orders.columns.model_dump(exclude_none=True),
        "Keep only one of them. If each store or day numbers its own orders, name that column in both tables.",
    )


def _keys(source: TablesSource) -> list[str]:
    assert source.orders is not None
    tables = source.purchases.columns, source.orders.columns
    return [role for role in ("trip", "store", "date", "week") if all(getattr(columns, role) for columns in tables)]
