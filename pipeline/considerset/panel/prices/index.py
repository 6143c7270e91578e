"""Brand prices by store and week. The price table stays on disk; only the menus faced come to memory.

Besides the ingested tables, the queries read `goods` (product, brand, size), `own_stores` (store), `lines`,
`items` (brand, item) and `markets` (market, store, week).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage
from considerset.panel.database import Database, fetch_grid, has_rows

_FRACTIONS = {  # an index is the sum of the first over products, divided by the sum of the second
    "size": ("size * price", "size"),
    "per_unit": ("price", "size"),
    "sales": ("units * price", "units"),
}
_PLAUSIBLE = "BETWEEN 1e-9 AND 1e12"
_ROWS_AT_A_TIME = 2**19

_STORE_PRICES = f"""
    SELECT product, store, week, exact_mean({{column}}) AS price, exact_sum(greatest(units, 0)) AS units
    FROM prices SEMI JOIN own_stores USING (store)
    WHERE {{column}} {_PLAUSIBLE} AND week BETWEEN ? AND ?
    GROUP BY ALL
"""
_PAID_PRICES = f"""
    SELECT product, '' AS store, week, ratio(exact_sum(paid), exact_sum(quantity)) AS price,
        exact_sum(quantity) AS units
    FROM lines WHERE paid {_PLAUSIBLE} AND quantity > 0 AND week BETWEEN ? AND ?
    GROUP BY ALL
"""
_ITEM_PRICES = """
    CREATE OR REPLACE TABLE item_{column}s AS
    SELECT item, store, week, ratio(sum(top), sum(bottom)) AS price
    FROM {column}_sums JOIN items USING (brand)
    GROUP BY ALL HAVING sum(bottom) > 0
"""


class BrandPrices(NamedTuple):
    values: Floats
    """(market, item); NaN where the item is unavailable."""
    imputed: Flags


def sum_by_brand(database: Database, index: str, has_store_prices: bool, column: str = "price") -> pd.Series:
    """Make the sums behind each brand's index of a column of the prices, and count its store-weeks with a value."""
    if index == "sales" and has_store_prices and not has_rows(database, "prices WHERE units > 0"):
        raise InputError(
            "panel.price_index: `sales` needs the units sold, and the prices have none. "
            "Name that column in `source.prices.columns.units`, or use `size`."
        )
    top, bottom = _FRACTIONS[index]
    table, query = ("prices", _STORE_PRICES.format(column=column)) if has_store_prices else ("lines", _PAID_PRICES)
    database.execute(
        f"CREATE OR REPLACE TABLE {column}_sums (brand TEXT, store TEXT, week INT, top HUGEINT, bottom HUGEINT)"
    )
    for weeks in _runs_of_weeks(database, table):
        database.execute(f"CREATE OR REPLACE TABLE product_prices AS {query}", weeks)
        database.execute(f"""
            INSERT INTO {column}_sums
            SELECT brand, store, week, sum(exact({top})), sum(exact({bottom}))
            FROM product_prices JOIN goods USING (product) GROUP BY ALL
        """)
    counts = database.sql(f"SELECT brand, count(*) AS store_weeks FROM {column}_sums GROUP BY ALL").df()
    return counts.set_index("brand")["store_weeks"]


def _runs_of_weeks(database: Database, table: str) -> list[list[int]]:
    """The first and last week of stretches that each hold a modest number of rows."""
    rows = database.sql(f"SELECT week, count(*) AS count FROM {table} GROUP BY week ORDER BY week").df()
    runs = rows["week"].groupby(rows["count"].cumsum() // _ROWS_AT_A_TIME)
    return runs.agg(["first", "last"]).to_numpy().tolist()


def count_unusable_prices(database: Database, coverage: Coverage) -> None:
    counts = database.sql(f"""
        SELECT count(*), count(*) FILTER (price {_PLAUSIBLE})
        FROM prices SEMI JOIN own_stores USING (store)
    """).fetchall()
    rows, usable = counts[0]
    coverage.count("Prices that are missing, zero or negative", "price rows", rows - usable, usable)


def store_prices(database: Database, shape: tuple[int, int], column: str = "price") -> BrandPrices:
    """A store's own index or, where it has none, the mean of the other stores' in that week."""
    database.execute(_ITEM_PRICES.format(column=column))
    query = f"SELECT market, item, price FROM item_{column}s JOIN markets USING (store, week)"
    own = fetch_grid(database, query, shape)
    chain = fetch_grid(
        database,
        f"""SELECT market, item, price
        FROM (SELECT item, week, exact_mean(price) AS price FROM item_{column}s GROUP BY ALL)
        JOIN markets USING (week)""",
        shape,
    )
    return BrandPrices(np.where(np.isnan(own), chain, own), np.isnan(own) & ~np.isnan(chain))


def weekly_prices(database: Database, weeks: Integers, items: int) -> BrandPrices:
    """The all-store index of each market's week, or else of the nearest that has one; the earlier of two."""
    database.execute(_ITEM_PRICES.format(column="price"))
    prices = BrandPrices(np.full((len(weeks), items), np.nan), np.zeros((len(weeks), items), bool))
    for item, rows in database.sql("SELECT item, week, price FROM item_prices ORDER BY week").df().groupby("item"):
        priced = rows["week"].to_numpy(np.int64)
        nearest = np.searchsorted((priced[:-1] + priced[1:]) / 2, weeks)
        prices.values[:, item] = rows["price"].to_numpy()[nearest]
        prices.imputed[:, item] = priced[nearest] != weeks
    return prices
