"""Advance all chains together, so that they share each round of messages."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.numerics.random import branch, open_stream
from considerset.sampler import iteration as fast
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.schedule import Schedule
from considerset.sampler.engine.shard import Population, Rounds, Shards, ask, settle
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


class Segment(NamedTuple):
    """What a stretch of iterations leaves behind."""

    checkpoint: Checkpoint
    draws: Variables
    """Empty in warm-up."""
    snapshots: Variables
    """Empty if no subject-level draw fell in the stretch."""


def converse(shards: Shards, updates: Iterable[Rounds[None]]) -> None:
    """Run one update per chain to its end. Each round of messages serves all that are still going."""
    going = dict(enumerate(updates))
    replies: Sequence[Any] = [None] * len(going)
    while True:
        requests = []
        for (chain, update), reply in zip(list(going.items()), replies, strict=True):
            try:
                requests.append((chain, update.send(reply)))
            except StopIteration:
                del going[chain]
        if not requests:
            return
        replies = shards.run(requests)


def settled(chain: Chain) -> Rounds[None]:
    """Tell the shards what would otherwise wait for the next iteration."""
    return ask(settle, chain.take_pending())


class Sampler:
    def __init__(self, problem: Problem, settings: SamplerSettings) -> None:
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
        return Checkpoint(0, [chain for chain, _ in opened], Population([own for _, own in opened], tally))

    def advance(
        self, shards: Shards, checkpoint: Checkpoint, until: int, on_iteration: Callable[[int], None] = lambda _: None
    ) -> Segment:
        """Run from the checkpoint, whose subjects the shards hold, up to iteration `until`. Its chains change."""
        problem, schedule, chains = self.problem, self.schedule, checkpoint.chains
        if checkpoint.iteration == 0:
            self._prime(shards, checkpoint)
        draws: list[list[Variables]] = [[] for _ in chains]
        thinned: list[list[Variables]] = [[] for _ in chains]
        for iteration in range(checkpoint.iteration, until):
            self.step(shards, chains, iteration)
            if iteration >= schedule.warmup:
                keep = schedule.keeps_subjects(iteration)
                for chain, own, kept in zip(chains, draws, thinned, strict=True):
                    chain.pending = chain.pending._replace(tally=True, snapshot=keep)
                    own.append(note(problem, chain, thinned=False))
                    if keep:
                        kept.append(note(problem, chain, thinned=True))
            on_iteration(iteration + 1)
        converse(shards, map(settled, chains))
        harvest = shards.harvest()
        snapshots = collect(problem, thinned) | collect(problem, harvest.draws)
        return Segment(Checkpoint(until, chains, harvest.population), collect(problem, draws), snapshots)

    def step(self, shards: Shards, chains: list[Chain], iteration: int) -> None:
        """One iteration of every chain."""
        phase, iterate = self.schedule.phase(iteration), self._method.iterate
        converse(shards, [iterate(open_stream(branch(c.key, iteration)), self.problem, c, phase) for c in chains])

    def _prime(self, shards: Shards, checkpoint: Checkpoint) -> None:
        items, updates = len(self.problem.model.purchases), []
        for chain, subjects in zip(checkpoint.chains, checkpoint.population.chains, strict=True):
            counts = count_sets(subjects, int(subjects.cluster.max()) + 1, items)
            updates.append(self._method.prime(open_stream(branch(chain.key, -1)), self.problem, chain, counts))
        converse(shards, updates)
