"""Failures of the disk and of object stores, sorted into those that pass and those that a user must mend."""

import errno
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import contextmanager

from considerset.errors import InputError, RunError
from considerset.memory import is_lack_of_memory

_WRONG_PLACE = (PermissionError, FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError)


@contextmanager
def explaining_faults() -> Iterator[None]:
    """Raise RunError or InputError in place of what the file system raises. Bugs pass through."""
    try:
        yield
    except Exception as error:
        if explained := _interruption_behind(error) or _explain(error):
            raise explained from error
        raise


def _interruption_behind(error: BaseException | None) -> BaseException | None:
    """A signal can arrive anywhere, and a library's clean-up may then fail and hide it."""
    while isinstance(error, Exception):
        error = error.__context__
    return None if isinstance(error, GeneratorExit | CancelledError) else error


def _explain(error: Exception) -> Exception | None:
    if isinstance(error, InputError | RunError):
        return None
    if is_lack_of_memory(error):
        return RunError(
            "Memory ran out. Free some, raise `ulimit -v` or use fewer chains, and run the same command again."
        )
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
