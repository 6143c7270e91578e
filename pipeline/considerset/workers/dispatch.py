"""Long tasks side by side: one on each Dask worker, in their order, as far as the memory allows."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self

from considerset.errors import InputError, RunError
from considerset.memory import shared_memory_limit
from considerset.progress import Progress
from considerset.workers.advice import PAUSED, worker_advice
from considerset.workers.errand import GONE, Errand, Outcome, Task, Work, WorkerLostError
from considerset.workers.handle import Workers
from considerset.workers.local import BYTES_PER_PROCESS, restart_worker
from considerset.workers.roster import Listing

logger = logging.getLogger(__name__)

_ATTEMPTS = 3
_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_TO_STOP = 5.0
_TIMEOUTS_OF_SILENCE = 4
_USABLE_SHARE = 0.8
"""Of a worker's memory limit. Dask pauses it beyond that."""


@dataclass(eq=False)
class _Item(Generic[Task]):
    task: Task
    needed_bytes: float
    failures: int = 0


class Dispatcher(Generic[Task, Outcome]):
    """`attend` makes one attempt at a task, in a thread of its own. What is running is called off with the block."""

    def __init__(
        self,
        workers: Workers,
        work: Work[Task, Outcome],
        needed_bytes: Callable[[Task], float],
        attend: Callable[[Task, Callable[[Progress], Outcome]], Outcome],
    ) -> None:
        self._workers = workers
        self._settings = workers.settings
        self._work = work
        self._needed_bytes = needed_bytes
        self._attend = attend
        self._waiting: list[_Item[Task]] = []
        self._running: dict[_Item[Task], Errand[Task, Outcome]] = {}
        self._ended: queue.SimpleQueue[tuple[_Item[Task], Any]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for errand in self._running.values():
            errand.give_up("was told to stop")
        with suppress(queue.Empty):
            for _ in self._running:
                self._ended.get(timeout=_SECONDS_TO_STOP)

    def outcomes(
        self, tasks: Iterable[Task], guard: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome | InputError | RunError]]:
        """As they end. A task whose worker is lost starts again elsewhere, but only so many times."""
        self._waiting = [_Item(task, self._needed_bytes(task)) for task in tasks]
        while self._waiting or self._running:
            guard()
            self._look_after_running()
            self._start_what_fits()
            try:
                item, outcome = self._ended.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                continue
            del self._running[item]
            if isinstance(outcome, WorkerLostError):
                outcome = self._after_loss(item, outcome)
            if isinstance(outcome, BaseException) and not isinstance(outcome, InputError | RunError):
                raise outcome
            if item not in self._waiting:
                yield item.task, outcome

    def _after_loss(self, item: _Item[Task], loss: WorkerLostError) -> RunError:
        item.failures += 1
        if item.failures < _ATTEMPTS:
            logger.warning("A task goes on from what it has stored, because %s.", loss)
            self._waiting.insert(0, item)
        return RunError(
            f"It lost its worker {item.failures} times, last because {loss}. {worker_advice(self._settings)}"
        )

    def _look_after_running(self) -> None:
        roster = self._workers.roster
        listings = roster.listings()
        for errand in self._running.values():
            if errand.is_given_up:
                continue
            if errand.address not in listings:
                roster.set_aside(errand.address, GONE)
                errand.give_up(GONE)
            elif listings[errand.address].status == "paused" and not errand.has_begun:
                errand.give_up(PAUSED)
            elif time.monotonic() - errand.last_answer > _TIMEOUTS_OF_SILENCE * self._settings.timeout:
                roster.set_aside(errand.address, "does not answer")
                errand.give_up("does not answer")
                if not self._settings.address:  # it holds its task's folder for as long as it lives
                    restart_worker(self._workers.client.cluster, errand.address)

    def _start_what_fits(self) -> None:
        if not self._waiting:
            return
        roster = self._workers.roster
        usable = roster.usable_now() if self._running else roster.addresses()
        listings = {address: listing for address, listing in roster.listings().items() if address in usable}
        busy = {errand.address for errand in self._running.values()}
        for address in sorted(listings.keys() - busy, key=lambda address: -_room(listings[address])):
            if item := self._next_for(listings[address], list(listings.values())):
                self._start(item, address, listings[address].threads)

    def _next_for(self, worker: Listing, workers: list[Listing]) -> _Item[Task] | None:
        """The first that fits. The needs are guesses, so one that fits nowhere is tried where there is most room."""
        if self._settings.address:
            has_most_room = _room(worker) == max(map(_room, workers))
            room = float("inf") if has_most_room else _room(worker)
        elif self._running:
            taken = (len(workers) + 1) * BYTES_PER_PROCESS + sum(item.needed_bytes for item in self._running)
            room = shared_memory_limit() - taken
        else:
            room = float("inf")
        return next((item for item in self._waiting if item.needed_bytes <= room), None)

    def _start(self, item: _Item[Task], address: str, threads: int) -> None:
        errand: Errand[Task, Outcome] = Errand(self._workers.client, address, threads, self._settings.timeout)

        def attend() -> None:
            try:
                self._ended.put((item, self._attend(item.task, partial(errand.run, self._work, item.task))))
            except BaseException as error:
                self._ended.put((item, error))

        self._waiting.remove(item)
        self._running[item] = errand
        threading.Thread(target=copy_context().run, args=(attend,), daemon=True).start()


def _room(worker: Listing) -> float:
    """The bytes that a task may take there."""
    if not worker.memory_limit:
        return float("inf")
    return _USABLE_SHARE * worker.memory_limit - BYTES_PER_PROCESS
