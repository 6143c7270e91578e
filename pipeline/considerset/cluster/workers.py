"""A handle on the processes that do the work."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, TypeVar

from considerset.config.model import ClusterSettings

if TYPE_CHECKING:
    from distributed import Client, Future

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Workers:
    """This process, a local Dask cluster or an existing one. Nothing starts until there is work for it."""

    def __init__(self, settings: ClusterSettings | None = None) -> None:
        self.settings = settings or ClusterSettings(workers=0)
        self._client: Client | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._client = None
        self._cleanup.close()

    @property
    def in_process(self) -> bool:
        return self.settings.address is None and self.settings.workers == 0

    @property
    def client(self) -> Client:
        if self._client is None:
            self._client = self._connect()
        return self._client

    def addresses(self) -> list[str]:
        """The workers that the scheduler knows now."""
        return sorted(self.client.nthreads())

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Yield `function(task)` in order. Tasks are taken lazily, so only a few are in memory at a time."""
        if self.in_process:
            yield from map(function, tasks)
            return
        running: deque[Future] = deque()
        for task in tasks:
            running.append(self.client.submit(function, task, pure=False))
            if len(running) > 2 * len(self.addresses()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def _connect(self) -> Client:
        from distributed import Client, LocalCluster

        target: Any = self.settings.address
        if target is None:
            target = self._cleanup.enter_context(
                LocalCluster(
                    n_workers=self.settings.workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    silence_logs=logging.CRITICAL,
                )
            )
        return self._cleanup.enter_context(Client(target, direct_to_workers=True, set_as_default=False))
