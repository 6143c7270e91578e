"""A long task on one Dask worker, and the line along which its messages and its progress come back.

The client asks for news every second. A task that has not been asked for a while takes it that the run has died, and
stops at its next report of progress.
"""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError

from considerset.errors import InputError, RunError
from considerset.progress import Progress

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Work = Callable[[Task, Progress, int], Outcome]
"""Its last argument is the number of threads that it may use."""

GONE = "is gone"

_SECONDS_BETWEEN_QUESTIONS = 1.0
_SECONDS_UNASKED = 60.0
_DASK_ERRORS = (OSError, KeyError, RuntimeError, AttributeError, CancelledError, ClosedClientError, KilledWorker)


class WorkerLostError(RunError):
    """The task will not finish on its worker, and may on another."""


class _News(NamedTuple):
    messages: list[tuple[int, str]]
    """Each with its level."""
    progress: dict[str, tuple[int, int]]


class _Report(NamedTuple):
    outcome: Any
    error: InputError | RunError | None
    news: _News


class _Line(logging.Handler):
    """The worker's end. It collects what the library logs in the task's thread."""

    def __init__(self, seconds_unasked: float) -> None:
        super().__init__()
        self.is_called_off = False
        self._seconds_unasked = seconds_unasked
        self._thread = threading.get_ident()
        self._last_asked = time.monotonic()
        self._messages: deque[tuple[int, str]] = deque()
        self._progress: dict[str, tuple[int, int]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._messages.append((record.levelno, self.format(record)))

    def report(self, label: str, done: int, total: int) -> None:
        if self.is_called_off or time.monotonic() - self._last_asked > self._seconds_unasked:
            raise WorkerLostError("the Dask worker heard no more from this run")
        self._progress[label] = (done, total)

    def news(self) -> _News:
        self._last_asked = time.monotonic()
        messages = []
        with suppress(IndexError):
            while True:
                messages.append(self._messages.popleft())
        return _News(messages, self._progress.copy())


_lines: dict[str, _Line] = {}
"""Of the tasks that are running in this process."""


def _run(key: str, work: Work[Any, Any], task: Any, threads: int, seconds_unasked: float) -> _Report:
    """What a worker runs. An error comes back as a value, after the messages that led up to it."""
    line = _lines[key] = _Line(seconds_unasked)
    library = logging.getLogger("considerset")
    library.setLevel(logging.INFO)
    library.addHandler(line)
    try:
        return _Report(work(task, line.report, threads), None, line.news())
    except (InputError, RunError) as error:
        return _Report(None, type(error)(*error.args), line.news())
    finally:
        library.removeHandler(line)
        del _lines[key]


def _ask(key: str, call_off: bool) -> _News | None:
    line = _lines.get(key)
    if line is None:
        return None
    if call_off:
        line.is_called_off = True
    return line.news()


class Errand(Generic[Task, Outcome]):
    """The client's end, for one attempt."""

    def __init__(self, client: Client, address: str, threads: int, timeout: float) -> None:
        self.address = address
        self.last_answer = time.monotonic()
        """When the worker last answered, whether or not it had begun."""
        self.has_begun = False
        self._client = client
        self._threads = threads
        self._timeout = timeout
        self._key = f"errand-{uuid.uuid4().hex}"
        self._given_up: str | None = None

    @property
    def is_given_up(self) -> bool:
        return self._given_up is not None

    def give_up(self, why: str) -> None:
        """From any thread. `why` follows "the Dask worker at ..."."""
        self._given_up = self._given_up or why

    def run(self, work: Work[Task, Outcome], task: Task, progress: Progress) -> Outcome:
        seconds_unasked = max(_SECONDS_UNASKED, 4 * self._timeout)
        try:
            future = self._client.submit(
                _run, self._key, work, task, self._threads, seconds_unasked, key=self._key, workers=[self.address]
            )
            report = self._wait(future, progress)
        except WorkerLostError:
            raise
        except _DASK_ERRORS as error:
            raise WorkerLostError(f"the Dask worker at {self.address} could not be reached ({error!r})") from None
        _pass_on(report.news, progress)
        if report.error:
            raise report.error
        return report.outcome

    def _wait(self, future: Future, progress: Progress) -> _Report:
        try:
            while self._given_up is None:
                with suppress(TimeoutError):
                    return future.result(timeout=_SECONDS_BETWEEN_QUESTIONS)
                if news := self._news():
                    self.has_begun = True
                    _pass_on(news, progress)
            if self._given_up != GONE:
                self._news(call_off=True)
            raise WorkerLostError(f"the Dask worker at {self.address} {self._given_up}")
        finally:
            future.release()

    def _news(self, call_off: bool = False) -> _News | None:
        try:
            answers = self._client.run(
                _ask, self._key, call_off, workers=[self.address], callback_timeout=self._timeout
            )
            news = answers[self.address]
        except _DASK_ERRORS:
            return None
        self.last_answer = time.monotonic()
        return news


def _pass_on(news: _News, progress: Progress) -> None:
    for level, message in news.messages:
        logger.log(level, "%s", message)
    for label, (done, total) in news.progress.items():
        progress(label, done, total)
