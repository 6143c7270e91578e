"""How a command ends: with a message and a status, never with a traceback that a user cannot act on."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from considerset.errors import InputError, RunError
from considerset.stages.faults import explaining_faults

PASSING_FAULT = 1
BAD_INPUT = 2
_SIGNALLED = 128
"""Shells add the number of the signal to this."""


class Stopped(BaseException):
    """A signal, raised in the main thread so that locks, workers and servers are given up on the way out."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.signal = number


def _raise_stopped(number: int, frame: FrameType | None) -> None:
    raise Stopped(number)


def _signal_again(event: Any) -> None:
    """Python drops what is raised in a finaliser, so a signal that lands in one must be repeated."""
    if number := getattr(event.exc_value, "signal", None):  # Prefect's own exception has this attribute too
        threading.Timer(0.1, os.kill, (os.getpid(), number)).start()
    else:
        sys.__unraisablehook__(event)


@contextmanager
def ending_cleanly() -> Iterator[None]:
    sys.unraisablehook = _signal_again
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _raise_stopped)
    try:
        with explaining_faults():
            yield
    except InputError as error:
        _end(BAD_INPUT, f"Error: {error}")
    except RunError as error:
        _end(PASSING_FAULT, f"Error: {error}")
    except Stopped as stop:
        _end(_SIGNALLED + stop.signal, "Stopped. What was stored is kept, and the same command goes on from there.")


def _end(status: int, message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
