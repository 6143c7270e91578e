"""A handle on the processes that do the work."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING, Self, TypeVar

from considerset.config.sampler import ClusterSettings
from considerset.workers.connection import connected
from considerset.workers.roster import Roster

if TYPE_CHECKING:
    from distributed import Client

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Workers:
    """This process, a local Dask cluster or an existing one. Nothing starts until there is work for it."""

    def __init__(self, settings: ClusterSettings | None = None) -> None:
        self.settings = settings or ClusterSettings(workers=0)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for started in ("client", "roster"):
            vars(self).pop(started, None)
        self._cleanup.close()

    @property
    def in_process(self) -> bool:
        return self.settings.address is None and self.settings.workers == 0

    @property
    def threads(self) -> int:
        """How many this process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.settings.threads or cores or 1

    @cached_property
    def client(self) -> Client:
        return self._cleanup.enter_context(connected(self.settings))

    @cached_property
    def roster(self) -> Roster:
        return Roster(self.client, self.settings)

    def addresses(self) -> list[str]:
        """The workers that can be used now, at least one."""
        return self.roster.addresses()

    def map(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task], threaded: bool = False
    ) -> Iterator[Outcome]:
        """Yield `function(task)` in order. Tasks are taken lazily, so only a few are in memory at a time.

        A task runs again elsewhere if its worker is lost or lacks the memory, but only so many times. In this
        process, only `threaded` ones run side by side.
        """
        waiting = iter(tasks)
        if self.in_process:
            yield from _on_threads(function, waiting, self.threads) if threaded else map(function, waiting)
        elif first := list(islice(waiting, 1)):
            from considerset.workers.mapping import map_on  # Dask takes a second to import

            yield from map_on(self.client, self.roster, self.settings.timeout, function, chain(first, waiting))


def _on_threads(function: Callable[[Task], Outcome], tasks: Iterator[Task], threads: int) -> Iterator[Outcome]:
    running: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads, "considerset-task") as pool:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) >= threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
