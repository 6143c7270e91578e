"""Failures of the disk and of object stores, sorted into those that pass and those that a user must mend."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from considerset.errors import InputError, RunError

_WRONG_PLACE = (PermissionError, FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError)


@contextmanager
def explaining_faults() -> Iterator[None]:
    """Raise RunError or InputError in place of what the file system raises. Bugs pass through."""
    try:
        yield
    except Exception as error:
        if explained := _explain(error):
            raise explained from error
        raise


def _explain(error: Exception) -> Exception | None:
    if isinstance(error, MemoryError):
        return RunError("Memory ran out. Free some, or use fewer chains, and run the same command again.")
    if type(error).__module__.startswith(("botocore", "aiobotocore", "aiohttp")):
        return RunError(f"The object store failed: {error}. Check its address and the credentials.")
    if not isinstance(error, OSError):
        return None
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return RunError(
            "The disk is full, or a quota is reached. Free some space and run the same command again: "
            "it goes on from what was stored."
        )
    place = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, _WRONG_PLACE) or error.errno in (errno.EROFS, errno.ENAMETOOLONG):
        return InputError(f"{place.rstrip('.')}. Check the path, and that you may use it.")
    return RunError(f"{place.rstrip('.')}. If the fault has passed, the same command goes on from there.")
