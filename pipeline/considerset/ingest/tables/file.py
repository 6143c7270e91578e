"""One file of a retailer's table, streamed into typed Parquet, with a record of what was seen in it.

What is written, each as a folder: the table's rows; the `trips`, if the lines of other categories are passed over;
the products as they are `described`; and the ids of all products that were `seen`.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.arrays import Flags
from considerset.calendar import weekdays_of
from considerset.config.source import TablesSource
from considerset.ingest.listing import DataFile
from considerset.ingest.reading.reader import Table, open_files
from considerset.ingest.reading.rows import Rows
from considerset.ingest.tables.categories import category_column
from considerset.ingest.tables.continuation import Continuation
from considerset.ingest.tables.convert import convert
from considerset.ingest.tables.products import DESCRIBED, descriptions, latest_of_each
from considerset.ingest.tables.totals import rows_of_totals
from considerset.ingest.tables.weeks import read_time
from considerset.progress import Progress
from considerset.storage import replacing

_LABELS = ("product", "trip", "household", "store", "date", "week")
_TOTALS = "Row of totals"


@dataclass
class Seen:
    """The facts of one file. They are stored with its part, so that all files can be compared and none read again."""

    row_word: str = "line"
    rows: int = 0
    selected: int = 0
    """The rows that `where` kept."""
    continued: int = 0
    """The rows that were filled in from the first line of their order."""
    steps: dict[str, dict[str, int]] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)
    """As `Table.idle_options` gives them."""
    settled: dict[str, str] = field(default_factory=dict)
    """The reader's options that the file itself left in no doubt."""
    currency_signs: dict[str, str] = field(default_factory=dict)
    found: dict[str, str] = field(default_factory=dict)
    """The columns for `currency`, `category` and `year` that it has although the config names none."""
    years: list[str] = field(default_factory=list)
    """The values of such a `year`."""
    weeks: dict[str, list[int]] = field(default_factory=dict)
    """Each week, with the first and last of its dates, if there are any, as days since 1970."""
    weekdays: list[int] = field(default_factory=list)
    listed: str = ""
    """A fingerprint of those of its products on which the list of products had a bearing."""

    def record(self) -> dict[str, Any]:
        return asdict(self)


def named_columns(columns: Any) -> list[str]:
    """The columns of a file that have a role."""
    names: list[str] = []
    for _, given in columns:
        names += [given] if isinstance(given, str) else given or ()
    return names


def is_rewritten(source: TablesSource, table: str) -> bool:
    """Whether the table can be completed only once all files have been read."""
    if table == "orders" or (table in ("purchases", "trips") and source.orders):
        return True
    if table == "prices" and source.prices and source.prices.changes_only:
        return True
    return source.time_kind == "year_weeks"


def folder_of(source: TablesSource, table: str) -> str:
    """Only a folder with the plain name of a table is published."""
    return f"raw-{table}" if is_rewritten(source, table) else table


def keeps_listed_only(source: TablesSource, table: str) -> bool:
    """Whether rows of other products are passed over. A product that nobody bought this week may still be promoted."""
    if table == "purchases":
        return bool(source.products and source.products.where)
    return table == "prices" or source.products is not None


def differ_by_zeros(ids: pd.Index, listed: pd.Index) -> Flags:
    """Which ids are listed only with other leading zeros."""
    unlisted = ~ids.isin(listed)
    return unlisted & ids.str.lstrip("0").isin(listed.str.lstrip("0")) if unlisted.any() else unlisted


