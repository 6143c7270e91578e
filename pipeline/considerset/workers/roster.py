"""Which of a scheduler's workers can be given work.

A worker that fails is set aside, and is taken back once it sends heartbeats and answers again. A local one that stays
silent is restarted. After two mishaps within an hour, a worker and its restarts get work only if there are no others.
"""

from __future__ import annotations

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.installation import describe
from considerset.workers.advice import PAUSED, all_paused, no_scheduler, no_worker, worker_advice
from considerset.workers.connection import patience
from considerset.workers.local import restart_worker

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)

_MOST_MISHAPS = 2
_MISHAP_SECONDS = 3600.0
"""How long a mishap is held against a worker."""
_ATTEMPTS = 5
_TIMEOUTS_TO_RECOVER = 2
"""How long a worker that was set aside has to come back, in units of `cluster.timeout`."""
_SECONDS_BETWEEN_LOOKS = 0.2


class Listing(NamedTuple):
    """What the scheduler knows of a worker."""

    status: str
    heartbeat: float
    """When the last one arrived, by the scheduler's clock."""
    threads: int
    memory_limit: int | None
    """In bytes. None or 0 if it has none."""


@dataclass
class _Absence:
    """Of a worker that is set aside."""

    last_heartbeat: float
    since: float
    is_restarting: bool = False


class Roster:
    def __init__(self, client: Client, settings: ClusterSettings) -> None:
        self._client = client
        self._settings = settings
        self._checked: set[str] = set()
        self._paused: set[str] = set()
        self._absences: dict[str, _Absence] = {}
        self._seats: dict[str, str] = {}
        """By address, what outlasts a worker's restart: its nanny."""
        self._mishaps: defaultdict[str, list[float]] = defaultdict(list)
        """By seat, when they happened."""

    def addresses(self) -> list[str]:
        """The workers that can be used now, at least one. Each is checked to run this same code."""
        began = time.monotonic()
        while True:
            if usable := self.usable_now():
                return usable
            longest_wait = patience(self._settings)
            if self._absences:
                longest_wait += self._recovery_seconds()
            if time.monotonic() - began > longest_wait:
                raise self._nobody(longest_wait)
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    def usable_now(self) -> list[str]:
        """The same without waiting, so there may be none."""
        listings = self.listings()
        self._review_absences(listings)
        return [address for address in self._candidates(listings) if self._passes_check(address)]

    def attempts(self) -> int:
        """How often a piece of work may fail: enough to weed out all workers but one."""
        others = max(len(self.listings()) - 1, 0)
        return _ATTEMPTS + _MOST_MISHAPS * others

    def trouble(self, addresses: list[str]) -> str | None:
        """What keeps one of these workers from its work, if anything does. A busy one still answers."""
        listings = self.listings()
        troubles = []
        for address in addresses:
            if address not in listings:
                troubles.append(self.set_aside(address, "is gone"))
            elif listings[address].status == "paused":
                self._count_mishap(address)
                troubles.append(f"the Dask worker at {address} {PAUSED}")
            elif self._ask(address, str) is None:
                troubles.append(self.set_aside(address, "does not answer"))
        return min(troubles, default=None)

    def set_aside(self, address: str, why: str) -> str:
        """Stop using a worker for now, and say why. If it is the scheduler that is gone, raise RunError instead."""
        listings = self.listings()
        if address not in self._absences:
            self._count_mishap(address)
            self._checked.discard(address)
            if address in listings:
                self._absences[address] = _Absence(listings[address].heartbeat, since=time.monotonic())
        return f"the Dask worker at {address} {why}"

    def set_aside_for_memory(self, address: str) -> str:
        """The same work would fill its memory again, so it gets no second try while there are others."""
        self._count_mishap(address)
        return self.set_aside(address, "ran out of memory")

    def _count_mishap(self, address: str) -> None:
        self._mishaps[self._seats.get(address, address)].append(time.monotonic())

    def _candidates(self, listings: dict[str, Listing]) -> list[str]:
        running = [address for address, listing in listings.items() if listing.status == "running"]
        present = [address for address in running if address not in self._absences]
        reliable = [address for address in present if self._is_reliable(address)]
        return sorted(reliable or present)

    def _is_reliable(self, address: str) -> bool:
        now = time.monotonic()
        recent = [then for then in self._mishaps.get(self._seats[address], []) if now - then < _MISHAP_SECONDS]
        return len(recent) < _MOST_MISHAPS

    def _review_absences(self, listings: dict[str, Listing]) -> None:
        """Heartbeats decide, since asking a frozen worker would hold up the others for a whole timeout."""
        for address, absence in list(self._absences.items()):
            if address not in listings or listings[address].heartbeat > absence.last_heartbeat:
                del self._absences[address]
            elif self._is_due_for_restart(absence):
                logger.warning("The local Dask worker at %s is still silent, and is restarted.", address)
                restart_worker(self._client.cluster, address)
                absence.is_restarting = True

    def _is_due_for_restart(self, absence: _Absence) -> bool:
        if self._settings.address or absence.is_restarting:
            return False
        return time.monotonic() - absence.since > self._recovery_seconds()

    def _recovery_seconds(self) -> float:
        return _TIMEOUTS_TO_RECOVER * self._settings.timeout

    def listings(self) -> dict[str, Listing]:
        """By address. `Client.scheduler_info` would wait for a frozen scheduler for good."""
        try:
            identity = self._client.sync(self._client.scheduler.identity, callback_timeout=patience(self._settings))
        except (OSError, RuntimeError, AttributeError) as error:  # a client that has lost it has None instead
            raise no_scheduler(self._settings) from error
        listings = {}
        for address, about in identity["workers"].items():
            listings[address] = Listing(
                status=about["status"],
                heartbeat=about["last_seen"],
                threads=about["nthreads"],
                memory_limit=about["memory_limit"],
            )
            self._seats[address] = about["nanny"] or address
        self._warn_of_pauses(listings)
        return listings

    def _warn_of_pauses(self, listings: dict[str, Listing]) -> None:
        paused = {address for address, listing in listings.items() if listing.status == "paused"}
        for address in paused - self._paused:
            advice = worker_advice(self._settings)
            logger.warning("The Dask worker at %s %s, and gets no work. %s", address, PAUSED, advice)
        self._paused = paused

    def _ask(self, address: str, question: Callable[[], Any]) -> Any:
        """The worker's answer, or None."""
        try:
            return self._client.run(question, workers=[address], callback_timeout=self._settings.timeout)[address]
        except (OSError, KeyError, RuntimeError, AttributeError):
            return None

    def _passes_check(self, address: str) -> bool:
        """Whether a worker that is new, or is back, answers. One with other code than this process stops the run."""
        if address in self._checked:
            return True

        def describe_there() -> str:  # a closure, so that Dask sends its code: the package may be absent there
            try:
                from considerset import installation
            except ImportError:
                return "no considerset, or an earlier one"
            return installation.describe()

        theirs = self._ask(address, describe_there)
        if theirs is None:
            logger.warning("For now, %s and gets no work.", self.set_aside(address, "does not answer"))
            return False
        if theirs != describe():
            raise RunError(
                f"The Dask worker at {address} has {theirs}, but this run has {describe()}. "
                "Install the same version everywhere and restart the workers."
            )
        self._checked.add(address)
        return True

    def _nobody(self, seconds: float) -> RunError:
        if self._paused:
            return all_paused(self._settings)
        return no_worker(self._settings, seconds, silent=sorted(self._absences), any_failed=bool(self._mishaps))
