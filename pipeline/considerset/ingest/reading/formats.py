"""What every file format gives the reader, and the formats that carry their own types."""

import struct
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
from numpy.typing import NDArray

from considerset.errors import InputError

BATCH_ROWS = 2**18


class RawRows(NamedTuple):
    """Some rows of the columns that were asked for."""

    columns: list[pa.Array]
    places: NDArray[Any]
    """The number by which the user finds each row."""
    progress: float
    """The share of the file that has been read."""


class Format:
    """An open table."""

    header: list[str]
    description: str
    """What a message calls this kind of table."""
    row_word = "row"
    title: str | None = None
    """That of a sheet."""
    delimiter: str | None = None
    sample: Sequence[Sequence[str]] = ()
    """The first rows of a text file."""
    value_labels: Mapping[str, Mapping[Any, str]] = {}
    """By column, what its codes stand for."""
    guesses_encoding = False
    """Whether it has text of which nobody has said how it is encoded."""
    last_resort_encoding: str | None = None
    """For text that fits no guess. None: such text is refused."""

    def takes(self, option: str) -> bool:
        """Whether a reader's option, such as `sheet`, bears on how this table was opened and read."""
        return False

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        raise NotImplementedError


@contextmanager
def parsing(name: str, kind: str, *faults: type[Exception]) -> Iterator[None]:
    """Explain a library's failure to read a file. `faults` are that library's own exceptions."""
    faults += (ValueError, KeyError, SyntaxError, OSError, struct.error, zipfile.BadZipFile)
    try:
        yield
    except faults as error:
        if isinstance(error, InputError) or getattr(error, "errno", None):
            raise
        raise InputError(f"{name} cannot be read as {kind} ({error}). Copy or export it again.") from None


class Parquet(Format):
    description = "a Parquet file"

    def __init__(self, raw: IO[bytes], name: str) -> None:
        self._name = name
        with parsing(name, "Parquet"):
            self._file = pq.ParquetFile(raw, buffer_size=2**20, pre_buffer=False)
            described = (self._file.schema_arrow.pandas_metadata or {}).get("columns", ())
        self.header = self._file.schema_arrow.names
        self._categorical = {each["name"] for each in described if each["pandas_type"] == "categorical"}

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        names = [self.header[position] for position in positions]
        done = 0
        with parsing(self._name, "Parquet"):
            for batch in self._file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                places = np.arange(done, done + len(batch)) + 1
                done += len(batch)
                columns = [self._as_written(name, batch[name]) for name in names]
                yield RawRows(columns, places, done / self._file.metadata.num_rows)

    def _as_written(self, name: str, cells: pa.Array) -> pa.Array:
        """Only categories of text come back as categories by themselves."""
        is_coded = name in self._categorical and pa.types.is_integer(cells.type)
        return cells.dictionary_encode() if is_coded else _plain(cells)


class Arrow(Format):
    """An Arrow table, whose rows are numbered from `first_row`."""

    description = "an Arrow table"

    def __init__(self, table: pa.Table, first_row: int) -> None:
        self._table = table
        self._first_row = first_row
        self.header = table.column_names

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        for start in range(0, len(self._table), BATCH_ROWS):
            rows = self._table.slice(start, BATCH_ROWS)
            columns = [_plain(rows.column(position)).combine_chunks() for position in positions]
            places = np.arange(len(rows)) + start + self._first_row
            yield RawRows(columns, places, (start + len(rows)) / len(self._table))


def read_arrow(raw: IO[bytes], name: str, is_stream: bool) -> Arrow:
    """A Feather file, which is Arrow's file format, or a saved stream."""
    with parsing(name, "an Arrow file", pa.ArrowException):
        return Arrow(pa.ipc.open_stream(raw).read_all() if is_stream else pyarrow.feather.read_table(raw), 1)


def _plain(cells: Any) -> Any:
    """Without string views, which Polars writes and few of Arrow's functions take."""
    kind = cells.type
    if pa.types.is_dictionary(kind) and kind.value_type == pa.string_view():
        return cells.cast(pa.dictionary(pa.int32(), pa.large_string(), kind.ordered))
    return cells.cast(pa.large_string()) if kind == pa.string_view() else cells


class Frame(Format):
    """A data frame. Named index levels count as columns, and rows are numbered as `iloc` does."""

    description = "in memory"

    def __init__(self, frame: pd.DataFrame) -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self._frame = frame.reset_index(levels) if levels else frame
        self.header = [str(name) for name in self._frame.columns]

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        columns = [to_arrow(self._frame.iloc[:, position]) for position in positions]
        yield RawRows(columns, np.arange(len(self._frame)), 1.0)


def to_arrow(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if isinstance(series.dtype, pd.CategoricalDtype) and isinstance(series.cat.categories, pd.IntervalIndex):
        series = series.cat.rename_categories(str)
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, or integers beyond 64 bits
        array = pa.array(series.astype("str"), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def text_columns(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    """Rows of text as columns of bytes, in which undecoded bytes survive until a cell is used."""
    return [
        pa.array([row[position].encode(errors="surrogateescape") for row in rows], pa.binary())
        for position in range(width)
    ]
