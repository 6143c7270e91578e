"""Refusing a job that cannot fit in memory, before any of it is allocated."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from considerset.cgroups import memory_quota
from considerset.errors import InputError, RunError

logger = logging.getLogger(__name__)

_LEAST_ADDRESS_SPACE = 4e9
_SURELY_THERE = 2**27
"""Bytes. Readers ask for every batch, and a need this small is not worth looking up the limits."""
_REFUSALS = ("can't start new thread", "failed to map segment", "Cannot allocate memory", "std::bad_alloc")


def shared_memory_limit() -> int:
    """The bytes that this process and its children may use together: the machine's, or its job's or container's."""
    total = psutil.virtual_memory().total
    return min(total, memory_quota() or total)


def memory_limit() -> int:
    """The bytes that this process may use: the shared limit, or less if `ulimit` says so."""
    limits = [shared_memory_limit()]
    if resident := _ulimit("RLIMIT_RSS", hard=True):
        limits.append(resident)
    if address_space := _ulimit("RLIMIT_AS"):
        taken = psutil.Process().memory_info().vms
        limits.append(max(address_space - taken, 0))
    return min(limits)


def _ulimit(resource: str, hard: bool = False) -> int | None:
    """None if there is no such limit, or the system cannot tell."""
    if not hasattr(psutil, resource):
        return None
    soft_limit, hard_limit = psutil.Process().rlimit(getattr(psutil, resource))
    limit = hard_limit if hard else soft_limit
    return None if limit == psutil.RLIM_INFINITY else limit


def warn_of_tight_ulimit() -> None:
    """Said beforehand, since the compiler and some libraries abort the process when they meet the limit."""
    address_space = _ulimit("RLIMIT_AS")
    if address_space and address_space < _LEAST_ADDRESS_SPACE:
        logger.warning(
            "`ulimit -v` allows only %.1f GB, and threads reserve far more address space than they use. "
            "If the run aborts, raise it to %.0f GB or more.",
            address_space / 1e9,
            _LEAST_ADDRESS_SPACE / 1e9,
        )


def is_lack_of_memory(error: BaseException) -> bool:
    """Under `ulimit -v`, starting a thread or loading a library can be what fails first."""
    if isinstance(error, MemoryError):
        return True
    return isinstance(error, RuntimeError | ImportError | OSError) and any(text in str(error) for text in _REFUSALS)


@contextmanager
def explaining_memory(what: str, remedy: str) -> Iterator[None]:
    """Raise `RunError`, as "<what> ran out of memory ... <remedy>", if the block does."""
    try:
        yield
    except Exception as error:
        if is_lack_of_memory(error) and not isinstance(error, RunError):
            raise RunError(f"{what} ran out of memory. Free some, or raise `ulimit -v`. {remedy}") from error
        raise


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise `InputError`, as "<what> needs about 80.0 GB ... <remedy>", if there is not that much memory."""
    if needed_bytes <= _SURELY_THERE:
        return
    allowed_bytes = memory_limit()
    if needed_bytes <= allowed_bytes:
        return
    limiter = "this job or container" if allowed_bytes == memory_quota() else "this machine"
    raise InputError(
        f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
        f"and {limiter} allows {allowed_bytes / 1e9:,.1f} GB. {remedy}"
    )
