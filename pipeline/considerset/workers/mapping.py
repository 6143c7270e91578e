"""Independent tasks on Dask workers, some of which may fail."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from distributed import Client, Future, KilledWorker, get_worker
from distributed.client import ClosedClientError

from considerset.errors import RunError
from considerset.memory import is_lack_of_memory
from considerset.workers.roster import DISCONNECTED, MEMORY_ADVICE, Roster

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class _OutOfMemory(NamedTuple):
    address: str


class _Setback(Exception):
    """The oldest task will not finish where it is. The message says why."""


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except Exception as error:
        if is_lack_of_memory(error):
            return _OutOfMemory(get_worker().address)
        raise


def map_on(
    client: Client, roster: Roster, timeout: float, function: Callable[[Task], Outcome], tasks: Iterable[Task]
) -> Iterator[Outcome]:
    waiting, addresses = iter(tasks), roster.addresses()
    attempts, failures = roster.attempts(), 0
    taken: deque[Task] = deque()
    running: deque[Future] = deque()
    while True:
        taken.extend(islice(waiting, max(2 * len(addresses) - len(taken), 0)))
        if not taken:
            return
        try:
            running.extend(_submit(client, function, task, addresses) for task in list(taken)[len(running) :])
            outcome = _wait(running[0], roster, addresses, timeout)
        except _Setback as setback:
            running.clear()
            if (failures := failures + 1) == attempts:
                raise RunError(f"A task failed {failures} times, last because {setback}. {MEMORY_ADVICE}") from None
            addresses = roster.addresses()
            logger.warning("Some tasks start again, because %s.", setback)
            continue
        failures = 0
        taken.popleft()
        running.popleft()
        yield outcome


def _submit(client: Client, function: Callable[[Task], Outcome], task: Task, addresses: list[str]) -> Future:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # tasks carry their data on purpose
        try:
            return client.submit(_attempt, function, task, pure=False, workers=addresses)
        except (ClosedClientError, OSError) as error:
            raise _Setback(DISCONNECTED) from error


def _wait(future: Future, roster: Roster, addresses: list[str], timeout: float) -> Any:
    """For as long as the workers show signs of life. A task's own error is raised as it is."""
    while True:
        try:
            outcome = future.result(timeout=timeout)
        except KilledWorker as error:
            raise RunError(f"A task killed one Dask worker after another. {MEMORY_ADVICE}") from error
        except (OSError, RuntimeError, AttributeError, CancelledError, ClosedClientError) as error:
            if future.status == "error":
                raise
            if trouble := roster.trouble(addresses):
                raise _Setback(trouble) from error
            if not isinstance(error, TimeoutError):
                raise _Setback(DISCONNECTED) from error
            continue
        if isinstance(outcome, _OutOfMemory):
            raise _Setback(roster.give_up(outcome.address, "ran out of memory"))
        return outcome
