"""Refusing a job that cannot fit in memory, before any of it is allocated."""

from functools import cache

from considerset.errors import InputError

_SURELY_THERE = 2**27  # small jobs are spared the import of Dask


@cache
def memory_limit() -> int:
    """The bytes that this process may use: the least of the machine's, its cgroup's and its own limit."""
    from distributed.system import MEMORY_LIMIT

    return MEMORY_LIMIT


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise `InputError`, as "<what> needs about 80.0 GB ... <remedy>", if there is not that much memory."""
    if needed_bytes > _SURELY_THERE and needed_bytes > memory_limit():
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine allows {memory_limit() / 1e9:,.1f} GB. {remedy}"
        )
