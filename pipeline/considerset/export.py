"""Result tables as Parquet, and as CSV that a spreadsheet can open safely."""

import codecs
import csv
from collections.abc import Iterable
from typing import IO

import pandas as pd
import pyarrow.parquet as pq
from upath import UPath

from considerset.storage import Location, locate, remove, replacing, write_parquet

_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"


def write_table(table: pd.DataFrame, path: Location, csv: bool = False) -> None:
    """Write `path`.parquet, and `path`.csv on request. A CSV that is already there is kept up to date."""
    stem = locate(path)
    parquet = stem.with_name(f"{stem.name}.parquet")
    write_parquet(parquet, table)
    update_copies([parquet], csv)


def update_copies(tables: Iterable[UPath], create: bool, refresh: bool = True) -> None:
    """`create` the CSV copies that these Parquet files lack, and `refresh` those that they have."""
    for table in list(tables):
        if refresh if table.with_suffix(".csv").exists() else create:
            copy_as_csv(table)


def remove_table(parquet: UPath) -> None:
    remove(parquet)
    remove(parquet.with_suffix(".csv"))


def copy_as_csv(parquet: UPath) -> None:
    """Stream a Parquet file into a CSV beside it, in UTF-8 with the byte-order mark that Excel needs.

    Text is quoted, and text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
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
