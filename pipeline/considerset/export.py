"""Result tables as Parquet, and as CSV that a spreadsheet can open safely."""

import codecs
import csv
import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import IO

import pandas as pd
import pyarrow.parquet as pq
from upath import UPath

from considerset.errors import DamageError
from considerset.storage import Location, count_rows, locate, remove, replacing, write_parquet

logger = logging.getLogger(__name__)

_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"


def write_table(table: pd.DataFrame, path: Location, csv: bool = False) -> None:
    """Write `path`.parquet, and `path`.csv on request. A CSV that is already there is kept up to date."""
    stem = locate(path)
    parquet = stem.with_name(f"{stem.name}.parquet")
    write_parquet(parquet, table)
    update_copies([parquet], csv)


def update_copies(tables: Iterable[UPath], create: bool, refresh: bool = True) -> None:
    """`create` the CSV copies that these Parquet files lack, and `refresh` those that they have.

    A copy that was cut short is always written again. A damaged table is left to the stage that makes it.
    """
    for table in list(tables):
        copy = table.with_suffix(".csv")
        with suppress(DamageError):
            if (refresh or _is_cut(copy, count_rows(table))) if copy.exists() else create:
                copy_as_csv(table)


def _is_cut(copy: UPath, rows: int) -> bool:
    with copy.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(partial(file.read, 2**22), b""))
    if lines <= rows:
        logger.warning("%s is cut short, and is written again.", copy)
    return lines <= rows


def verify_result(path: UPath) -> None:
    """Raise DamageError unless a table or a page is there, up to its end."""
    if path.suffix == ".parquet":
        count_rows(path)
    elif not path.exists() or (path.suffix == ".html" and not path.read_bytes().rstrip().endswith(b"</html>")):
        raise DamageError(path)


def remove_table(parquet: UPath) -> None:
    remove(parquet)
    remove(parquet.with_suffix(".csv"))


def copy_as_csv(parquet: UPath) -> None:
    """Stream a Parquet file into a CSV beside it, in UTF-8 with the byte-order mark that Excel needs.

    Text is quoted, and text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    verify_result(parquet)
    with parquet.open("rb") as source, replacing(parquet.with_suffix(".csv")) as target:
        stored = pq.ParquetFile(source)
        target.write(codecs.BOM_UTF8)
        _write_rows(target, pd.DataFrame([stored.schema_arrow.names]))
        for batch in stored.iter_batches():
            _write_rows(target, batch.to_pandas())


def _write_rows(target: IO[bytes], rows: pd.DataFrame) -> None:
    for name in rows.select_dtypes(["object", "string", "category"]):
        rows[name] = rows[name].astype("str").str.replace(_FORMULA, r"'\1", regex=True)
    text = rows.to_csv(header=False, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\r\n")
    target.write(text.encode())
