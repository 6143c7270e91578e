"""One row for each store, trip or UPC of a Kilts file.

The rows have lost their line numbers by the time that they are compared, so a conflict is looked up in the file.
"""

import io

import pandas as pd
import pyarrow as pa

from considerset.errors import InputError
from considerset.ingest.conflicts import KEEP_ONE, refuse_conflicts
from considerset.ingest.kilts.file import KiltsFile
from considerset.ingest.kilts.tsv import open_text
from considerset.ingest.reading.context import Context

_FIRST_LINE_OF_ROWS = 2


def unique_by(key: str, rows: pd.DataFrame, file: KiltsFile) -> pd.DataFrame:
    """The distinct rows, which come from `file`. Two with the same key are refused."""
    rows = rows.dropna(subset=key).drop_duplicates()
    repeated = rows[key][rows[key].duplicated()]
    if repeated.empty:
        return rows
    code = int(repeated.iloc[0])
    found = _archived_rows(file, key, code) if file.packing == "archive" else _lines_with(file, code)
    compared = found[found[key] == code].filter(rows.columns)
    refuse_conflicts(compared, key, Context(file.label, "line"))
    raise InputError(f"{file.label} changed while it was read: {key} {code} had two rows that differ. {KEEP_ONE}")


def _lines_with(file: KiltsFile, code: int) -> pd.DataFrame:
    """The rows in which the digits of the code occur anywhere, by line."""
    digits = str(code).encode()
    with open_text(file.path) as stream:
        stream.readline()
        lines = {number: line for number, line in enumerate(stream, _FIRST_LINE_OF_ROWS) if digits in line}
    tables = file.parser.tables(io.BytesIO(b"".join(lines.values())))
    return pa.concat_tables([file.parser.schema.empty_table(), *tables]).to_pandas().set_axis(list(lines))


def _archived_rows(file: KiltsFile, key: str, code: int) -> pd.DataFrame:
    """The rows with the code, by line. Empty lines, which Kilts does not write, are not counted."""
    found = []
    line = _FIRST_LINE_OF_ROWS
    for table in file.read(range(file.size)):
        rows = table.to_pandas().set_axis(range(line, line + len(table)))
        found.append(rows[rows[key] == code])
        line += len(table)
    return pd.concat(found)
