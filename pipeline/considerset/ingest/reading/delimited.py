"""Delimited text, streamed, with the true line number of every row.

Arrow parses a block of lines when each line is one row. A block with anything else in it (a blank line, a
line break within quotes, a short row) goes through Python's slower and stricter parser.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.reading.formats import Format, RawRows, text_columns
from considerset.ingest.reading.header import SAMPLE_ROWS, count_wanted, find_header

BLOCK_CHARACTERS = 2**22
_DELIMITERS = ",;\t|"
_SAMPLE_LIMIT = 2**24


class Delimited(Format):
    row_word = "line"
    delimiter: str

    def __init__(
        self, file: io.TextIOWrapper, raw: IO[bytes], name: str, wanted: Collection[str], options: ReaderOptions
    ) -> None:
        self._file = file
        self._raw = raw
        self._name = name
        self.guesses_encoding = options.encoding is None and file.encoding == "utf-8"
        self._is_overruled = options.encoding is not None and _family(options.encoding) != _family(file.encoding)
        self.description = f"text that is marked as {_family(file.encoding).upper()}" if self._is_overruled else "text"
        lines = _top_lines(file, name)
        self.delimiter = options.delimiter or max(_DELIMITERS, key=lambda each: _fit(_split(lines, each), wanted))
        rows = _split(lines, self.delimiter)
        self._lines_read = find_header(rows, wanted) + 1
        self.header = rows[self._lines_read - 1]
        self.sample = rows[self._lines_read :]
        self._waiting = lines[self._lines_read :]
        if self._has_row_names():
            self.header = ["", *self.header]

    def takes(self, option: str) -> bool:
        if option == "encoding":
            return not self._is_overruled
        return option in ("delimiter", "decimal")

    def _has_row_names(self) -> bool:
        """R begins each row with a name of its own, in a column that the header does not mention."""
        rows = [(row, line) for row, line in zip(self.sample, self._waiting, strict=False) if row]
        return (
            all(len(row) == len(self.header) + 1 for row, _ in rows)
            and any(row[-1].strip() for row, _ in rows)
            and len({row[0] for row, _ in rows}) == len(rows)
            and (self.delimiter != "," or all(line.startswith('"') for _, line in rows))  # or it is a decimal comma
        )

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        here = self._raw.tell()
        self._raw.seek(0, io.SEEK_END)
        size = self._raw.tell()
        self._raw.seek(here)
        while lines := self._waiting + self._file.readlines(BLOCK_CHARACTERS):
            self._waiting = []
            columns = self._parse_quickly(lines, positions)
            if columns is None:
                columns, places = self._parse_strictly(lines, positions)
            else:
                places = np.arange(len(lines)) + self._lines_read + 1
                self._lines_read += len(lines)
            yield RawRows(columns, places, self._raw.tell() / size)

    def _parse_quickly(self, lines: list[str], positions: Sequence[int]) -> list[pa.Array] | None:
        text = "".join(lines)
        if '"' in text and (f'{self.delimiter} "' in text or lines[-1].count('"') % 2):
            return None
        names = [str(position) for position in range(len(self.header))]
        kept = [names[position] for position in positions]
        data = text.encode(errors="surrogateescape")
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(include_columns=kept, column_types=dict.fromkeys(kept, pa.binary())),
            )
        except pa.ArrowInvalid:
            return None
        return [column.combine_chunks() for column in table.columns] if len(table) == len(lines) else None

    def _parse_strictly(self, lines: list[str], positions: Sequence[int]) -> tuple[list[pa.Array], np.ndarray]:
        """Parse `lines`, and as many further ones as their last row needs."""
        source = chain(lines, iter(self._file.readline, ""))
        parser = csv.reader(source, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        rows = []
        places = []
        while parser.line_num < len(lines):
            line = self._lines_read + parser.line_num + 1
            try:
                cells = next(parser)
            except csv.Error:
                raise self._stray_quote(line) from None
            if any(cell.strip("\x1a").strip() for cell in cells):
                self._check_row(cells, line)
                rows.append([cells[position] if position < len(cells) else "" for position in positions])
                places.append(line)
        self._lines_read += parser.line_num
        return text_columns(rows, len(positions)), np.array(places, np.int64)

    def _check_row(self, cells: list[str], line: int) -> None:
        width = len(self.header)
        if any(cell.count(self.delimiter) >= width - 1 for cell in cells if "\n" in cell):
            raise self._stray_quote(line)
        if any(self.header[len(cells) :]) or any(map(str.strip, cells[width:])):
            shown = self.delimiter.join(cells)[:60]
            raise InputError(
                f"{self._name}, line {line}: {shown!r} has {len(cells)} fields, and the header has {width}. "
                f"Mend or delete the line; a value that holds {self.delimiter!r} needs quotes."
            )

    def _stray_quote(self, line: int) -> InputError:
        return InputError(
            f'{self._name}, line {line}: a quote (") opens a value and is not closed at its end. '
            'Close it, or put the value in quotes and double the one inside ("").'
        )


def _family(encoding: str) -> str:
    """The encoding, whatever its byte order and its mark."""
    return re.sub("-(sig|le|be)$", "", encoding)


def _top_lines(file: IO[str], name: str) -> list[str]:
    text = file.read(2**16) + file.readline(_SAMPLE_LIMIT)
    if not text.strip():
        raise InputError(f"{name} is empty. Export it again.")
    if len(text) > _SAMPLE_LIMIT or len(re.findall("[\0-\x08\x0e-\x19]", text)) > 2 + len(text) // 20:
        raise InputError(f"{name} is not a table that can be read. Save it as CSV, Parquet or .xlsx.")
    return io.StringIO(text).readlines()


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """The first lines as rows, each parsed alone, so that a quote in a title harms no other."""
    starts = (line[: csv.field_size_limit()] for line in islice(lines, SAMPLE_ROWS))
    return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in starts]


def _fit(rows: list[list[str]], wanted: Collection[str]) -> tuple[int, int, int]:
    """How well a delimiter does: the wanted names that it finds, then the rows as wide as the header."""
    header = rows[find_header(rows, wanted)]
    alike = Counter(map(len, rows))[len(header)] if len(header) > 1 else 0
    return count_wanted(header, wanted), alike, len(header)
