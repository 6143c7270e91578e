"""A handle on the processes that do the work."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING, Self, TypeVar

from considerset.config.sampler import ClusterSettings
from considerset.cores import usable_cores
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
        for cached in ("client", "roster"):  # so that the next use starts them anew
            vars(self).pop(cached, None)
        self._cleanup.close()

    @property
    def in_process(self) -> bool:
        return self.settings.address is None and self.settings.workers == 0

    @property
    def threads(self) -> int:
        """How many this process may use."""
        return self.settings.threads or usable_cores()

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
        if not self.in_process:
            yield from self._on_cluster(function, iter(tasks))
        elif threaded:
            yield from _on_threads(function, iter(tasks), self.threads)
        else:
            yield from map(function, tasks)

    def _on_cluster(self, function: Callable[[Task], Outcome], tasks: Iterator[Task]) -> Iterator[Outcome]:
        first = list(islice(tasks, 1))
        if not first:  # no cluster starts for nothing
            return
        from considerset.workers.mapping import RemoteMap  # Dask takes a second to import

        yield from RemoteMap(self.client, self.roster, self.settings, function).outcomes(chain(first, tasks))


def _on_threads(function: Callable[[Task], Outcome], tasks: Iterator[Task], threads: int) -> Iterator[Outcome]:
    running: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads, "considerset-task") as pool:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) >= threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
