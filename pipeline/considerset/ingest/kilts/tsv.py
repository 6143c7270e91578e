"""Kilts text as a stream of typed tables, in constant memory.

Fields are never quoted, although descriptions hold lone quotation marks, and text may be Latin-1.
"""

import codecs
import datetime
import gzip
import io
import math
import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import pyarrow as pa
from pyarrow import csv
from upath import UPath

from considerset.errors import InputError
from considerset.ingest.kilts.layouts import Type, standard_name
from considerset.ingest.reading.header import tidy

BLOCK_BYTES = 2**22
_LONGEST_LINE = 2**20
_FEW_VALUES = pa.dictionary(pa.int32(), pa.binary())


def _text(raw: bytes) -> str | None:
    try:
        return tidy(raw.decode()) or None
    except UnicodeDecodeError:
        return tidy(raw.decode("latin-1")) or None


def _date(raw: bytes) -> datetime.date | None:
    text = _text(raw)
    return datetime.datetime.fromisoformat(text).date() if text else None


def _loose_code(raw: bytes) -> int | None:
    number = re.fullmatch(rb"\s*(\d{1,18})(\.0*)?\s*", raw)
    return int(number[1]) if number else None


@dataclass(frozen=True)
class _Conversion:
    expected: str
    parsed_as: pa.DataType
    result: pa.DataType
    each_value: Callable[[bytes], Any] | None = None

    def __call__(self, column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        if self.each_value is None:
            return column.cast(self.result)
        coded = column.combine_chunks()
        values = [self.each_value(raw) for raw in coded.dictionary.to_pylist()]
        return pa.array(values, self.result).take(coded.indices)


_CONVERSIONS: dict[Type, _Conversion] = {
    "upc": _Conversion("a UPC with all its digits", pa.int64(), pa.int64()),
    "code": _Conversion("a whole number", pa.float64(), pa.int64()),
    "number": _Conversion("a number", pa.float64(), pa.float64()),
    "loose code": _Conversion("a code", _FEW_VALUES, pa.int64(), _loose_code),
    "text": _Conversion("text", _FEW_VALUES, pa.string(), _text),
    "date": _Conversion("a date such as 2019-01-31 or 20190131", _FEW_VALUES, pa.date32(), _date),
}


def unzipped(stream: Any, name: str) -> Any:
    return gzip.GzipFile(fileobj=stream, mode="rb") if name.lower().endswith("gz") else stream


@contextmanager
def open_text(path: UPath) -> Iterator[IO[bytes]]:
    """The bytes of a file, unpacked on the fly if it is gzipped."""
    try:
        with path.open("rb") as file:
            yield unzipped(io.BufferedReader(file), path.name)  # a remote file has no bounded `readline`
    except (EOFError, zlib.error, gzip.BadGzipFile, tarfile.TarError) as error:
        raise InputError(f"{path} is cut short or damaged ({error}). Download or copy it again.") from None


def read_header(stream: IO[bytes], file: str, strict: bool) -> tuple[str, ...]:
    """The first line's names. Foreign content is an error only in a file known to be needed (`strict`)."""
    line = stream.readline(_LONGEST_LINE).removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n")
    if strict and (b"\0" in line or b"\r" in line):
        raise InputError(
            f"{file} is not text as Kilts supplies it: it is binary, or was saved as UTF-16 or with old Mac "
            "line ends. Use the original file, or save it as UTF-8."
        )
    return tuple(standard_name(name) for name in line.decode("latin-1").split("\t"))


@dataclass(frozen=True)
class Parser:
    """Reads the lines that follow a header. A column that the header lacks comes out as missing values."""

    file: str
    header: tuple[str, ...]
    columns: dict[str, Type]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema({name: _CONVERSIONS[type_].result for name, type_ in self.columns.items()})

    def tables(
        self, stream: IO[bytes], length: float = math.inf, lines_before: Callable[[], int] = lambda: 1
    ) -> Iterator[pa.Table]:
        """Parse the lines that begin in the next `length` bytes."""
        lines_read = 0
        while length > 0 and (block := stream.read(int(min(BLOCK_BYTES, length)))):
            if not block.endswith(b"\n"):
                block += stream.readline(_LONGEST_LINE)
            try:
                table = self._parse(block, self.columns)
            except ValueError:
                raise self._explain(block, lines_before() + lines_read) from None
            yield table
            length -= len(block)
            lines_read += block.count(b"\n")

    def _parse(self, block: bytes, columns: dict[str, Type]) -> pa.Table:
        present = {name: _CONVERSIONS[type_] for name, type_ in columns.items() if name in self.header}
        raw = csv.read_csv(
            pa.BufferReader(block or b"\n"),
            csv.ReadOptions(column_names=self.header, use_threads=False, block_size=len(block) + 2),
            csv.ParseOptions(delimiter="\t", quote_char=False),
            csv.ConvertOptions(
                include_columns=[*present],
                column_types={name: conversion.parsed_as for name, conversion in present.items()},
                null_values=["", " ", "NA", "NaN", "nan", "NULL", "."],
            ),
        )
        return pa.table(
            {
                name: present[name](raw[name]) if name in present else pa.nulls(len(raw), self.schema.field(name).type)
                for name in columns
            }
        )

    def _fails(self, lines: list[bytes], columns: dict[str, Type]) -> bool:
        try:
            self._parse(b"".join(lines), columns)
        except ValueError:
            return True
        return False

    def _explain(self, block: bytes, lines_before: int) -> InputError:
        """Find the first bad line of a block by halving, and say what is wrong with it."""
        lines = block.splitlines(keepends=True)
        first = 0
        end = len(lines)
        while end - first > 1:
            middle = (first + end) // 2
            if self._fails(lines[first:middle], self.columns):
                end = middle
            else:
                first = middle
        return InputError(f"{self.file}, line {lines_before + first + 1:,}: {self._fault(lines[first])}")

    def _fault(self, line: bytes) -> str:
        fields = line.rstrip(b"\r\n").split(b"\t")
        if len(fields) < len(self.header) and not line.endswith((b"\n", b"\r")):
            return "the file ends in the middle of a row, so it is cut short. Download or copy it again."
        remedy = "Mend or delete the line, or download the file again."
        if len(fields) == len(self.header):
            for name, type_ in self.columns.items():
                if name in self.header and self._fails([line], {name: type_}):
                    value = _text(fields[self.header.index(name)])
                    return f"{name} is {value!r:.60}, which is not {_CONVERSIONS[type_].expected}. {remedy}"
        return f"the row has {len(fields)} fields and the header has {len(self.header)}. {remedy}"
