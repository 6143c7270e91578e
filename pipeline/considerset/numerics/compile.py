"""The Numba settings of every kernel.

Kernels release the GIL, so that Dask's heartbeats go on, and are cached on disk. None uses `fastmath`, which
would break the checks for NaN and infinity.
"""

import inspect
import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from considerset.installation import source_digest

logger = logging.getLogger(__name__)

_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SECONDS_BETWEEN_LINES = 8
_MOST_SECONDS_IN_LINE = 300

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_places(function: Callable[..., Any]) -> Iterator[Path]:
    if configured := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        yield Path(configured)
    yield Path(inspect.getfile(function)).parent / "__pycache__"
    with suppress(RuntimeError):  # a user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "considerset"


def _cached_in(folder: Path, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The kernel, or None if Numba cannot write there: it would then pick a folder of its own, or find none."""
    configured = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return None
    finally:
        numba.config.CACHE_DIR = configured  # type: ignore[attr-defined]
    if compiled is function:  # Numba is switched off
        return compiled
    if not Path(compiled.stats.cache_path).is_relative_to(folder):
        return None
    _compile_in_turn(compiled)
    return compiled


def _compile_in_turn(compiled: Any) -> None:
    """Let one process at a time look the kernel up, compile it and store it. The others then find it in the cache.

    Numba itself has no such lock: two processes that store different signatures together can pick one file for both.
    """
    function = compiled.py_func
    path = Path(compiled.stats.cache_path) / f"{function.__module__}.{function.__name__}.lock"
    lock = filelock.FileLock(path, timeout=_MOST_SECONDS_IN_LINE, fallback_to_soft=False)
    unguarded = compiled.compile

    def guarded(signature: Any) -> Any:
        # Numba's own lock comes first, since a thread that compiles a caller of this kernel holds it already.
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError):  # the disk has no locks, or the holder is frozen
                held.enter_context(lock)
            return unguarded(signature)

    compiled.compile = guarded


def _compile(function: Function, **options: Any) -> Function:
    # Numba notices a change to a kernel's own file but not to the files of the kernels that it calls, and
    # would go on running the old code. So each state of the source gets a cache folder of its own, or no cache.
    digest = source_digest("numerics", "model", function.__module__.split(".")[1])  # all that it may call
    options |= _COMMON
    for place in _cache_places(function):
        if compiled := _cached_in(place / f"kernels-{digest}", function, options):
            return cast(Function, compiled)
    return cast(Function, numba.njit(**options)(function))


def _for_kernels(function: Function, **options: Any) -> Function:
    """Without an entry from Python, which takes longer to compile than most of these functions do."""
    options |= _COMMON | {"_nrt": False, "no_cpython_wrapper": True}
    compiled = numba.njit(**options)(function)

    @wraps(function)
    def refuse(*arguments: Any) -> None:  # calling the compiled function would crash the process
        raise TypeError(f"Only kernels can call {function.__name__}.")

    vars(refuse).update(compiled=compiled, _numba_type_=numba.typeof(compiled))  # the type refers to it only weakly
    return cast(Function, refuse)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def hot(function: Function) -> Function:
    """Compile a function that allocates nothing, so that passing arrays around costs no reference counts."""
    return _compile(function, _nrt=False)


def small(function: Function) -> Function:
    """Like `inlined`, for a function that Python calls too."""
    return _compile(function, _nrt=False, forceinline=True)


def inner(function: Function) -> Function:
    """Like `hot`, for a function that only kernels call."""
    return _for_kernels(function)


def inlined(function: Function) -> Function:
    """Compile a small part of a hot loop into its callers."""
    return _for_kernels(function, forceinline=True)


class _Announcer(event.Listener):
    """Says that kernels are being compiled, and every few seconds how far that is."""

    done = 0
    last = -math.inf

    def on_start(self, started: event.Event) -> None:
        if not str(started.data["dispatcher"].py_func.__module__).startswith("considerset.sampler"):
            return
        if not self.done:
            logger.info("Compiling the sampler for this machine. That takes under a minute, and is done once.")
            self.last = time.monotonic()
        elif time.monotonic() - self.last > _SECONDS_BETWEEN_LINES:
            logger.info("Compiling: %d functions so far.", self.done)
            self.last = time.monotonic()
        self.done += 1

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
