"""Dividing the store's tables into those of each category, in bounded memory.

A category gets the rows of its own products, and the whole of every table that is not about products. Its files are
named after their content, so only those that have changed are written.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from upath import UPath

from considerset.categories.category import Category
from considerset.ingest.batches import write_batches
from considerset.ingest.schema import ORIGIN, TRIPS
from considerset.ingest.store import TablePart, Tables, TableWriter, read_schema
from considerset.panel.database import Database
from considerset.storage import digest, is_local

_FILE = "part-0.parquet"
_BATCH_ROWS = 2**17
_OF_THE_WHOLE_SOURCE = (
    "format_version",
    "fingerprint",
    "inputs",
    "tables",
    "parts",
    "coverage",
    "categories",
    "cautions",
    "has_continued_lines",
)
"""What the store's manifest says that is not true of one category."""


class _Content(NamedTuple):
    """Fingerprints of rows, whatever their order."""

    whole: str
    meaning: str
    """Without their places in the source's files, which move when another category gains or loses a line."""


class _Table(NamedTuple):
    name: str
    columns: list[str]
    rows: str
    """A query of the columns, and of `category` if it `is_divided`."""
    is_divided: bool

    @property
    def listed(self) -> str:
        return _listed(self.columns)


def split(database: Database, store: Tables, categories: Sequence[Category], output: UPath) -> dict[str, str]:
    """Bring each category's tables up to date, and return their fingerprints by category.

    The database has the `store`'s tables, and `members`: each product with its category.
    """
    writers = {category.name: TableWriter(output / category.folder / "tables") for category in categories}
    contents: dict[str, dict[str, _Content]] = {name: {} for name in writers}
    for table in _tables(store):
        missing = {}
        for name, content in _contents(database, table, list(writers)).items():
            contents[name][table.name] = content
            part = writers[name].part(table.name, content.whole)
            if not part.is_whole:
                missing[name] = part
        if missing and table.is_divided:
            _write_divided(database, table, missing)
        elif missing:
            _write_shared(database, table, list(missing.values()))
    facts = {key: value for key, value in store.manifest.items() if key not in _OF_THE_WHOLE_SOURCE}
    return {each.name: _publish(writers[each.name], each, contents[each.name], facts) for each in categories}


def _tables(store: Tables) -> Iterator[_Table]:
    for name in store.manifest["tables"]:
        columns = list(dict.fromkeys(column for path in store.paths(name) for column in read_schema(path).names))
        if name == "products":
            yield _Table(name, columns, f"SELECT category, {_listed(columns)} FROM members", is_divided=True)
        elif name != "households" and "product" in columns:  # a demographic may have any name
            joined = f"{name} JOIN (SELECT DISTINCT product, category FROM members) USING (product)"
            yield _Table(name, columns, f"SELECT category, {_listed(columns)} FROM {joined}", is_divided=True)
        else:
            yield _Table(name, columns, f"FROM {name}", is_divided=False)
    if "trips" not in store:
        yield _Table("trips", TRIPS.names, f"SELECT DISTINCT {_listed(TRIPS.names)} FROM purchases", is_divided=False)


def _listed(columns: Sequence[str]) -> str:
    return ", ".join('"' + column.replace('"', '""') + '"' for column in columns)


def _contents(database: Database, table: _Table, names: list[str]) -> dict[str, _Content]:
    """A category with no rows in a table does not get that table."""
    meant = [column for column in table.columns if not table.is_divided or column not in ORIGIN.names]
    sums = f"sum(hash(hash({table.listed}))), sum(hash(hash({_listed(meant)})))"

    def content(whole: int, meaning: int) -> _Content:
        return _Content(digest([table.columns, whole]), digest([meant, meaning]))

    if table.is_divided:
        rows = database.sql(f"SELECT category, {sums} FROM ({table.rows}) GROUP BY category").fetchall()
        found = {name: content(whole, meaning) for name, whole, meaning in rows}
        return {name: found[name] for name in names if name in found}
    rows = database.sql(f"SELECT {sums} FROM ({table.rows}) HAVING count(*) > 0").fetchall()
    return dict.fromkeys(names, content(*rows[0])) if rows else {}


def _write_divided(database: Database, table: _Table, parts: dict[str, TablePart]) -> None:
    """In one pass. The database sorts the rows by category, on disk if need be, so one file is open at a time."""
    names = list(parts)
    database.register("wanted", pd.DataFrame({"category": names, "place": range(len(names))}))
    query = f"SELECT place, {table.listed} FROM ({table.rows}) JOIN wanted USING (category) ORDER BY place"
    runs = _runs(database.sql(query).to_arrow_reader(_BATCH_ROWS))
    for place, own in groupby(runs, key=lambda run: run.place):
        part = parts[names[place]]
        write_batches(part.begin() / table.name / _FILE, (run.rows for run in own))
        part.finish()


class _Run(NamedTuple):
    place: int
    rows: pa.Table


def _runs(batches: pa.RecordBatchReader) -> Iterator[_Run]:
    """The batches, cut wherever their first column changes."""
    for batch in batches:
        rows = pa.Table.from_batches([batch]).remove_column(0)
        places, starts, lengths = np.unique(batch.column(0).to_numpy(), return_index=True, return_counts=True)
        for place, start, length in zip(places, starts, lengths, strict=True):
            yield _Run(int(place), rows.slice(start, length))


def _write_shared(database: Database, table: _Table, parts: list[TablePart]) -> None:
    first = parts[0].begin() / table.name / _FILE
    batches = database.sql(table.rows).to_arrow_reader(_BATCH_ROWS)
    write_batches(first, (pa.Table.from_batches([batch]) for batch in batches))
    parts[0].finish()
    for part in parts[1:]:
        _copy(first, part.begin() / table.name / _FILE)
        part.finish()


def _copy(file: UPath, target: UPath) -> None:
    """A hard link where the disk has them, since the trips of a whole store are many."""
    if is_local(file):
        Path(target.path).parent.mkdir()
        with suppress(OSError):
            os.link(file.path, target.path)
            return
    file.fs.cp_file(file.path, target.path)


def _publish(writer: TableWriter, category: Category, contents: dict[str, _Content], facts: dict[str, Any]) -> str:
    fingerprint = digest([category, contents, facts])
    stored = Tables(writer.root)
    parts = [writer.part(table, content.whole) for table, content in contents.items()]
    is_staged = any((part.folder / file).exists() for part in parts for file in part.sizes)
    if is_staged or stored.manifest.get("fingerprint") != fingerprint or not stored.is_whole:
        inputs = {table: content.meaning for table, content in contents.items()}
        about = {"fingerprint": fingerprint, "inputs": inputs, "facts": digest(facts), "category": category._asdict()}
        writer.publish(facts | about)
    Tables(writer.root).remove_leftovers()
    return fingerprint
