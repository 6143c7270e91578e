"""The till lines that a panel is made of, in order.

A trip on which nothing in the category was bought is a line with no brand and a quantity of 0.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.calendar import week_of
from considerset.errors import InputError
from considerset.ingest.store import Tables, read_schema
from considerset.panel.audit.repeats import IDENTITY
from considerset.panel.database import Database
from considerset.panel.order import natural_order

_TRIP = ["household", "week", "date", "trip", "store"]
_COLUMNS = ", ".join(_TRIP)

_JOINS = (("prices", "store"), ("promotions", "store"), ("stores", "store"), ("households", "household"))
_LINES = "FROM purchases SEMI JOIN products USING (product) LEFT JOIN goods USING (product)"
_UNLISTED = """
    SELECT count(*), coalesce(sum(greatest(round_even(quantity, 0), 1)), 0)
    FROM purchases ANTI JOIN products USING (product) WHERE quantity > 0
"""
_EMPTY_TRIPS = f"""
    (SELECT {_COLUMNS} FROM trips UNION SELECT {_COLUMNS} FROM purchases WHERE {{is_trip}})
    EXCEPT SELECT {_COLUMNS} {_LINES} WHERE {{is_not_empty}}
"""
_FOR_THE_RULES = ("discount", "quantity_unit", "line_type", "original_trip")
_WITHOUT_REPEATS = {
    "keep": "",
    "drop": f"QUALIFY row_number() OVER (PARTITION BY {IDENTITY}) = 1",
    "overlap": f"""
        QUALIFY row_number() OVER (PARTITION BY {IDENTITY}) <= max(copies) OVER (PARTITION BY {IDENTITY})
    """,
}


def refuse_padded_ids(database: Database) -> None:
    """Ids that differ by leading zeros alone would not join, and so pass for missing data."""
    for table, key in _JOINS:
        clashes = database.sql(f"""
            SELECT own.{key}, their.{key}
            FROM (SELECT {key} FROM purchases EXCEPT SELECT {key} FROM {table}) AS own
            JOIN (SELECT {key} FROM {table} EXCEPT SELECT {key} FROM purchases) AS their
            ON ltrim(own.{key}, '0') = ltrim(their.{key}, '0') ORDER BY ALL LIMIT 1
        """).fetchall()
        if clashes:
            own, their = clashes[0]
            raise InputError(
                f'The purchases have {key} "{own}" and the {table} have "{their}", with other leading zeros. '
                "Export the ids of both tables as text."
            )


def stored_columns(tables: Tables, table: str) -> list[str]:
    """Those that the source gave. The database's views have the others too, as nulls."""
    return [name for path in tables.paths(table)[:1] for name in read_schema(path).names]


def read_lines(database: Database, tables: Tables, repeated: str = "keep") -> pd.DataFrame:
    """The lines of the products in the products table. `repeated` is a value of `panel.repeated_lines`."""
    given = [name for name in stored_columns(tables, "purchases") if name in _FOR_THE_RULES]
    columns = ", ".join([_COLUMNS, "product", "brand", "quantity", "paid", *given])
    source = _LINES
    if repeated == "overlap":
        source = f"FROM (SELECT *, count(*) OVER (PARTITION BY {IDENTITY}, file) AS copies {_LINES})"
    rows = database.sql(f"SELECT {columns} {source} {_WITHOUT_REPEATS[repeated]}")
    # By way of Arrow, the labels never become Python objects, which take several times the memory.
    return rows.project("* REPLACE (date::TIMESTAMP AS date)").to_arrow_table().to_pandas()


def count_unlisted(database: Database) -> tuple[int, int]:
    """The lines of all other products, and the purchases on them."""
    rows, purchases = database.sql(_UNLISTED).fetchall()[0]
    return rows, purchases


def with_empty_trips(database: Database, lines: pd.DataFrame, nets_returns: bool) -> pd.DataFrame:
    """Where returns are netted, a visit to give something back is no trip."""
    query = _EMPTY_TRIPS.format(is_trip="true", is_not_empty="quantity > 0")
    if nets_returns:
        query = _EMPTY_TRIPS.format(is_trip="quantity >= 0", is_not_empty="quantity <> 0")
    trips = database.sql(query).df()
    if trips.empty:
        raise InputError(
            "panel.outside: every trip in the source has a purchase in the category, so nobody would choose "
            "the outside option. Give the purchases of all categories, or leave `outside` out."
        )
    return pd.concat([lines, trips.assign(quantity=0.0)], ignore_index=True)


def in_order(lines: pd.DataFrame) -> pd.DataFrame:
    """Sorted by household and time, whatever the files' order, with the trips numbered in `visit`."""
    keys = lines[[*_TRIP, "product", "quantity"]].assign(trip=_natural_rank(lines["trip"]))
    ordered = lines.loc[keys.sort_values([*keys.columns]).index].reset_index(drop=True)
    return ordered.assign(visit=(~ordered.duplicated(_TRIP)).cumsum() - 1)


def counts_weeks_from_dates(lines: pd.DataFrame, starts: str) -> bool:
    """Whether weeks are ours, counted from the dates, and not the user's own numbers."""
    weeks = week_of(pa.array(lines["date"]).cast(pa.date32()), starts)
    return np.array_equal(weeks.to_numpy(zero_copy_only=False), lines["week"])


def _natural_rank(labels: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(labels.astype("str").fillna(""))
    return np.argsort(natural_order(distinct))[codes]
