"""Refusing a job that cannot fit in memory, before any of it is allocated."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from considerset.errors import InputError, RunError

logger = logging.getLogger(__name__)

_LEAST_ADDRESS_SPACE = 4e9
_SURELY_THERE = 2**27  # small jobs are spared the import of Dask
_REFUSALS = ("can't start new thread", "failed to map segment", "Cannot allocate memory", "std::bad_alloc")


def memory_limit() -> int:
    """The bytes that this process may use: the least of the machine's, its cgroup's, and what `ulimit` leaves."""
    from distributed.system import MEMORY_LIMIT

    cap = _address_space()
    return min(MEMORY_LIMIT, max(cap - psutil.Process().memory_info().vms, 0)) if cap else MEMORY_LIMIT


def _address_space() -> int | None:
    process = psutil.Process()
    cap = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else None
    return cap if cap and cap != psutil.RLIM_INFINITY else None


def warn_of_tight_ulimit() -> None:
    """Said beforehand, since the compiler and some libraries abort the process when they meet the limit."""
    if (cap := _address_space()) and cap < _LEAST_ADDRESS_SPACE:
        logger.warning(
            "`ulimit -v` allows only %.1f GB, and threads reserve far more address space than they use. "
            "If the run aborts, raise it to %.0f GB or more.",
            cap / 1e9,
            _LEAST_ADDRESS_SPACE / 1e9,
        )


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
