"""Telling, cheaply, whether an input has changed."""

import hashlib

from upath import UPath

from considerset.errors import InputError
from considerset.storage import digest, is_local

_LARGEST_READ_WHOLE = 2**24


def fingerprint(path: UPath) -> str:
    """Of a small local file's content, of another file's size and time or tag, or of a folder's files."""
    path.fs.invalidate_cache()
    try:
        if path.is_dir():
            return digest({file.name: fingerprint(file) for file in path.iterdir() if file.is_file()})
        status = path.stat()
        if not is_local(path):
            return digest([status.st_size, status.st_mtime, path.fs.info(path.path).get("ETag")])
        if status.st_size > _LARGEST_READ_WHOLE:
            return digest([status.st_size, status.st_mtime])
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the path; it is relative to the config file.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read. Give this user permission to read it.") from None
