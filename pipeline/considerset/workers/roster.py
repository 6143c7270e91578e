"""Which of a scheduler's workers can be given work."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.installation import describe
from considerset.workers.connection import unreachable

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)

DISCONNECTED = "the connection to the Dask scheduler was lost"
MEMORY_ADVICE = "Check the workers' logs and memory: each needs a `--memory-limit` of 2GB, or more for a large panel."

_MOST_MISHAPS = 2
_ATTEMPTS = 5
_RESTART_SECONDS = 120.0
"""What a busy machine may need to restart a worker of a local cluster."""
_PAUSED = "has paused for want of memory"


class Roster:
    """A worker that is lost is never used again. Nor are its successors after two mishaps, if there are others."""

    def __init__(self, client: Client, settings: ClusterSettings) -> None:
        self._client, self._settings = client, settings
        self._name = settings.address or client.cluster.scheduler_address
        self._patience = settings.timeout if settings.address else max(settings.timeout, _RESTART_SECONDS)
        self._checked: set[str] = set()
        self._lost: set[str] = set()
        self._paused: set[str] = set()
        self._seats: dict[str, str] = {}
        """By address, what outlasts a worker's restart: its nanny."""
        self._mishaps: Counter[str] = Counter()

    def addresses(self) -> list[str]:
        """The workers that can be used now, at least one. Each is checked once to run this same code."""
        deadline = time.monotonic() + self._patience
        while True:
            running = {address for address, status in self._statuses().items() if status == "running"}
            for address in running - self._checked:
                self._check_version(address)
            if usable := sorted(running - self._lost):
                return [address for address in usable if self._mishaps[self._seats[address]] < _MOST_MISHAPS] or usable
            if time.monotonic() > deadline:
                raise self._nobody()
            time.sleep(0.2)

    def attempts(self) -> int:
        """How often a piece of work may fail: enough to weed out all workers but one."""
        return _ATTEMPTS + _MOST_MISHAPS * max(len(self._statuses()) - 1, 0)

    def trouble(self, addresses: list[str]) -> str | None:
        """What keeps one of these workers from its work, if anything does. A busy one still answers."""
        statuses, found = self._statuses(), []
        for address in addresses:
            if statuses.get(address) == "paused":
                self._mishaps[self._seats[address]] += 1
                found.append(f"the Dask worker at {address} {_PAUSED}")
            elif address not in statuses:
                found.append(self.give_up(address, "is gone"))
            elif self._ask(address, str) is None:
                found.append(self.give_up(address, "does not answer"))
        return min(found, default=None)

    def give_up(self, address: str, why: str) -> str:
        """Stop using a worker, and say why. If it is the scheduler that is gone, raise RunError instead."""
        self._statuses()
        if address not in self._lost:
            self._lost.add(address)
            self._mishaps[self._seats.get(address, address)] += 1
        return f"the Dask worker at {address} {why}"

    def _statuses(self) -> dict[str, str]:
        """Of the workers that the scheduler lists. `scheduler_info` would wait for a frozen scheduler for good."""
        try:
            identity = self._client.sync(self._client.scheduler.identity, callback_timeout=self._settings.timeout)
        except (OSError, RuntimeError, AttributeError) as error:  # a client that has lost it has None instead
            raise unreachable(self._settings) from error
        listed = {address: about for address, about in identity["workers"].items() if address not in self._lost}
        self._seats |= {address: about["nanny"] or address for address, about in listed.items()}
        paused = {address for address, about in listed.items() if about["status"] == "paused"}
        for address in paused - self._paused:
            logger.warning("The Dask worker at %s %s, and gets no work. %s", address, _PAUSED, MEMORY_ADVICE)
        self._paused = paused
        return {address: about["status"] for address, about in listed.items()}

    def _ask(self, address: str, question: Callable[[], Any]) -> Any:
        """The worker's answer, or None."""
        try:
            return self._client.run(question, workers=[address], callback_timeout=self._settings.timeout)[address]
        except (OSError, KeyError, RuntimeError, AttributeError):
            return None

    def _check_version(self, address: str) -> None:
        def describe_there() -> str:  # a closure, so that Dask sends its code: the package may be absent there
            try:
                from considerset import installation
            except ImportError:
                return "no considerset, or an earlier one"
            return installation.describe()

        theirs = self._ask(address, describe_there)
        if theirs is None:
            logger.warning("The others take over, because %s.", self.give_up(address, "does not answer"))
        elif theirs != describe():
            raise RunError(
                f"The Dask worker at {address} has {theirs}, but this run has {describe()}. "
                "Install the same version everywhere and restart the workers."
            )
        self._checked.add(address)

    def _nobody(self) -> RunError:
        if self._paused:
            return RunError(f"Every working Dask worker of {self._name} {_PAUSED}. {MEMORY_ADVICE}")
        return RunError(
            f"The Dask scheduler at {self._name} has had no working worker for {self._patience:g} s. "
            f"Start one with `dask worker {self._name}`, or raise `cluster.timeout` if they are slow to arrive. "
            f"{MEMORY_ADVICE * bool(self._lost)}".rstrip()
        )
