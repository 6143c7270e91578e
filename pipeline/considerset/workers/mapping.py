"""Independent tasks on Dask workers, some of which may fail."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

from distributed import Client, Future, KilledWorker, get_worker
from distributed.client import ClosedClientError

from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.memory import is_lack_of_memory
from considerset.workers.advice import DISCONNECTED, worker_advice
from considerset.workers.roster import Roster

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_TASKS_PER_WORKER = 2


class _OutOfMemory(NamedTuple):
    address: str


class _Setback(Exception):
    """The oldest task will not finish where it is. The message says why."""


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    """What a worker runs. A lack of memory comes back as a value, so that it can be told from the task's own errors."""
    try:
        return function(task)
    except Exception as error:
        if is_lack_of_memory(error):
            return _OutOfMemory(get_worker().address)
        raise


class RemoteMap(Generic[Task, Outcome]):
    """One function over many tasks. A few tasks per worker are under way at a time."""

    def __init__(
        self, client: Client, roster: Roster, settings: ClusterSettings, function: Callable[[Task], Outcome]
    ) -> None:
        self._client = client
        self._roster = roster
        self._settings = settings
        self._function = function
        self._addresses = roster.addresses()
        self._attempts = roster.attempts()
        self._last_look = time.monotonic()
        self._taken: deque[Task] = deque()
        """The tasks that have no outcome yet, oldest first."""
        self._futures: deque[Future] = deque()
        """Of the first so many of those."""

    def outcomes(self, tasks: Iterable[Task]) -> Iterator[Outcome]:
        """In the order of the tasks."""
        waiting = iter(tasks)
        while True:
            room = _TASKS_PER_WORKER * len(self._addresses) - len(self._taken)
            self._taken.extend(islice(waiting, max(room, 0)))
            if not self._taken:
                return
            yield self._finish_oldest()

    def _finish_oldest(self) -> Outcome:
        self._add_returned_workers()
        failures = 0
        while True:
            try:
                self._submit_taken()
                outcome = self._wait(self._futures[0])
            except _Setback as setback:
                self._futures.clear()
                failures += 1
                if failures == self._attempts:
                    advice = worker_advice(self._settings)
                    raise RunError(f"A task failed {failures} times, last because {setback}. {advice}") from None
                logger.warning("Some tasks start again, because %s.", setback)
                self._addresses = self._roster.addresses()
            else:
                self._taken.popleft()
                self._futures.popleft()
                return outcome

    def _add_returned_workers(self) -> None:
        """None is dropped here: one that has tasks must stay watched until `_wait` finds it in trouble."""
        if time.monotonic() - self._last_look > self._settings.timeout:
            self._addresses = sorted({*self._addresses, *self._roster.addresses()})
            self._last_look = time.monotonic()

    def _submit_taken(self) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # tasks carry their data on purpose
            for task in islice(self._taken, len(self._futures), None):
                try:
                    future = self._client.submit(_attempt, self._function, task, pure=False, workers=self._addresses)
                except (ClosedClientError, OSError) as error:
                    raise _Setback(DISCONNECTED) from error
                self._futures.append(future)

    def _wait(self, future: Future) -> Outcome:
        """For as long as the workers show signs of life. A task's own error is raised as it is."""
        while True:
            try:
                outcome = future.result(timeout=self._settings.timeout)
            except KilledWorker as error:
                advice = worker_advice(self._settings)
                raise RunError(f"A task killed one Dask worker after another. {advice}") from error
            except (OSError, RuntimeError, AttributeError, CancelledError, ClosedClientError) as error:
                if future.status == "error":
                    raise
                if trouble := self._roster.trouble(self._addresses):
                    raise _Setback(trouble) from error
                if not isinstance(error, TimeoutError):
                    raise _Setback(DISCONNECTED) from error
                continue
            if isinstance(outcome, _OutOfMemory):
                raise _Setback(self._roster.set_aside_for_memory(outcome.address))
            return outcome
