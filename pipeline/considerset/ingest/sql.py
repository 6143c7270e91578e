"""A connection to DuckDB that keeps to a bounded memory, and reads stored tables wherever they are."""

import glob
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import duckdb
from upath import UPath

from considerset.cores import usable_cores
from considerset.errors import RunError
from considerset.memory import memory_limit
from considerset.storage import is_local

Database = duckdb.DuckDBPyConnection

_MOST_BYTES = 600_000_000
_MOST_THREADS = 2
_SHARE_OF_MEMORY = 0.6
"""Of what the process may use, if that is little. DuckDB spills what does not fit."""
_SETTINGS = {
    "preserve_insertion_order": "false",
    "autoinstall_known_extensions": "false",
    "autoload_known_extensions": "false",
}


def _limits() -> dict[str, str]:
    memory = min(_MOST_BYTES, int(_SHARE_OF_MEMORY * memory_limit()))
    return {"memory_limit": f"{memory}B", "threads": str(min(_MOST_THREADS, usable_cores()))}


@contextmanager
def _explaining_spills() -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, OSError) as error:
        # Arrow's reader passes on DuckDB's errors as OSError, with their text.
        if not any(kind in str(error) for kind in ("IO Error", "Out of Memory Error")):
            raise
        raise RunError(
            f"The panel could not be built: {str(error).splitlines()[0].rstrip('.')}. It needs 1 GB of memory, and "
            f"room for temporary files in {tempfile.gettempdir()}. Free some, or set TMPDIR to a larger disk."
        ) from error


@contextmanager
def connect(root: UPath) -> Iterator[Database]:
    """It spills to disk, and can read the files under `root`."""
    with (
        _explaining_spills(),
        tempfile.TemporaryDirectory(prefix="considerset-") as spill,
        duckdb.connect(config={**_SETTINGS, **_limits(), "temp_directory": spill}) as database,
    ):
        database.execute("SET enable_progress_bar = false")
        if not is_local(root):
            database.register_filesystem(root.fs)
        yield database


def stored_rows(database: Database, paths: Iterable[UPath]) -> duckdb.DuckDBPyRelation:
    files = [glob.escape(path.path if is_local(path) else str(path)) for path in paths]
    return database.read_parquet(files, hive_partitioning=False)
