"""The one reader of users' tables: delimited text, Parquet, Arrow, .xlsx, Stata, SPSS, SAS and data frames.

A table may be in many files or sheets. The format is told from the content, not from the extension.
"""

from __future__ import annotations

import difflib
import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.listing import DataFile, Locations, find_files
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.chain import Chain
from considerset.ingest.reading.context import Context
from considerset.ingest.reading.delimited import Delimited
from considerset.ingest.reading.formats import Arrow, Format, Frame, Parquet, read_arrow
from considerset.ingest.reading.header import name_key, tidy
from considerset.ingest.reading.numbers import proven_mark
from considerset.ingest.reading.rows import Rows
from considerset.ingest.reading.selection import Selection, Tally, no_row_left
from considerset.ingest.reading.statistical import ReadStat, Stata, statistical_kind
from considerset.ingest.reading.workbook import chosen_sheets, is_workbook
from considerset.memory import require_memory
from considerset.text import UNDECODED, decoding, first_bytes, open_bytes

logger = logging.getLogger(__name__)

_ARROW_STREAM = b"\xff\xff\xff\xff"
_WORKING_COPIES = 4
_DEFAULTS = ReaderOptions()


class AnyFrame(Protocol):
    """A pandas or Polars data frame, or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class Table:
    """An open table, which can be read once."""

    def __init__(self, source: Format, name: str, options: ReaderOptions) -> None:
        self._source = source
        self._options = options
        self.tally = Tally()
        self._selection = Selection(options.where, self.tally)
        self.rows_seen = 0
        """So far, without the empty ones."""
        self.name = name
        marks = {proven_mark(tidy(cell)) for row in source.sample for cell in row} - {None}
        self.context = Context(
            name,
            source.row_word,
            source.delimiter,
            usual_decimal=marks.pop() if len(marks) == 1 else None,
            guesses_encoding=source.guesses_encoding,
            last_resort_encoding=source.last_resort_encoding,
            pieces=source.pieces if isinstance(source, Chain) else [name],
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

    def is_unique(self, name: str) -> bool:
        return [*map(name_key, self.names)].count(name_key(name)) == 1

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
        """The named columns of the rows that `where` keeps, a bounded number at a time. There is at least one."""
        kept = 0
        for rows in self.selected(self.all_batches(names)):
            kept += len(rows)
            yield rows
        if not self.rows_seen:
            raise InputError(f"{self.name} has a header and no rows. Export it again.")
        if not kept:
            raise InputError(no_row_left(self.name, self._options.where))

    def all_batches(self, names: Iterable[str]) -> Iterator[Rows]:
        """The named columns and those of `where`, of all rows but the empty ones."""
        spelled = {name: self.find(name) for name in (*names, *self._options.where)}
        distinct = list(dict.fromkeys(spelled.values()))
        self._apply_options(distinct)
        for block in self._source.blocks([self._header.index(name) for name in distinct]):
            columns = {
                name: Column(name, cells, block.places, self.context)
                for name, cells in zip(distinct, block.columns, strict=True)
            }
            rows = Rows({name: columns[own] for name, own in spelled.items()}, block.places, block.progress)
            rows = _without_empty(rows)
            self.rows_seen += len(rows)
            if len(rows):
                yield rows

    def selected(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        """Their rows that `where` keeps."""
        return filter(len, map(self._selection.apply, batches))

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
        for warning in self.idle_options(self.name).values():
            logger.warning("%s", warning)

    def idle_options(self, called: str) -> dict[str, str]:
        """By what is idle, a warning that calls the table by the name given."""
        by_format = f"it is {self._source.description}"
        reasons = {
            "encoding": by_format,
            "delimiter": by_format,
            "sheet": by_format,
            "decimal": "no number is read from text",
            "date_format": "no date is read from text",
        }
        warnings = {}
        for option, reason in reasons.items():
            is_used = self._source.takes(option) or option in self.context.options_used
            if getattr(self._options, option) is not None and not is_used:
                warnings[option] = f"`{option}` is ignored for {called}: {reason}. Leave the key out."
        for column, value in self._selection.unmatched():
            warnings[f"{column}={value}"] = (
                f'No row of {called} that is kept has {column} "{value}". Check the spelling under `where`.'
            )
        return warnings

    def _apply_options(self, names: list[str]) -> None:
        if self._options.decimal:
            self.context.decimals = dict.fromkeys(names, self._options.decimal)
        if self._options.date_format:
            self.context.date_patterns = {name: [self._options.date_format] for name in names}


def open_table(
    location: Locations, options: ReaderOptions = _DEFAULTS, wanted: Collection[str] = ()
) -> AbstractContextManager[Table]:
    """Open a file, or all that a pattern, a folder or a list holds.

    The `wanted` column names help to find the header, the delimiter and the sheet.
    """
    return open_files(find_files(location), options, wanted)


@contextmanager
def open_files(files: Sequence[DataFile], options: ReaderOptions, wanted: Collection[str] = ()) -> Iterator[Table]:
    opener = partial(_opened, options=options, wanted=wanted)
    with opener(files[0]) as sheets:
        is_whole = len(files) == 1 and len(sheets) == 1 and not files[0].keys
        yield Table(sheets[0] if is_whole else Chain(files, sheets[0], opener), name_of(files), options)


def name_of(files: Sequence[DataFile]) -> str:
    """What messages call a table."""
    return files[0].name if len(files) == 1 else f"{files[0].name} (and {len(files) - 1:,} more)"


@contextmanager
def _opened(file: DataFile, options: ReaderOptions, wanted: Collection[str]) -> Iterator[Sequence[Format]]:
    """The file's table, or its sheets."""
    name = file.name
    with ExitStack() as stack:
        raw = stack.enter_context(open_bytes(file.path))
        start = first_bytes(raw, 16)
        kind = statistical_kind(start)
        if start.startswith(b"PAR1"):
            yield [Parquet(raw, name)]
        elif start.startswith((b"ARROW1", b"FEA1", _ARROW_STREAM)):
            yield [read_arrow(raw, name, is_stream=start.startswith(_ARROW_STREAM))]
        elif kind == "dta":
            yield [Stata(raw, name, options.encoding)]
        elif kind:
            yield [ReadStat(raw, name, kind, options.encoding)]
        elif start.startswith(b"PK") and is_workbook(raw):
            yield chosen_sheets(raw, name, wanted, options)
        else:
            text = stack.enter_context(decoding(raw, name, options.encoding))
            yield [Delimited(text, raw, name, wanted, options)]


def is_frame(data: object) -> bool:
    """Whether it is a table in memory: of pandas, or of Polars or any other library that speaks Arrow."""
    return isinstance(data, pd.DataFrame) or hasattr(data, "__arrow_c_stream__")


def frame_table(frame: AnyFrame, name: str, options: ReaderOptions = _DEFAULTS) -> Table:
    return Table(Frame(frame) if isinstance(frame, pd.DataFrame) else Arrow(pa.table(frame), 0), name, options)


def _without_empty(rows: Rows) -> Rows:
    empty = np.ones(len(rows), bool)
    for column in rows.columns.values():
        empty &= column.blank()
        if not empty.any():
            break
    return rows.keep(~empty)
