"""The one reader of users' tables: delimited text, Parquet, Arrow, .xlsx, Stata, SPSS, SAS and data frames.

The format is told from the content, not from the extension.
"""

from __future__ import annotations

import difflib
import logging
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from considerset.arrays import Flags
from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.context import Context
from considerset.ingest.reading.delimited import Delimited
from considerset.ingest.reading.formats import Arrow, Format, Frame, Parquet, Workbook, read_arrow
from considerset.ingest.reading.header import name_key, tidy
from considerset.ingest.reading.numbers import proven_mark
from considerset.ingest.reading.statistical import ReadStat, Stata, statistical_kind
from considerset.memory import require_memory
from considerset.storage import Location, locate
from considerset.text import UNDECODED, decoding, first_bytes, open_bytes

logger = logging.getLogger(__name__)

_ARROW_STREAM = b"\xff\xff\xff\xff"
_WORKING_COPIES = 4
_DEFAULTS = ReaderOptions()


class AnyFrame(Protocol):
    """A pandas or Polars data frame, or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


@dataclass(frozen=True)
class Rows:
    """Some rows of a table. `rows[name]` is a `Column`."""

    columns: dict[str, Column]
    places: NDArray[Any]
    progress: float = 1.0

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def keep(self, kept: Flags) -> Rows:
        if kept.all():
            return self
        columns = {name: column.keep(kept) for name, column in self.columns.items()}
        return Rows(columns, self.places[kept], self.progress)

    def span(self, start: int, stop: int) -> Rows:
        places = self.places[start:stop]
        columns = {
            name: replace(column, cells=column.cells[start:stop], places=places)
            for name, column in self.columns.items()
        }
        return Rows(columns, places)

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        """All their rows. Each column is taken out of the parts as it is joined, so that none is held twice."""
        places = np.concatenate([part.places for part in parts])
        columns = {}
        for name in list(parts[0].columns):
            pieces = [part.columns.pop(name) for part in parts]
            columns[name] = replace(pieces[0], cells=pa.concat_arrays([piece.cells for piece in pieces]), places=places)
        return Rows(columns, places)


class Table:
    """An open table, which can be read once."""

    def __init__(self, source: Format, name: str, options: ReaderOptions) -> None:
        self._source = source
        self._options = options
        self._unmatched = {column: set(map(tidy, values)) for column, values in options.where.items()}
        self.name = name
        marks = {proven_mark(tidy(cell)) for row in source.sample for cell in row} - {None}
        self.context = Context(
            name,
            source.row_word,
            source.delimiter,
            usual_decimal=marks.pop() if len(marks) == 1 else None,
            guesses_encoding=source.guesses_encoding,
            last_resort_encoding=source.last_resort_encoding,
        )
        header = self.context.decode([cell.encode(errors="surrogateescape") for cell in source.header])
        self._header = [UNDECODED.sub("\ufffd", tidy(cell)) for cell in header]
        self.names = [cell for cell in self._header if cell]
        spelling = dict(zip(source.header, self._header, strict=True))
        self.context.value_labels = {
            spelling.get(column, column): labels for column, labels in source.value_labels.items()
        }

    @property
    def has_row_names(self) -> bool:
        """Whether the first column has no name, as when R or pandas wrote their row labels there."""
        return self._header[:1] == [""]

    def name_rows(self, name: str) -> None:
        """Give such a column a name, unless another has it."""
        if self.has_row_names and not self.has(name):
            self._header[0] = tidy(name)
            self.names.insert(0, self._header[0])

    def has(self, name: str) -> bool:
        return name_key(name) in map(name_key, self.names)

    def find(self, name: str) -> str:
        """The header's own spelling of a name."""
        found = [each for each in self.names if each == tidy(name)]
        found = found or [each for each in self.names if name_key(each) == name_key(name)]
        if len(found) > 1:
            raise self.rivalry(name, found)
        if found:
            return found[0]
        remedy = "Name one of those in the settings, or rename the column."
        if close := difflib.get_close_matches(name, self.names, 1):
            remedy = f'Did you mean "{close[0]}"?'
        if any("\ufffd" in each for each in self.names):
            remedy = "The header is not UTF-8: set `encoding`, for example to cp1250 or cp1251."
        listed = ", ".join(each[:40] for each in self.names[:40])
        raise InputError(f'{self.name} has no column "{name}". Its columns are: {listed}. {remedy}')

    def rivalry(self, role: str, names: Collection[str]) -> InputError:
        """The error for several columns that each claim to be `role`."""
        if len(set(names)) == 1:
            return InputError(f'{self.name} has {len(names)} columns named "{min(names)}". Rename all but one.')
        rivals = " and ".join(f'"{name}"' for name in names)
        return InputError(f"{self.name}: the columns {rivals} each give {role}. Rename or delete all but one.")

    def batches(self, names: Iterable[str]) -> Iterator[Rows]:
        """The named columns, a bounded number of rows at a time. Empty rows are passed over."""
        spelled = {name: self.find(name) for name in (*names, *self._options.where)}
        distinct = list(dict.fromkeys(spelled.values()))
        self._apply_options(distinct)
        seen = 0
        kept = 0
        for block in self._source.blocks([self._header.index(name) for name in distinct]):
            columns = {
                name: Column(name, cells, block.places, self.context)
                for name, cells in zip(distinct, block.columns, strict=True)
            }
            rows = Rows({name: columns[own] for name, own in spelled.items()}, block.places, block.progress)
            rows = _without_empty(rows)
            seen += len(rows)
            rows = self._filtered(rows)
            kept += len(rows)
            if len(rows):
                yield rows
        if not seen:
            raise InputError(f"{self.name} has a header and no rows. Export it again.")
        if not kept:
            wanted = {name: list(values) for name, values in self._options.where.items()}
            raise InputError(f"No row of {self.name} has {wanted}. Check the spelling under `where`.")

    def read(self, names: Iterable[str]) -> Rows:
        """The named columns, whole."""
        batches = []
        size = 0
        for rows in self.batches(names):
            batches.append(rows.span(0, len(rows)))  # without what its columns have cached
            size += rows.places.nbytes + sum(column.cells.nbytes for column in rows.columns.values())
            require_memory(
                _WORKING_COPIES * size / max(rows.progress, 1e-3),
                f"Reading {self.name}",
                "Use fewer rows or columns, or a machine with more memory.",
            )
        return Rows.joined(batches)

    def warn_of_idle_options(self) -> None:
        """Once the table has been read and its cells parsed, name the options that made no difference."""
        by_format = f"it is {self._source.description}"
        reasons = {
            "encoding": by_format,
            "delimiter": by_format,
            "sheet": by_format,
            "decimal": "no number is read from text",
            "date_format": "no date is read from text",
        }
        for option, reason in reasons.items():
            is_used = self._source.takes(option) or option in self.context.options_used
            if getattr(self._options, option) is not None and not is_used:
                logger.warning("`%s` is ignored for %s: %s. Leave the key out.", option, self.name, reason)
        for column, values in self._unmatched.items():
            for value in sorted(values):
                logger.warning(
                    'No row of %s that is kept has %s "%s". Check the spelling under `where`.', self.name, column, value
                )

    def _filtered(self, rows: Rows) -> Rows:
        for name, values in self._options.where.items():
            if self._unmatched[name]:
                self._unmatched[name] = rows[name].values_absent(self._unmatched[name])
            rows = rows.keep(rows[name].matches([tidy(value) for value in values]))
        return rows

    def _apply_options(self, names: list[str]) -> None:
        if self._options.decimal:
            self.context.decimals = dict.fromkeys(names, self._options.decimal)
        if self._options.date_format:
            self.context.date_patterns = {name: [self._options.date_format] for name in names}


