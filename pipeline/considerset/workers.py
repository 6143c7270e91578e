"""A handle on the processes that do the work."""

from __future__ import annotations

import asyncio
import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.installation import describe

if TYPE_CHECKING:
    from distributed import Client, Future

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Dask's own profiling wakes a worker a hundred times a second, and each time holds up a round of messages.
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
# A terminal sends Ctrl-C to the local workers too. It is this process that closes them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


class Workers:
    """This process, a local Dask cluster or an existing one. Nothing starts until there is work for it."""

    def __init__(self, settings: ClusterSettings | None = None) -> None:
        self.settings = settings or ClusterSettings(workers=0)
        self._client: Client | None = None
        self._cleanup = ExitStack()
        self._checked: set[str] = set()
        self._lost: set[str] = set()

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
        """The workers that can be used now, at least one. Each is checked once to run this same code."""
        for attempt in range(max(round(self.settings.timeout / 0.2), 1) + 1):
            known = set(self._ask_scheduler(0.2 if attempt else 0)) - self._lost
            for address in known - self._checked:
                self._check_version(address)
            if usable := sorted(known & self._checked - self._lost):
                return usable
        raise RunError(
            f"The Dask scheduler at {self._name} has had no working worker for {self.settings.timeout:g} s. "
            f"Start one with `dask worker {self._name}`, or raise `cluster.timeout` if they are slow to arrive."
        )

    def all_alive(self, addresses: list[str]) -> bool:
        """Whether these workers answer, as busy ones do. One that does not is never used again."""

        async def ping(address: str) -> None:
            try:
                await asyncio.wait_for(self.client.rpc(address).ping(), self.settings.timeout)
            except OSError:
                self._give_up(address)

        async def ping_all() -> None:
            await asyncio.gather(*map(ping, addresses))

        self.client.sync(ping_all)
        return self._lost.isdisjoint(addresses)

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Yield `function(task)` in order. Tasks are taken lazily, so only a few are in memory at a time.

        A task runs again elsewhere if its worker is lost.
        """
        if self.in_process:
            yield from map(function, tasks)
            return
        from distributed import KilledWorker

        waiting = iter(tasks)
        addresses: list[str] = []
        running: deque[tuple[Task, Future]] = deque()

        def submit(task: Task) -> tuple[Task, Future]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # tasks carry their data on purpose
                return task, self.client.submit(function, task, pure=False, workers=addresses)

        for first in islice(waiting, 1):
            addresses = self.addresses()
            running.append(submit(first))
        while running:
            running.extend(submit(task) for task in islice(waiting, max(2 * len(addresses) - len(running), 0)))
            try:
                outcome = running[0][1].result(timeout=self.settings.timeout)
            except KilledWorker as error:
                raise RunError("A task killed its Dask workers, probably for want of memory.") from error
            except TimeoutError:
                if running[0][1].status == "error":
                    raise
                if not self.all_alive(addresses):
                    addresses = self.addresses()
                    running = deque(submit(task) for task, _ in running)
                continue
            running.popleft()
            yield outcome

    @property
    def _name(self) -> str:
        return self.settings.address or self.client.scheduler.address

    def _connect(self) -> Client:
        import dask
        from distributed import Client, LocalCluster

        target: Any = self.settings.address
        if target is None:
            self._cleanup.enter_context(dask.config.set(_LOCAL_CONFIG))
            chatter = logging.getLogger("distributed")  # `silence_logs` misses what reaches the root's handlers
            self._cleanup.callback(chatter.setLevel, chatter.level)
            chatter.setLevel(logging.CRITICAL)
            target = LocalCluster(
                n_workers=self.settings.workers,
                threads_per_worker=1,
                memory_limit=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
            self._cleanup.enter_context(target)
        try:
            client = Client(target, timeout=self.settings.timeout, direct_to_workers=True, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._unreachable() from error
        return self._cleanup.enter_context(client)

    def _unreachable(self) -> RunError:
        return RunError(
            f"No Dask scheduler answers at {self.settings.address or 'the local cluster'}. Check that it runs and "
            "that `cluster.address` is right, or leave the address out to use workers on this machine."
        )

    def _ask_scheduler(self, pause: float) -> dict[str, int]:
        client = self.client

        async def ask() -> dict[str, int]:
            await asyncio.sleep(pause)
            if client.scheduler is None:
                raise OSError("the client has closed")
            return await asyncio.wait_for(client.scheduler.ncores(), self.settings.timeout)

        try:
            return client.sync(ask)
        except (OSError, RuntimeError) as error:
            raise self._unreachable() from error

    def _check_version(self, address: str) -> None:
        def describe_there() -> str:  # a closure, so that Dask sends its code: the package may be absent there
            try:
                from considerset import installation
            except ImportError:
                return "no considerset, or an earlier one"
            return installation.describe()

        try:
            answers = self.client.run(describe_there, workers=[address], callback_timeout=2 * self.settings.timeout)
        except (OSError, KeyError):
            self._give_up(address)
            return
        if answers[address] != describe():
            raise RunError(
                f"The Dask worker at {address} has {answers[address]}, but this run has {describe()}. "
                "Install the same version everywhere and restart the workers."
            )
        self._checked.add(address)

    def _give_up(self, address: str) -> None:
        if address not in self._lost:
            logger.warning("The Dask worker at %s does not answer; its work goes to the others.", address)
            self._lost.add(address)