class FileReader:
    """`listed` are the ids of the products, if the file's rows are to be matched with them."""

    def __init__(self, source: TablesSource, name: str, settings: Any, listed: pd.Index | None) -> None:
        self._source = source
        self._name = name
        self._settings = settings
        self._columns = settings.columns
        self._listed = listed
        self._describes = name == ("products" if source.products else "purchases")
        self._seen = Seen()
        self._products: set[str] = set()
        self._described: list[pd.DataFrame] = []

    def write(self, file: DataFile, folder: UPath, progress: Progress) -> Seen:
        with open_files([file], self._settings, named_columns(self._columns)) as table, ExitStack() as stack:
            writers: dict[str, pq.ParquetWriter] = {}
            for name, rows in self._tables(table, progress):
                if name not in writers:
                    stored = stack.enter_context(replacing(folder / name / "part-0.parquet"))
                    writers[name] = stack.enter_context(pq.ParquetWriter(stored, rows.schema))
                writers[name].write_table(rows)
        self._note_reading(table)
        return self._seen

    def _tables(self, table: Table, progress: Progress) -> Iterator[tuple[str, pa.Table]]:
        self._find_unnamed_columns(table)
        batches = table.all_batches([*named_columns(self._columns), *self._seen.found.values()])
        for rows in table.selected(self._mended(batches, table)):
            self._seen.selected += len(rows)
            yield from self._converted(rows, table)
            progress(f"Reading {table.name}", round(100 * rows.progress), 100)
        if self._described:
            described = latest_of_each(pd.concat(self._described))
            yield "described", pa.Table.from_pandas(described, DESCRIBED, preserve_index=False)
        yield "seen", pa.table({"product": pa.array(sorted(self._products), pa.string())})

    def _find_unnamed_columns(self, table: Table) -> None:
        named = named_columns(self._columns)
        found = {}
        if hasattr(self._columns, "currency") and not self._columns.currency:
            found["currency"] = next(filter(table.has, ("currency", "currency_code")), None)
        if self._describes:
            found["category"] = category_column(table.names)
        if self._source.time_kind == "numbers" and self._name in ("purchases", "orders") and table.has("year"):
            found["year"] = "year"
        for role, name in found.items():
            if name and name not in named and table.is_unique(name):
                self._seen.found[role] = name
        if "currency" in self._seen.found:
            self._columns = self._columns.model_copy(update={"currency": self._seen.found["currency"]})

    def _mended(self, batches: Iterable[Rows], table: Table) -> Iterator[Rows]:
        """Without rows of totals, and with what an order's first line says on all its lines."""
        if self._name != "products":
            batches = filter(len, (self._without_totals(rows, table) for rows in batches))
        if self._name != "purchases":
            yield from batches
            return
        continuation = Continuation(dict(self._columns), self._settings.where)
        yield from map(continuation.fill, batches)
        self._seen.continued = continuation.filled

    def _without_totals(self, rows: Rows, table: Table) -> Rows:
        roles = dict(self._columns)
        labels = {role: rows[roles[role]] for role in _LABELS if roles.get(role)}
        return table.tally.keep(rows, ~rows_of_totals(labels), _TOTALS)

    def _converted(self, rows: Rows, table: Table) -> Iterator[tuple[str, pa.Table]]:
        source = self._source
        if self._name == "products":
            self._describe(rows, np.zeros(len(rows)))
            return
        if self._name == "purchases" and source.products and source.products.where and not source.orders:
            trips = convert("trips", rows, self._columns, self._time(rows))
            yield folder_of(source, "trips"), trips.group_by(trips.column_names, use_threads=False).aggregate([])
        if self._name != "orders":
            rows = self._of_listed_products(rows, table)
        if not len(rows):
            return
        time = self._time(rows)
        converted = convert(self._name, rows, self._columns, time)
        if getattr(self._settings, "changes_only", False):
            dates = pa.nulls(len(rows), pa.date32()) if time["date"] is None else pa.array(time["date"])
            converted = converted.append_column("date", dates)
        yield folder_of(source, self._name), converted
        if self._describes:
            order = time["week"] if time["date"] is None else rows[self._columns.date].moments()
            self._describe(rows, np.zeros(len(rows)) if order is None else order)

    def _describe(self, rows: Rows, time: Any) -> None:
        category = self._seen.found.get("category")
        self._described.append(descriptions(rows, self._source.catalogue.columns, category, time))

    def _of_listed_products(self, rows: Rows, table: Table) -> Rows:
        column = rows[self._columns.product]
        column.refuse(
            column.blank(),
            f'Fill it in, or leave such lines out with `where: {{{column.name}: {{not: ""}}}}`.',
        )
        product = column.labels()
        self._products.update(product.categories.tolist())
        if self._listed is None:
            return rows
        known = product.categories.isin(self._listed)
        column.refuse(
            differ_by_zeros(product.categories, self._listed)[product.codes],
            "The products table has this id with other leading zeros. Export the ids of both tables as text.",
        )
        if not keeps_listed_only(self._source, self._name):
            return rows
        if self._name == "purchases":
            return table.tally.keep(rows, known[product.codes], "Product not among those that `where` keeps")
        return rows.keep(known[product.codes])

    def _time(self, rows: Rows) -> dict[str, Any]:
        time = read_time(rows, self._settings, self._source)
        if time["week"] is not None:
            self._note_weeks(time["week"], time["date"])
        if year := self._seen.found.get("year"):
            self._seen.years = sorted({*self._seen.years, *rows[year].texts().categories})[:10]
        return time

    def _note_weeks(self, weeks: Any, dates: Any) -> None:
        known = self._seen.weeks
        if dates is None:
            known.update({str(week): [] for week in pd.unique(weeks)})
            return
        spans = pd.Series(dates.astype(np.int64)).groupby(weeks).agg(["min", "max"])
        for week, first, last in spans.itertuples():
            days = [int(first), int(last), *known.get(str(week), ())]
            known[str(week)] = [min(days), max(days)]
        self._seen.weekdays = sorted({*self._seen.weekdays, *pd.unique(weekdays_of(dates)).tolist()})

    def _note_reading(self, table: Table) -> None:
        seen = self._seen
        context = table.context
        seen.row_word = context.row_word
        seen.rows = table.rows_seen
        seen.steps = {step: rows for step, rows in table.tally.steps.items() if step != _TOTALS or rows["dropped"]}
        seen.idle = table.idle_options("{table}")
        seen.currency_signs = {name: min(signs) for name, signs in context.currency_signs.items() if signs}
        patterns = {pattern for patterns in context.date_patterns.values() for pattern in patterns}
        for option, values in (("date_format", patterns), ("decimal", set(context.decimals.values()))):
            if len(values) == 1:
                seen.settled[option] = values.pop()