@contextmanager
def open_table(location: Location, options: ReaderOptions = _DEFAULTS, wanted: Collection[str] = ()) -> Iterator[Table]:
    """Open a file. The `wanted` column names help to find its header, delimiter and sheet."""
    path = locate(location)
    with ExitStack() as stack:
        raw = stack.enter_context(open_bytes(path))
        start = first_bytes(raw, 16)
        kind = statistical_kind(start)
        source: Format
        if start.startswith(b"PAR1"):
            source = Parquet(raw, path.name)
        elif start.startswith((b"ARROW1", b"FEA1", _ARROW_STREAM)):
            source = read_arrow(raw, path.name, is_stream=start.startswith(_ARROW_STREAM))
        elif kind == "dta":
            source = Stata(raw, path.name, options.encoding)
        elif kind:
            source = ReadStat(raw, path.name, kind, options.encoding)
        elif start.startswith(b"PK") and _is_workbook(raw):
            source = Workbook(raw, path.name, wanted, options.sheet, options.decimal)
        else:
            text = stack.enter_context(decoding(raw, path.name, options.encoding))
            source = Delimited(text, raw, path.name, wanted, options)
        yield Table(source, path.name, options)


def is_frame(data: object) -> bool:
    """Whether it is a table in memory: of pandas, or of Polars or any other library that speaks Arrow."""
    return isinstance(data, pd.DataFrame) or hasattr(data, "__arrow_c_stream__")


def frame_table(frame: AnyFrame, name: str, options: ReaderOptions = _DEFAULTS) -> Table:
    return Table(Frame(frame) if isinstance(frame, pd.DataFrame) else Arrow(pa.table(frame), 0), name, options)


def _is_workbook(raw: IO[bytes]) -> bool:
    found = zipfile.is_zipfile(raw) and "xl/workbook.xml" in zipfile.ZipFile(raw).namelist()
    raw.seek(0)
    return found


def _without_empty(rows: Rows) -> Rows:
    empty = np.ones(len(rows), bool)
    for column in rows.columns.values():
        empty &= column.blank()
        if not empty.any():
            break
    return rows.keep(~empty)
