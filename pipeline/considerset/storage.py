"""Files on a local disk or behind an fsspec URL, written so that a crash never leaves half of one."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

import fsspec
import pandas as pd
from upath import UPath

from considerset.errors import InputError

Location = str | os.PathLike[str] | UPath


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
    """Open `path` for writing. Readers see the old content until the block ends without an error."""
    if not is_local(path):
        remote = path.fs.open(path.path, "wb", autocommit=False)
        try:
            with remote:
                yield remote
        except BaseException:
            remote.discard()
            raise
        remote.commit()
        path.fs.invalidate_cache()
        return
    final = Path(path.path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{final.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def remove(path: UPath) -> None:
    """Delete a file or a folder, if it is there."""
    if path.exists():
        path.fs.rm(path.path, recursive=True)


def move(folder: UPath, target: UPath) -> None:
    """Rename a folder. An object store cannot, so there its files are copied, and deleted once all have been."""
    if is_local(folder):
        target.parent.mkdir(parents=True, exist_ok=True)
        folder.rename(target)
        return
    files = folder.fs.find(folder.path)
    root = len(folder.path.rstrip("/"))
    folder.fs.copy(files, [target.path.rstrip("/") + file[root:] for file in files])
    remove(folder)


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


def write_parquet(path: UPath, table: pd.DataFrame) -> None:
    with replacing(path) as file:
        table.to_parquet(file, index=False)


def read_parquet(path: UPath, columns: list[str] | None = None) -> pd.DataFrame:
    with path.open("rb") as file:
        return pd.read_parquet(file, columns=columns)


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
