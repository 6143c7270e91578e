"""The `tables` source: any retailer's files, as the tables of `schema`.

Each file is read into a part of its own. What needs all of a table's files, such as the join of orders and lines, is
then done on those parts.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
from upath import UPath

from considerset.calendar import YearWeeks
from considerset.config.source import TablesSource
from considerset.errors import InputError
from considerset.ingest.batches import write_batches
from considerset.ingest.coverage import Coverage
from considerset.ingest.listing import DataFile
from considerset.ingest.sql import Database, connect, stored_rows
from considerset.ingest.store import TableWriter, paths_of, read_frame
from considerset.ingest.tables import cautions
from considerset.ingest.tables.categories import several_categories
from considerset.ingest.tables.changes import CARRIED_FORWARD
from considerset.ingest.tables.delivery import Delivery
from considerset.ingest.tables.file import folder_of, is_rewritten
from considerset.ingest.tables.lookups import KEYS, write_lookup
from considerset.ingest.tables.orders import TRIPS_OF_ORDERS, lines_with_orders, refuse_differing_orders
from considerset.ingest.tables.products import products_table
from considerset.progress import Progress, silent
from considerset.storage import count_rows

Fingerprints = Mapping[str, Sequence[tuple[DataFile, str]]]
"""For each table that the source gives, its files, each with a fingerprint of its content and of what reads it."""

_ROWS_AT_A_TIME = 2**18


class Intake:
    def __init__(
        self, source: TablesSource, files: Fingerprints, writer: TableWriter, progress: Progress = silent
    ) -> None:
        self._source = source
        self._files = files
        self._writer = writer
        self._progress = progress
        self._deliveries: dict[str, Delivery] = {}
        self._finished: dict[str, list[UPath]] = {}
        self._coverage = Coverage()
        self._cautions: list[str] = []

    def run(self) -> dict[str, Any]:
        """Make the parts that are not there, and return what the manifest should say of the source."""
        source = self._source
        if source.products:
            described = self._products(self._read("products"))
            self._read("purchases", _ids(described))
        else:
            described = self._products(self._read("purchases"))
        if source.orders:
            self._read("orders")
        for name in ("prices", "promotions"):
            if name in self._files:
                self._read(name, _ids(described))
        for name in KEYS:
            if name in self._files:
                self._read_lookup(name)

        year_weeks = self._year_weeks()
        for name in ("purchases", "trips", "prices", "promotions"):
            self._finish(name, year_weeks)
        self._cautions += self._about_weeks()
        calendar = {"week_starts": source.week_starts} if source.week_starts != "sunday" else {}
        return {
            "columns": self._columns(),
            "coverage": self._coverage.steps,
            "cautions": self._cautions,
            "has_continued_lines": any(seen.continued for seen in self._deliveries["purchases"].seen),
            "categories": self._about_categories(described),
            **calendar,
            **({"year_weeks": year_weeks.record()} if year_weeks else {}),
        }

    def _read(self, name: str, listed: pd.Index | None = None) -> Delivery:
        parts = [(file, self._writer.part(name, [file.name, key])) for file, key in self._files[name]]
        delivery = Delivery(self._source, name, parts, listed)
        delivery.read(self._progress)
        self._deliveries[name] = delivery
        self._count(name, delivery.steps())
        return delivery

    def _read_lookup(self, name: str) -> None:
        part = self._writer.part(name, [[file.name, key] for file, key in self._files[name]])
        if not part.is_whole:
            files = [file for file, _ in self._files[name]]
            part.finish(write_lookup(name, files, getattr(self._source, name), part.begin()))
        self._count(name, part.facts)

    def _count(self, table: str, steps: Mapping[str, Mapping[str, int]]) -> None:
        for reason, rows in steps.items():
            name = "where" if "`where`" in reason else "total_row"
            self._coverage.named(name).count(reason, f"rows of {table}", rows["dropped"], rows["kept"])

    def _products(self, catalogue: Delivery) -> pd.DataFrame:
        """It makes the table of products, and returns all their descriptions."""
        described = read_frame(catalogue.paths("described"))
        part = self._writer.part("products", ["merged", catalogue.identity])
        if not part.is_whole:
            products = products_table(self._source, described, catalogue.label, catalogue.seen[0].row_word)
            write_batches(part.begin() / "products" / "part-0.parquet", iter([products]))
            part.finish()
        return described

    def _year_weeks(self) -> YearWeeks | None:
        if self._source.time_kind != "year_weeks":
            return None
        return YearWeeks.fitting(self._weeks())

    def _weeks(self) -> list[int]:
        return sorted({int(week) for each in self._deliveries.values() for seen in each.seen for week in seen.weeks})

    def _paths(self, table: str) -> list[UPath]:
        """As the files gave them."""
        delivery = self._deliveries.get("purchases" if table == "trips" else table)
        return delivery.paths(folder_of(self._source, table)) if delivery else []

    def _finish(self, table: str, year_weeks: YearWeeks | None) -> None:
        has_orders = self._source.orders is not None
        self._finished[table] = self._paths(table)
        if not is_rewritten(self._source, table) or not (self._paths(table) or (table == "trips" and has_orders)):
            return
        part = self._writer.part(table, [[each.identity for each in self._deliveries.values()], "finished"])
        if not part.is_whole:
            with connect(self._writer.root) as database:
                rows = database.sql(self._query(database, table, year_weeks)).to_arrow_reader(_ROWS_AT_A_TIME)
                write_batches(part.begin() / table / "part-0.parquet", _tables_of(rows))
            part.finish()
        self._finished[table] = paths_of([part])
        if table == "purchases" and has_orders:
            self._count_lines_without_order()

    def _query(self, database: Database, table: str, year_weeks: YearWeeks | None) -> str:
        source = self._source
        if source.orders and table in ("purchases", "trips"):
            self._create_view(database, "orders", self._paths("orders"), year_weeks)
            if table == "trips":
                return TRIPS_OF_ORDERS
            refuse_differing_orders(database, source, self._deliveries["orders"].seen[0].row_word)
            self._create_view(database, "lines", self._paths(table), year_weeks)
            return lines_with_orders(source)
        if table == "prices" and source.prices and source.prices.changes_only:
            self._create_view(database, "changes", self._paths(table), year_weeks)
            self._create_view(database, "purchases", self._finished["purchases"], None)
            return CARRIED_FORWARD
        self._create_view(database, "numbered", self._paths(table), year_weeks)
        return "FROM numbered"

    def _create_view(self, database: Database, name: str, paths: list[UPath], year_weeks: YearWeeks | None) -> None:
        """With `year_weeks`, the weeks' codes become their numbers."""
        if year_weeks is None:
            stored_rows(database, paths).create_view(name)
            return
        codes = self._weeks()
        numbers = pa.array(year_weeks.numbers(codes), pa.int32())
        database.register("numbers", pa.table({"code": codes, "number": numbers}))
        stored_rows(database, paths).create_view(f"coded_{name}")
        database.execute(
            f"CREATE VIEW {name} AS SELECT coded.* REPLACE (number AS week) "
            f"FROM coded_{name} AS coded LEFT JOIN numbers ON week = code"
        )

    def _count_lines_without_order(self) -> None:
        lines = self._deliveries["purchases"]
        orders = self._deliveries["orders"]
        kept = sum(map(count_rows, self._finished["purchases"]))
        dropped = sum(map(count_rows, self._paths("purchases"))) - kept
        remedy = f"Check that {lines.settings.columns.trip} and {orders.settings.columns.trip} are written alike"
        if not kept:
            raise InputError(f"No line of {lines.label} has an order in {orders.label}. {remedy}.")
        self._coverage.named("no_order").count("Order missing or left out", "rows of purchases", dropped, kept)
        if dropped and not orders.settings.where:
            self._cautions.append(
                f"{dropped:,} lines of {lines.label} have no order in {orders.label}, and are left out. "
                f"{remedy}, and that both tables cover the same days."
            )

    def _about_weeks(self) -> Iterator[str]:
        source = self._source
        lines = self._deliveries[next(iter(source.timed_files))]
        if source.time_kind == "numbers":
            cautions.refuse_merged_years(lines)
            yield from cautions.about_week_numbers(lines)
        for name in ("prices", "promotions"):
            if name in self._deliveries and not getattr(source, name).columns.week:
                yield from cautions.about_dates(self._deliveries[name])
        if source.prices:
            yield from cautions.about_changes(self._deliveries["prices"], self._finished)

    def _about_categories(self, described: pd.DataFrame) -> str | None:
        table = "products" if self._source.products else "purchases"
        if (column := self._deliveries[table].found("category")) is None:
            return None
        bought = described[described["product"].isin(self._deliveries["purchases"].products)]
        return several_categories(bought, column, table)

    def _columns(self) -> dict[str, dict[str, Any]]:
        """What the files call each role. The purchases also have those of their orders."""
        columns = {name: file.columns.model_dump(exclude_none=True) for name, file in self._source.files.items()}
        for name, delivery in self._deliveries.items():
            if currency := delivery.found("currency"):
                columns[name]["currency"] = currency
        return columns | {"purchases": columns.get("orders", {}) | columns["purchases"]}


def _ids(described: pd.DataFrame) -> pd.Index:
    return pd.Index(described["product"].unique())


def _tables_of(rows: pa.RecordBatchReader) -> Iterator[pa.Table]:
    yield rows.schema.empty_table()
    for batch in rows:
        yield pa.Table.from_batches([batch])
