"""SQL over the ingested tables, in bounded memory."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import duckdb
import numpy as np

from considerset.arrays import Floats
from considerset.ingest.schema import OPTIONAL, TABLES
from considerset.ingest.sql import Database as Database
from considerset.ingest.sql import connect, stored_rows
from considerset.ingest.store import Tables

_SQL_TYPES = {"string": "VARCHAR", "double": "DOUBLE", "int32": "INTEGER"}

# A sum of floats depends on the order of its terms. As 128-bit multiples of 2⁻⁶⁰ they add up exactly.
_EXACT_SUMS = """
    CREATE MACRO exact(x) AS CAST(x * pow(2, 60) AS HUGEINT);
    CREATE MACRO ratio(top, bottom) AS CAST(top AS DOUBLE) / CAST(nullif(bottom, 0) AS DOUBLE);
    CREATE MACRO exact_sum(x) AS ratio(sum(exact(x)), pow(2, 60));
    CREATE MACRO exact_mean(x) AS ratio(exact_sum(x), count(x));
"""


@contextmanager
def open_database(tables: Tables) -> Iterator[Database]:
    """A connection that spills to disk, with a view of each table. One that the source lacks is empty."""
    with connect(tables.root) as database:
        database.execute(_EXACT_SUMS)
        for name, schema in TABLES.items():
            if name in tables:
                rows = stored_rows(database, tables.paths(name))
            else:
                rows = database.from_arrow(schema.empty_table())
            _with_optional_columns(rows, name).create_view(name)
        yield database


def _with_optional_columns(rows: duckdb.DuckDBPyRelation, table: str) -> duckdb.DuckDBPyRelation:
    """Those that the source does not give are null."""
    absent = [field for field in OPTIONAL.get(table, ()) if field.name not in rows.columns]
    nulls = [f'CAST(NULL AS {_SQL_TYPES[str(field.type)]}) AS "{field.name}"' for field in absent]
    return rows.project(", ".join(["*", *nulls]))


def replace_columns(database: Database, view: str, columns: Mapping[str, str], by_product: str) -> None:
    """Give some columns of a view new values. Their SQL may use the table `by_product`, which has a row for each."""
    earlier = f"{view}_before_{by_product}"
    replaced = ", ".join(f"{value} AS {name}" for name, value in columns.items())
    database.execute(f"""
        ALTER VIEW {view} RENAME TO {earlier};
        CREATE VIEW {view} AS
        SELECT {earlier}.* REPLACE ({replaced}) FROM {earlier} LEFT JOIN {by_product} USING (product)
    """)


def has_rows(database: Database, selection: str) -> bool:
    return bool(database.sql(f"FROM {selection} LIMIT 1").fetchall())


def fetch_grid(database: Database, query: str, shape: tuple[int, ...]) -> Floats:
    """A query's rows of (market, item, value) as an array, with NaN where there is no value."""
    grid = np.full(shape, np.nan)
    for batch in database.sql(query).to_arrow_reader():
        market, item, value = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
        grid[market, item] = value
    return grid
