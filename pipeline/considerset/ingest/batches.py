"""Writing a table that comes in batches."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.storage import replacing


def write_batches(path: UPath, batches: Iterator[pa.Table]) -> None:
    """Write at least one batch as one Parquet file, which takes the schema of the first."""
    first = next(batches)
    with replacing(path) as file, pq.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for batch in batches:
            writer.write_table(batch.cast(first.schema))
