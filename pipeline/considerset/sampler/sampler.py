"""Advance all chains together, so that they share rounds of messages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.numerics.random import branch, open_stream
from considerset.sampler.core.messages import Rounds, tell
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Chain, Phase
from considerset.sampler.core.steps import Step, Turn, take_steps
from considerset.sampler.engine.conversation import converse
from considerset.sampler.engine.schedule import PRIMING, Schedule
from considerset.sampler.engine.settling import FIRST_PLAN, have_arrived, have_settled, watch
from considerset.sampler.engine.shard import Population, Shards
from considerset.sampler.engine.start import dispersed_start, open_chain
from considerset.sampler.engine.trace import collect, read_chain, set_subjects_aside
from considerset.sampler.paper.plan import paper_plan, require_paper_model
from considerset.sampler.plan import TERMS, default_plan
from considerset.sampler.terms.sets.update import tally_sets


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


class _Stretch(NamedTuple):
    """The same for one chain, without its subjects."""

    chain: Chain
    draws: list[Variables]
    thinned: list[Variables]


class Sampler:
    def __init__(self, problem: Problem, settings: SamplerSettings) -> None:
        if settings.method == "paper":
            require_paper_model(problem.specification, has_counts=len(problem.choices.picks.total) > 0)
        self.problem = problem
        self.settings = settings
        self.schedule = Schedule.of(problem, settings)
        self.plan = (paper_plan if settings.method == "paper" else default_plan)(problem.specification)

    def start(self, adjust: Callable[[int, Variables], Variables] = lambda chain, start: start) -> Checkpoint:
        """The state before the first iteration. `adjust` may replace a chain's dispersed starting values."""
        problem = self.problem
        settings = self.settings
        chains = []
        subjects = []
        for number in range(settings.chains):
            rng = np.random.default_rng([settings.seed, number])
            start = adjust(number, dispersed_start(rng, problem, settings))
            chain, own = open_chain(problem, branch(settings.seed, number), start)
            chains.append(chain)
            subjects.append(own)
        width = problem.choices.width if problem.specification.has_sets else 0
        tally = np.zeros((problem.model.subjects, width), np.float32)
        warmup = min(settings.warmup, FIRST_PLAN) if settings.draws == "auto" else settings.warmup
        return Checkpoint(0, chains, Population(subjects, tally), warmup)

    def advance(
        self, shards: Shards, checkpoint: Checkpoint, until: int, on_iteration: Callable[[int], None] = lambda _: None
    ) -> Segment:
        """Run from the checkpoint, whose subjects the shards hold, up to iteration `until`.

        A warm-up that may yet be prolonged must be run up to its end, and no further.
        """
        schedule = replace(self.schedule, warmup=checkpoint.warmup)
        iterations = range(checkpoint.iteration, until)
        *others, last = checkpoint.chains
        # No chain waits for another at the end of an iteration. The last one reports for all.
        works = [self._run(chain, schedule, iterations, lambda _: None) for chain in others]
        stretches = converse(shards, [*works, self._run(last, schedule, iterations, on_iteration)])
        harvest = shards.harvest()

        chains = [stretch.chain for stretch in stretches]
        warmup = checkpoint.warmup
        if until == warmup and warmup < self.settings.warmup:
            is_over = have_arrived if self.problem.specification.is_for_tills else have_settled
            if not is_over(chains):
                warmup = min(2 * warmup, self.settings.warmup)
            chains = [chain._replace(watched=np.zeros(0)) for chain in chains]

        draws = collect(self.problem, [stretch.draws for stretch in stretches])
        thinned = collect(self.problem, [stretch.thinned for stretch in stretches])
        snapshots = thinned | collect(self.problem, harvest.draws)
        return Segment(Checkpoint(until, chains, harvest.population, warmup), draws, snapshots)

    def iterate(self, chain: Chain, iteration: int, phase: Phase) -> Rounds[Chain]:
        return self._take(self.plan.iteration, chain, branch(chain.key, iteration), phase)

    def _take(self, steps: list[Step], chain: Chain, key: int, phase: Phase) -> Rounds[Chain]:
        return take_steps(steps, Turn(open_stream(key), self.problem, phase), chain)

    def _run(
        self, chain: Chain, schedule: Schedule, iterations: range, on_iteration: Callable[[int], None]
    ) -> Rounds[_Stretch]:
        problem = self.problem
        for term in TERMS:
            yield from term.share(chain)
        if iterations.start == 0:
            chain = yield from self._take(self.plan.priming, chain, branch(chain.key, -1), PRIMING)

        draws = []
        thinned = []
        for iteration in iterations:
            phase = schedule.phase(iteration)
            chain = yield from self.iterate(chain, iteration, phase)
            if iteration >= schedule.warmup:
                draws.append(read_chain(problem, chain, thinned=False))
                if problem.specification.has_sets:
                    yield from tell(tally_sets)
            elif schedule.warmup < self.settings.warmup:
                chain = watch(problem, chain, iteration, schedule.warmup)
            if schedule.keeps_subjects(iteration):
                thinned.append(read_chain(problem, chain, thinned=True))
                yield from self._take(self.plan.storing, chain, branch(branch(chain.key, iteration), -1), phase)
                yield from tell(set_subjects_aside)
            on_iteration(iteration + 1)
        return _Stretch(chain, draws, thinned)
