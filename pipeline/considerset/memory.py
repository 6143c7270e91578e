"""Refusing a job that cannot fit in memory, before any of it is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from considerset.errors import InputError, RunError

_SURELY_THERE = 2**27  # small jobs are spared the import of Dask
_REFUSALS = ("can't start new thread", "failed to map segment", "Cannot allocate memory", "std::bad_alloc")


def memory_limit() -> int:
    """The bytes that this process may use: the least of the machine's, its cgroup's, and what `ulimit` leaves."""
    from distributed.system import MEMORY_LIMIT

    process, limit = psutil.Process(), MEMORY_LIMIT
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limit = min(limit, max(cap - process.memory_info().vms, 0))
    return limit


def is_lack_of_memory(error: BaseException) -> bool:
    """Under `ulimit -v`, starting a thread or loading a library can be what fails first."""
    refused = isinstance(error, RuntimeError | ImportError | OSError) and any(text in str(error) for text in _REFUSALS)
    return refused or isinstance(error, MemoryError)


@contextmanager
def explaining_memory(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_lack_of_memory(error) and not isinstance(error, RunError):
            raise RunError(f"{what} ran out of memory. Free some, or raise `ulimit -v`. {remedy}") from error
        raise


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise `InputError`, as "<what> needs about 80.0 GB ... <remedy>", if there is not that much memory."""
    if needed_bytes > _SURELY_THERE and needed_bytes > memory_limit():
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine allows {memory_limit() / 1e9:,.1f} GB. {remedy}"
        )
