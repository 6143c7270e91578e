"""Writing a table that comes in batches."""

from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.arrays import Integers
from considerset.storage import replacing


def write_batches(path: UPath, batches: Iterator[pa.Table], plain: bool = False) -> None:
    """Write at least one batch as one Parquet file, which takes the schema of the first.

    With `plain`, columns that are dictionaries will be read as their values.
    """
    first = next(batches)
    with replacing(path) as file, pq.ParquetWriter(file, first.schema, store_schema=not plain) as writer:
        writer.write_table(first)
        for batch in batches:
            writer.write_table(batch.cast(first.schema))


def repeated(column: pd.Series | pd.Index, positions: Integers) -> pa.Array:
    """The values at these positions. Text becomes a dictionary, which spares a copy of each label."""
    if column.dtype not in ("str", "category"):
        return pa.array(column).take(positions)
    codes, labels = pd.factorize(column)
    indices = codes.astype("int32")[positions]
    mask = indices < 0 if (codes < 0).any() else None
    return pa.DictionaryArray.from_arrays(
        indices, pa.array(labels.astype("str").array, pa.large_string()), mask, safe=False
    )
