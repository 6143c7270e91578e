"""The Numba settings of every kernel.

Kernels release the GIL, so that Dask's heartbeats go on, and are cached on disk. None uses `fastmath`, which
would break the checks for NaN and infinity.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def source_digest(folder: Path) -> str:
    """A fingerprint of the subpackage that holds `folder`, and of the building blocks that it compiles in."""
    blocks = Path(__file__).parent
    subpackage = next((parent for parent in folder.parents if parent.parent == blocks.parent), folder)
    files = [*sorted(subpackage.rglob("*.py")), *sorted(blocks.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _compile(function: Function, **options: Any) -> Function:
    # Numba notices a change to a kernel's own file but not to the files of the kernels that it calls, and
    # would go on running the old code. So each state of the source gets a cache folder of its own.
    folder = Path(inspect.getfile(function)).parent
    configured = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    own = Path(configured or folder / "__pycache__") / f"kernels-{source_digest(folder)}"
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
