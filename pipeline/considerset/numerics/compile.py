"""The Numba settings of every kernel.

Kernels release the GIL, so that Dask's heartbeats go on, and are cached on disk. None uses `fastmath`, which
would break the checks for NaN and infinity.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from considerset.installation import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    # Numba notices a change to a kernel's own file but not to the files of the kernels that it calls, and
    # would go on running the old code. So each state of the source gets a cache folder of its own.
    folder = Path(inspect.getfile(function)).parent
    digest = source_digest("numerics", "model", function.__module__.split(".")[1])  # all that it may call
    configured = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    own = Path(configured or folder / "__pycache__") / f"kernels-{digest}"
    numba.config.CACHE_DIR = str(own)  # type: ignore[attr-defined]
    try:
        options |= {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = configured  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def hot(function: Function) -> Function:
    """Compile a function that allocates nothing, so that passing arrays around costs no reference counts."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small part of a hot loop into its callers."""
    return _compile(function, _nrt=False, forceinline=True)
