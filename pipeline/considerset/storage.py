"""Files on a local disk or behind an fsspec URL, written so that a crash never leaves half of one."""

import glob
import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import fsspec
from upath import UPath

from considerset.errors import DamageError, InputError

if TYPE_CHECKING:  # these take longer to import than a command with nothing to do may last
    import pandas as pd

Location = str | os.PathLike[str] | UPath

_REQUESTS_AT_A_TIME = 16


def locate(location: Location) -> UPath:
    """The location as an absolute path or a URL, so that it means the same to every process."""
    try:
        path = UPath(location)
        if is_local(path):
            return UPath(os.path.normpath(Path(path.path).expanduser().absolute()))  # links stay links
        fsspec.get_filesystem_class(path.protocol)
    except (ValueError, ImportError) as error:
        scheme = str(location).partition("://")[0]
        raise InputError(
            f"{scheme}:// locations cannot be opened here. Check the spelling, or install the fsspec package for "
            "them, such as s3fs for s3://."
        ) from error
    return path


def is_local(path: UPath) -> bool:
    return path.protocol in ("", "file", "local")


@contextmanager
def replacing(path: UPath) -> Iterator[IO[bytes]]:
    """Open `path` for writing. Readers see the old content until the block ends without an error.

    The new content is then on the disk, and outlasts a power cut.
    """
    with _renaming(Path(path.path)) if is_local(path) else _uploading(path) as file:
        yield file


@contextmanager
def _renaming(final: Path) -> Iterator[IO[bytes]]:
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{final.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        folder = os.open(final.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def _uploading(path: UPath) -> Iterator[IO[bytes]]:
    """Only a whole file is sent, since some stores publish whatever they have when a remote file is closed."""
    with tempfile.TemporaryDirectory(prefix="considerset-") as scratch:
        staged = Path(scratch) / "upload"
        with staged.open("wb") as file:
            yield file
        path.fs.put_file(str(staged), path.path)
    path.fs.invalidate_cache()


def matching(folder: UPath, pattern: str) -> list[UPath]:
    """What `folder.glob(pattern)` should find, in order. At a URL, that takes the folder's own name for a pattern."""
    first, _, rest = pattern.partition("/")
    if not glob.has_magic(first):
        found = [folder / first] if (folder / first).exists() else []
    else:
        found = [path for path in folder.iterdir() if fnmatchcase(path.name, first)] if folder.is_dir() else []
    return sorted([deeper for path in found for deeper in matching(path, rest)] if rest else found, key=str)


def remove(path: UPath) -> None:
    """Delete a file or a folder, if it is there."""
    if not path.exists():
        return
    if is_local(path) or not glob.has_magic(path.path):
        path.fs.rm(path.path, recursive=True)
        return
    with ThreadPoolExecutor(_REQUESTS_AT_A_TIME) as pool:  # `rm` would take the name for a pattern
        list(pool.map(path.fs.rm_file, path.fs.find(path.path)))
    path.fs.invalidate_cache()


def move(path: UPath, target: UPath) -> None:
    """Rename a file or a folder. An object store cannot, so there files are copied, and deleted once all have been."""
    if is_local(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        Path(path.path).replace(target.path)
        return
    files = path.fs.find(path.path)
    root = len(path.path.rstrip("/"))
    with ThreadPoolExecutor(_REQUESTS_AT_A_TIME) as pool:
        list(pool.map(path.fs.cp_file, files, [target.path.rstrip("/") + file[root:] for file in files]))
    path.fs.invalidate_cache()
    remove(path)


def download(folder: UPath, target: UPath) -> None:
    """Copy a folder to a local one, without its permissions."""
    for file in folder.fs.find(folder.path):
        copy = Path(target.path + file[len(folder.path.rstrip("/")) :])
        copy.parent.mkdir(parents=True, exist_ok=True)
        folder.fs.get_file(file, str(copy))


def is_writable(folder: UPath) -> bool:
    if is_local(folder):
        return os.access(folder.path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)
    try:
        (probe := folder / f".{uuid.uuid4().hex[:8]}.partial").write_bytes(b"")
        remove(probe)
    except PermissionError:
        return False
    return True


def set_aside(folder: UPath) -> UPath:
    """Move a folder into `superseded/` beside it, under a dated name, and return where it is now."""
    aside = folder.parent / "superseded" / f"{folder.name}-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}"
    move(folder, aside)
    return aside


def write_json(path: UPath, content: Any) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=2, default=str).encode() + b"\n")


def read_json(path: UPath) -> Any:
    return json.loads(path.read_bytes())


def write_parquet(path: UPath, table: "pd.DataFrame") -> None:
    with replacing(path) as file:
        table.to_parquet(file, index=False)


@contextmanager
def _opened_parquet(path: UPath) -> Iterator[IO[bytes]]:
    import pyarrow as pa

    try:
        with path.open("rb") as file:
            yield file
    except (FileNotFoundError, pa.ArrowInvalid) as error:
        raise DamageError(path) from error


def read_parquet(path: UPath, columns: list[str] | None = None) -> "pd.DataFrame":
    import pandas as pd

    with _opened_parquet(path) as file:
        return pd.read_parquet(file, columns=columns)


def count_rows(path: UPath) -> int:
    """From the footer of a Parquet file, which one that was cut short has lost."""
    import pyarrow.parquet as pq

    with _opened_parquet(path) as file:
        return pq.read_metadata(file).num_rows


def digest(content: Any) -> str:
    """A short fingerprint of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:16]


def refuse_newer(path: UPath, version: int, known: int) -> None:
    """Refuse what is stored in a later format than the `known` one."""
    if version > known:
        raise InputError(
            f"{path} was written by a newer considerset: it has format version {version}, and this one reads up to "
            f"{known}. Upgrade considerset."
        )
