"""Telling whether an input has changed, and when it arrived.

A file is read only if it is small, or if its store knows too little about it.
"""

import hashlib
import tempfile
from pathlib import Path

from upath import UPath

from considerset.errors import InputError
from considerset.storage import digest, is_local

_LARGEST_READ_WHOLE = 2**24
_OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss")


def fingerprint(path: UPath) -> str:
    """A short text that changes when the file does, or any file of the folder."""
    path.fs.invalidate_cache()
    try:
        if path.is_dir():
            return digest({file.name: fingerprint(file) for file in path.iterdir() if file.is_file()})
        return _of_local_file(Path(path.path)) if is_local(path) else _of_remote_file(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the path; it is relative to the config file.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read. Give this user permission to read it.") from None


def arrival_time(path: UPath) -> float | None:
    """When the file was put where it is, in seconds since 1970. None if its store cannot say.

    `cp -a`, `rsync -a` and `tar` give a copy the modification time of its original. A local disk also keeps the
    time of the last change of status, which they cannot set, and an object store keeps that of the upload. A web
    or FTP server shows the modification time alone.
    """
    if is_local(path):
        file = Path(path.path)
        return max(file.stat().st_mtime, file.stat().st_ctime, file.lstat().st_ctime)
    if path.protocol in _OBJECT_STORES:
        return path.stat().st_mtime or None
    return None


def _of_local_file(file: Path) -> str:
    status = file.stat()
    if status.st_size > _LARGEST_READ_WHOLE and status.st_mtime:
        return digest([status.st_size, status.st_mtime])
    return _of_content(file)


def _of_remote_file(path: UPath) -> str:
    status = path.stat()
    details = path.fs.info(path.path)
    tag = details.get("ETag") or details.get("etag")
    modified = status.st_mtime or details.get("Last-Modified")
    has_strong_tag = tag and not tag.startswith("W/")  # a weak one may outlast a change
    is_large = (details.get("size") or 0) > _LARGEST_READ_WHOLE
    if has_strong_tag:
        return digest([status.st_size, status.st_mtime, tag])
    if is_large and modified:
        return digest([status.st_size, modified, tag])
    with tempfile.TemporaryDirectory(prefix="considerset-") as scratch:
        copy = Path(scratch) / "download"
        path.fs.get_file(path.path, str(copy))
        return _of_content(copy)


def _of_content(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]
