"""Several teams side by side. They meet at every checkpoint, which is therefore the same under any division."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from considerset.cluster.actors import ShardLostError
from considerset.cluster.coordinator import Assignment, Done, Setback, coordinate
from considerset.cluster.division import Team, form_teams
from considerset.cluster.messages import pack, unpack
from considerset.sampler.core.messages import Request, Rounds
from considerset.sampler.core.state import Chain
from considerset.sampler.engine.schedule import Schedule
from considerset.sampler.engine.shard import Harvest, Population
from considerset.sampler.sampler import Checkpoint, Sampler, Segment
from considerset.workers import Workers
from considerset.workers.errand import Errand, WorkerLostError

_SECONDS_BETWEEN_LOOKS = 1.0
_MOST_SHARE_OF_MEMORY = 0.1
"""That the panel and the state may take of a worker's limit, for `auto` to form teams. A coordinator has several
copies of both."""


class Teams:
    def __init__(self, sampler: Sampler, workers: Workers) -> None:
        self._sampler = sampler
        self._workers = workers

    @cached_property
    def _problem(self) -> bytes:
        return pack(replace(self._sampler.problem))  # without what it has cached

    def form(self, checkpoint: Checkpoint) -> list[Team]:
        """Of the workers that there are now."""
        wanted = self._workers.settings.teams
        addresses = self._workers.addresses()
        if wanted == "auto" and not self._fits_on(addresses, checkpoint):
            wanted = 1
        return form_teams(wanted, len(checkpoint.chains), addresses, self._sampler.problem.cells)

    def _fits_on(self, addresses: list[str], checkpoint: Checkpoint) -> bool:
        listings = self._workers.roster.listings()
        limits = [listing.memory_limit for address, listing in listings.items() if address in addresses]
        state = sum(array.nbytes for subjects in checkpoint.population.chains for array in subjects)
        return all(len(self._problem) + state <= _MOST_SHARE_OF_MEMORY * limit for limit in limits if limit)

    def advance(
        self, teams: list[Team], checkpoint: Checkpoint, stop: int, on_iteration: Callable[[int], None]
    ) -> Segment:
        """If any team loses a worker, all are called off and ShardLostError is raised."""
        stretches = []
        try:
            for team in teams:
                assignment = self._assignment(team, checkpoint, stop)
                stretches.append(_TeamStretch(self._workers, team, assignment, checkpoint.iteration))
            self._wait(stretches, on_iteration)
        finally:
            for stretch in stretches:
                stretch.errand.give_up("was told to stop")
        on_iteration(stop)
        done = [stretch.outcome() for stretch in stretches]
        return _Meeting(self._sampler, checkpoint, done).conclude(stop)

    def _assignment(self, team: Team, checkpoint: Checkpoint, stop: int) -> Assignment:
        everyone = checkpoint.population
        population = Population([everyone.chains[number] for number in team.chains], np.zeros_like(everyone.tally))
        own = replace(checkpoint, chains=[checkpoint.chains[number] for number in team.chains], population=population)
        settings = self._workers.settings
        return Assignment(self._problem, pack(own), stop, self._sampler.settings, settings, team.addresses[1:])

    def _wait(self, stretches: list["_TeamStretch"], on_iteration: Callable[[int], None]) -> None:
        roster = self._workers.roster
        last_check = time.monotonic()
        while True:
            ended, running = wait([stretch.future for stretch in stretches], _SECONDS_BETWEEN_LOOKS, FIRST_EXCEPTION)
            for stretch in stretches:
                if stretch.future in ended:
                    stretch.outcome()
            if not running:
                return
            on_iteration(min(stretch.iteration for stretch in stretches))
            coordinators = [stretch.errand.address for stretch in stretches if stretch.future in running]
            is_due = time.monotonic() - last_check > self._workers.settings.timeout
            if is_due or not roster.listings().keys() >= set(coordinators):
                if trouble := roster.trouble(coordinators):
                    raise ShardLostError(trouble)
                last_check = time.monotonic()


class _SetbackError(Exception):
    def __init__(self, setback: Setback) -> None:
        self.setback = setback


class _TeamStretch:
    """One team's work up to the next checkpoint, which a thread of this process waits for."""

    def __init__(self, workers: Workers, team: Team, assignment: Assignment, iteration: int) -> None:
        self.iteration = iteration
        """How far the team has come."""
        self.future: Future[Done] = Future()
        self.errand: Errand[Assignment, bytes] = Errand(workers.client, team.addresses[0], 1, workers.settings.timeout)
        self._team = team
        self._roster = workers.roster
        threading.Thread(target=self._attend, args=(assignment,), daemon=True).start()

    def _attend(self, assignment: Assignment) -> None:
        try:
            outcome = unpack(self.errand.run(coordinate, assignment, self._note))
        except WorkerLostError as loss:
            outcome = Setback(str(loss))
        except Exception as error:
            outcome = error
        if isinstance(outcome, Done):
            self.future.set_result(outcome)
        else:
            self.future.set_exception(_SetbackError(outcome) if isinstance(outcome, Setback) else outcome)

    def _note(self, label: str, done: int, total: int) -> None:
        self.iteration = done

    def outcome(self) -> Done:
        """Once it has ended. A worker that the team has lost is set aside."""
        try:
            return self.future.result()
        except _SetbackError as error:
            if error.setback.is_own_memory:
                raise ShardLostError(self._roster.set_aside_for_memory(self.errand.address)) from None
            raise ShardLostError(self._roster.trouble(self._team.addresses) or error.setback.cause) from None


class _Meeting(Sampler):
    """Stands in for the chains' work and for the shards, so that `advance` concludes a stretch as it always does."""

    def __init__(self, sampler: Sampler, checkpoint: Checkpoint, done: list[Done]) -> None:
        vars(self).update(vars(sampler))
        self._checkpoint = checkpoint
        self._harvests = [team.harvest for team in done]
        stretches = [stretch for team in done for stretch in team.stretches]
        self._stretches = {chain.key: stretch for chain, stretch in zip(checkpoint.chains, stretches, strict=True)}

    def conclude(self, stop: int) -> Segment:
        return self.advance(self, self._checkpoint, stop)

    def _run(
        self, chain: Chain, schedule: Schedule, iterations: range, on_iteration: Callable[[int], None]
    ) -> Rounds[Any]:
        yield from ()
        return self._stretches[chain.key]

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        raise AssertionError("the teams have made all requests")

    def harvest(self) -> Harvest:
        """The tallies are counts, so their sum is exact."""
        subjects = [own for harvest in self._harvests for own in harvest.population.chains]
        draws = [own for harvest in self._harvests for own in harvest.draws]
        tally = sum((harvest.population.tally for harvest in self._harvests), self._checkpoint.population.tally)
        return Harvest(Population(subjects, tally), draws)
