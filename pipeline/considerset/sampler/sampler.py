"""Advance all chains together, so that they share rounds of messages."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.errors import InputError
from considerset.model.parameters import Variables
from considerset.numerics.random import branch, open_stream
from considerset.sampler import iteration as fast
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.schedule import Schedule
from considerset.sampler.engine.settling import FIRST_PLAN, have_settled, watch
from considerset.sampler.engine.shard import Population, Request, Rounds, Shards, ask, settle
from considerset.sampler.engine.start import dispersed_start, open_chain
from considerset.sampler.engine.state import Chain
from considerset.sampler.engine.trace import collect, note
from considerset.sampler.paper import iteration as paper
from considerset.sampler.updates.sets import count_sets


@dataclass
class Checkpoint:
    """The whole state of a run. The same checkpoint always leads to the same draws."""

    iteration: int
    """The next one."""
    chains: list[Chain]
    population: Population
    warmup: int
    """Its length; while it lasts and is shorter than `sampler.warmup`, as it is planned so far."""


class Segment(NamedTuple):
    """What a stretch of iterations leaves behind."""

    checkpoint: Checkpoint
    draws: Variables
    """Empty in warm-up."""
    snapshots: Variables
    """Empty if no subject-level draw fell in the stretch."""


class DistantShards(ABC):
    """Shards in other processes, which work while this one does."""

    @abstractmethod
    def send(self, requests: Sequence[tuple[int, Request]]) -> Callable[[], list[Any]]:
        """Start what `run` does, and return what waits for its replies."""

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        return self.send(requests)()


def converse(shards: Shards, updates: Iterable[Rounds[None]]) -> None:
    """Run one update per chain to its end.

    Distant shards serve the chains in two teams, so that they have one's requests to work on while the other's
    replies travel and are dealt with. No chain reads another's state, so the order changes no draw.
    """
    going = list(updates)
    send = shards.send if isinstance(shards, DistantShards) else None
    under_way: deque[tuple[list[int], Callable[[], list[Any]]]] = deque()

    def go_on(team: Iterable[int], replies: list[Any]) -> None:
        requests = []
        for chain, reply in zip(team, replies, strict=True):
            with suppress(StopIteration):
                requests.append((chain, going[chain].send(reply)))
        if requests:
            receive = send(requests) if send else partial(shards.run, requests)
            under_way.append(([chain for chain, _ in requests], receive))

    chains = range(len(going))
    for team in (chains[::2], chains[1::2]) if send else (chains,):
        go_on(team, [None] * len(team))
    while under_way:
        asked, receive = under_way.popleft()
        go_on(asked, receive())


def settled(chain: Chain) -> Rounds[None]:
    """Tell the shards what would otherwise wait for the next iteration."""
    return ask(settle, chain.take_pending())


class Sampler:
    def __init__(self, problem: Problem, settings: SamplerSettings) -> None:
        parts = problem.specification.beyond_the_paper
        if settings.method == "paper" and parts:
            raise InputError(
                f"{problem.specification.variant} has `{parts[0]}`, which `sampler.method: paper` cannot fit. "
                "Leave out one of the two."
            )
        if settings.method == "paper" and len(problem.choices.picks.total):
            raise InputError("`sampler.method: paper` cannot fit counts. Leave it out, or list the choices one by one.")
        self.problem = problem
        self.settings = settings
        self.schedule = Schedule.of(problem, settings)
        self._method = paper if settings.method == "paper" else fast

    def start(self, adjust: Callable[[int, Variables], Variables] = lambda chain, start: start) -> Checkpoint:
        """The state before the first iteration. `adjust` may replace a chain's dispersed starting values."""
        opened = []
        for number in range(self.settings.chains):
            rng = np.random.default_rng([self.settings.seed, number])
            start = adjust(number, dispersed_start(rng, self.problem, self.settings.start_clusters))
            opened.append(open_chain(self.problem, branch(self.settings.seed, number), start))
        width = self.problem.choices.covariates.shape[2] if self.problem.has_sets else 0
        tally = np.zeros((self.problem.model.subjects, width), np.float32)
        warmup = min(self.settings.warmup, FIRST_PLAN) if self.settings.draws == "auto" else self.settings.warmup
        return Checkpoint(0, [chain for chain, _ in opened], Population([own for _, own in opened], tally), warmup)

    def advance(
        self, shards: Shards, checkpoint: Checkpoint, until: int, on_iteration: Callable[[int], None] = lambda _: None
    ) -> Segment:
        """Run from the checkpoint, whose subjects the shards hold, up to iteration `until`. Its chains change.

        A warm-up that may yet be prolonged must be run up to its end, and no further.
        """
        problem, chains, warmup = self.problem, checkpoint.chains, checkpoint.warmup
        self.schedule, on_trial = replace(self.schedule, warmup=warmup), warmup < self.settings.warmup
        if checkpoint.iteration == 0:
            self._prime(shards, checkpoint)
        draws: list[list[Variables]] = [[] for _ in chains]
        thinned: list[list[Variables]] = [[] for _ in chains]

        def stretch(number: int, chain: Chain) -> Rounds[None]:
            """No chain waits for another at the end of an iteration. The last one reports for all."""
            for iteration in range(checkpoint.iteration, until):
                yield from self._iterate(chain, iteration)
                if iteration < warmup and on_trial:
                    watch(problem, chain, iteration, warmup)
                if iteration >= warmup:
                    keep = self.schedule.keeps_subjects(iteration)
                    draws[number].append(note(problem, chain, thinned=False))
                    if keep:
                        thinned[number].append(note(problem, chain, thinned=True))
                    if keep and problem.specification.sets_change:
                        stream = open_stream(branch(branch(chain.key, iteration), -1))
                        yield from fast.draw_stored_waits(stream, chain, self.schedule.phase(iteration))
                    chain.pending = chain.pending._replace(tally=True, snapshot=keep)
                if chain is chains[-1]:
                    on_iteration(iteration + 1)
            yield from settled(chain)

        converse(shards, map(stretch, range(len(chains)), chains))
        harvest = shards.harvest()
        snapshots = collect(problem, thinned) | collect(problem, harvest.draws)
        if on_trial and until == warmup and not have_settled(chains):
            warmup = min(2 * warmup, self.settings.warmup)
        return Segment(Checkpoint(until, chains, harvest.population, warmup), collect(problem, draws), snapshots)

    def step(self, shards: Shards, chains: list[Chain], iteration: int) -> None:
        """One iteration of every chain."""
        converse(shards, [self._iterate(chain, iteration) for chain in chains])

    def _iterate(self, chain: Chain, iteration: int) -> Rounds[None]:
        stream = open_stream(branch(chain.key, iteration))
        return self._method.iterate(stream, self.problem, chain, self.schedule.phase(iteration))

    def _prime(self, shards: Shards, checkpoint: Checkpoint) -> None:
        items, updates = len(self.problem.model.purchases), []
        for chain, subjects in zip(checkpoint.chains, checkpoint.population.chains, strict=True):
            counts = count_sets(subjects, int(subjects.cluster.max()) + 1, items)
            updates.append(self._method.prime(open_stream(branch(chain.key, -1)), self.problem, chain, counts))
        converse(shards, updates)
