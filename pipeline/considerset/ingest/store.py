"""The `tables` folder.

Work is done in parts, each in a folder under `_work` that is named after what it was made from, so an
unchanged input is never read twice. When all parts are whole their tables move into place and the manifest,
which alone says which files count, is replaced.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.errors import InputError
from considerset.ingest.schema import FORMAT_VERSION, TABLES
from considerset.storage import digest, matching, move, read_json, refuse_newer, remove, replacing, write_json

logger = logging.getLogger(__name__)

_WORK = "_work"
_PUBLISHED = (*TABLES, "choices")
_PART_NAME = re.compile(r".+-[0-9a-f]{16}\b")
_BATCH_ROWS = 2**17


def versioned_digest(inputs: Any) -> str:
    """A fingerprint of the inputs and of the code that reads them."""
    return digest([FORMAT_VERSION, version("considerset"), inputs])


@dataclass(frozen=True)
class TablePart:
    """Files `<table>/<name>.parquet` that were made from the same inputs."""

    root: UPath
    name: str

    @property
    def folder(self) -> UPath:
        return self.root / _WORK / self.name

    @property
    def is_whole(self) -> bool:
        if not self._receipt.exists():
            return False
        try:
            damaged = [self.path(file) for file, size in self.sizes.items() if not _has_size(self.path(file), size)]
        except ValueError:
            damaged = [self._receipt]
        if damaged:
            logger.warning("%s is missing or damaged, and is made again from the source.", damaged[0])
        return not damaged

    @property
    def sizes(self) -> dict[str, int]:
        return read_json(self._receipt)["sizes"]

    @property
    def facts(self) -> Any:
        return read_json(self._receipt)["facts"]

    def begin(self) -> UPath:
        """An empty folder to write in."""
        remove(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder

    def finish(self, facts: Any = None) -> None:
        self.root.fs.invalidate_cache()
        files = matching(self.folder, "*/*.parquet")
        sizes = {f"{file.parent.name}/{file.name}": file.stat().st_size for file in files}
        write_json(self._receipt, {"sizes": sizes, "facts": facts})

    def path(self, file: str) -> UPath:
        """Where a file is now: in the part's folder, or published."""
        staged = self.folder / file
        return staged if staged.exists() else self.root / self.published_name(file)

    def published_name(self, file: str) -> str:
        return file.replace("/", f"/{self.name}-")

    @property
    def _receipt(self) -> UPath:
        return self.folder / "receipt.json"


class TableWriter:
    """Hands out the parts of one ingest, and publishes them together."""

    def __init__(self, root: UPath) -> None:
        self.root = root
        self._parts: dict[str, TablePart] = {}

    def part(self, label: str, inputs: Any) -> TablePart:
        name = f"{label}-{versioned_digest(inputs)}"
        return self._parts.setdefault(name, TablePart(self.root, name))

    def add(self, table: str, label: str, frame: pd.DataFrame, schema: pa.Schema | None = None) -> None:
        """Make a part of rows that are in memory, unless the same rows are there already."""
        part = self.part(label, [table, list(frame.columns), content_digest(frame)])
        if not part.is_whole:
            rows = pa.Table.from_pandas(frame, schema or TABLES[table], preserve_index=False)
            with replacing(part.begin() / table / "00000.parquet") as file:
                pq.write_table(rows.replace_schema_metadata(), file)
            part.finish()

    def publish(self, manifest: dict[str, Any]) -> None:
        tables: dict[str, dict[str, int]] = {}
        for part in self._parts.values():
            for file, size in part.sizes.items():
                if (table := file.partition("/")[0]) in _PUBLISHED:
                    _move(part.path(file), self.root / part.published_name(file))
                    tables.setdefault(table, {})[part.published_name(file)] = size
        contents = {"format_version": FORMAT_VERSION, **manifest, "tables": tables, "parts": [*self._parts]}
        write_json(self.root / "manifest.json", contents)


class Tables:
    """The published tables."""

    def __init__(self, root: UPath) -> None:
        self.root = root
        self.manifest = _read_manifest(root / "manifest.json")

    def __contains__(self, table: str) -> bool:
        return table in self.manifest["tables"]

    @property
    def is_whole(self) -> bool:
        tables = self.manifest["tables"].values()
        return all(_has_size(self.root / file, size) for files in tables for file, size in files.items())

    @property
    def has_one_retailer(self) -> bool:
        """Whether the retailer was chosen while the files were read, so that the tables hold no other's rows."""
        return self.manifest.get("has_one_retailer", False)

    def paths(self, table: str) -> list[UPath]:
        return [self.root / file for file in self.manifest["tables"].get(table, ())]

    def read(self, table: str) -> pd.DataFrame:
        return read_frame(self.paths(table))

    def remove_leftovers(self) -> None:
        """Delete what earlier or interrupted runs wrote and the manifest does not list."""
        current = {*self.manifest["parts"], *(path.name for name in _PUBLISHED for path in self.paths(name))}
        for folder in (self.root / name for name in (_WORK, *_PUBLISHED)):
            for path in list(folder.iterdir()) if folder.is_dir() else ():
                if path.name not in current and _PART_NAME.match(path.name):
                    remove(path)


def paths_of(parts: Iterable[TablePart]) -> list[UPath]:
    return [part.path(file) for part in parts for file in part.sizes]


def read_batches(paths: Iterable[UPath], columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
    for path in paths:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file, pre_buffer=False)
            for group in range(parquet.num_row_groups):
                yield from parquet.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False)


def read_schema(path: UPath) -> pa.Schema:
    with path.open("rb") as file:
        return pq.read_schema(file)


def read_frame(paths: Iterable[UPath]) -> pd.DataFrame:
    """The rows of Parquet files that are small enough for memory."""
    pieces = [pq.read_table(pa.BufferReader(path.read_bytes())) for path in paths]
    return pa.concat_tables(pieces, promote_options="default").to_pandas(date_as_object=False)


def content_digest(content: pd.DataFrame | pd.Series) -> str:
    """A fingerprint of rows, whatever their order."""
    return str(pd.util.hash_pandas_object(content, index=False).to_numpy().sum())


def _read_manifest(path: UPath) -> dict[str, Any]:
    path.fs.invalidate_cache()
    if not path.exists():
        if any((path.parent / table).exists() for table in _PUBLISHED):
            logger.warning("%s is missing, and is made again from the source.", path)
        return {"tables": {}, "parts": []}
    try:
        manifest = read_json(path)
        stored = int(manifest["format_version"])
    except (ValueError, KeyError, TypeError):
        if not (path.parent / _WORK).exists():
            raise InputError(f"{path} is damaged, or is not ours. Delete it, or change `output`.") from None
        logger.warning("%s is damaged, and is made again from the source.", path)
        return {"tables": {}, "parts": []}
    refuse_newer(path, stored, FORMAT_VERSION)
    return manifest


def _has_size(path: UPath, size: int) -> bool:
    return path.exists() and path.stat().st_size == size


def _move(source: UPath, target: UPath) -> None:
    if source != target:
        move(source, target)
