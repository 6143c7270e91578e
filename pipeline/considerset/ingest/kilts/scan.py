"""Streaming files through a filter into Parquet, piece by piece on the workers."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from upath import UPath

from considerset.errors import InputError
from considerset.ingest.kilts.file import KiltsFile, write_rows
from considerset.ingest.store import TablePart, TableWriter, content_digest, paths_of, read_frame
from considerset.progress import Progress
from considerset.workers import Workers

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scan:
    """Keeps the rows of a file in which each column of `keep` has one of the values given."""

    file: KiltsFile
    keep: Mapping[str, Any] = field(default_factory=dict)

    @property
    def table(self) -> str:
        return "rows"

    @property
    def schema(self) -> pa.Schema:
        return self.file.parser.schema

    @property
    def inputs(self) -> list[Any]:
        """All that the result depends on."""
        values = {column: content_digest(pd.Series(kept).drop_duplicates()) for column, kept in self.keep.items()}
        return [self.file.fingerprint, self.file.kind, values]

    def convert(self, rows: pa.Table) -> pa.Table:
        return rows


def scans(files: Sequence[KiltsFile], keep: Mapping[str, Any] | None = None) -> list[Scan]:
    return [Scan(file, keep or {}) for file in files]


class Piece(NamedTuple):
    scan: Scan
    bytes: range
    target: UPath


@dataclass(frozen=True)
class Scanner:
    writer: TableWriter
    workers: Workers
    progress: Progress

    def run(self, label: str, by_year: Mapping[int, Sequence[Scan]]) -> dict[int, list[TablePart]]:
        """A part for each scan, made unless it is there.

        A part's facts count the rows that were read, kept by each filter in turn, and written.
        """
        planned = {
            year: {self.writer.part(_label(scan.file), scan.inputs): scan for scan in group}
            for year, group in by_year.items()
        }
        everything = {part: scan for group in planned.values() for part, scan in group.items()}
        self._make(label, {part: scan for part, scan in everything.items() if not part.is_whole})
        return {year: list(group) for year, group in planned.items()}

    def read(self, label: str, by_year: Mapping[int, Sequence[Scan]]) -> dict[int, pd.DataFrame]:
        """The rows of scans that leave few enough for memory."""
        return {year: read_frame(paths_of(parts)) for year, parts in self.run(label, by_year).items()}

    def _make(self, label: str, pending: dict[TablePart, Scan]) -> None:
        pieces = {part: _cut(scan, part.begin()) for part, scan in pending.items()}
        outcomes = self.workers.map(_scan_piece, [piece for group in pieces.values() for piece in group])
        done = 0
        total = sum(scan.file.size for scan in pending.values())
        for part, group in pieces.items():
            self.progress(label, done, total)
            counts = []
            for piece in group:
                counts.append(next(outcomes))
                done += len(piece.bytes)
                self.progress(label, done, total)
            totals = np.sum(counts, axis=0).tolist()
            _check_whole(pending[part].file, rows=totals[0])
            part.finish(totals)


def _label(file: KiltsFile) -> str:
    return f"{file.kind}-{file.name.year or 'all'}"


def _cut(scan: Scan, folder: UPath) -> list[Piece]:
    return [
        Piece(scan, span, folder / scan.table / f"{number:05}.parquet")
        for number, span in enumerate(scan.file.pieces())
    ]


def _scan_piece(piece: Piece) -> list[int]:
    scan = piece.scan
    types = scan.file.parser.schema
    keep = {column: pa.array(values).cast(types.field(column).type) for column, values in scan.keep.items()}
    counts = [0] * (len(keep) + 2)

    def kept_rows() -> Iterator[pa.Table]:
        for rows in scan.file.read(piece.bytes):
            counts[0] += len(rows)
            for step, (column, values) in enumerate(keep.items(), 1):
                rows = keep_where(rows, pc.is_in(rows[column], values))
                counts[step] += len(rows)
            rows = scan.convert(rows)
            counts[-1] += len(rows)
            yield rows

    write_rows(piece.target, scan.schema, kept_rows())
    return counts


def keep_where(rows: pa.Table, mask: pa.ChunkedArray) -> pa.Table:
    """Filter, without a copy if every row passes."""
    return rows if pc.all(mask, skip_nulls=False).as_py() else rows.filter(mask)


def _check_whole(file: KiltsFile, rows: int) -> None:
    if not rows:
        raise InputError(f"{file.label} has a header and no rows. Download or copy it again.")
    if file.packing == "plain" and file.path.fs.cat_file(file.path.path, start=file.size - 1) != b"\n":
        logger.warning("%s has no line end after its last row. Check that it was not cut short.", file.label)
