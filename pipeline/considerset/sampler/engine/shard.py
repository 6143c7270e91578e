"""A run of subjects with their state in every chain, and the messages that it answers.

The coordinator's side of an update is a generator. It calls `yield from ask(operation, *arguments)`; every shard
then calls `operation(part, *arguments)`; and the generator receives the sum of their replies. A reply is an integer
array, or a tuple of them, whose size does not depend on the number of subjects.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.model.parameters import Variables
from considerset.numerics.compile import hot
from considerset.numerics.lanes import add_members, aligned, padded, zeros
from considerset.numerics.random import open_stream
from considerset.sampler.engine.problem import Choices
from considerset.sampler.engine.state import PendingChanges, Subjects, Workspace
from considerset.sampler.engine.trace import OF_SUBJECTS

Arguments = ParamSpec("Arguments")
Reply = TypeVar("Reply")


class Request(NamedTuple):
    operation: Callable[..., Any]
    """It takes a `Part` first."""
    arguments: tuple[Any, ...]


Rounds = Generator[Request, Any, Reply]


def ask(
    operation: Callable[Concatenate["Part", Arguments], Reply], *arguments: Arguments.args, **named: Arguments.kwargs
) -> Rounds[Reply]:
    """One round of messages, whose arguments and reply are checked against the operation's types."""
    return (yield Request(partial(operation, **named) if named else operation, arguments))


class Population(NamedTuple):
    """All that the shards hold between iterations."""

    chains: list[Subjects]
    tally: Singles
    """(subject, padded item): in how many draws the item was in the set. No columns without latent sets."""

    def select(self, choices: Choices) -> "Population":
        """A copy of the part that belongs to the subjects in `choices`."""
        rows = slice(choices.first_subject, choices.first_subject + len(choices.sure))
        occasions = slice(choices.first_occasion, choices.first_occasion + len(choices.choice))
        spans: list[Any] = [occasions if name in ("paths", "waits") else rows for name in Subjects._fields]
        chains = [
            Subjects._make(np.asarray(own[k])[span].copy() for k, span in enumerate(spans)) for own in self.chains
        ]
        return Population(chains, self.tally[rows].copy())


class Harvest(NamedTuple):
    population: Population
    draws: list[list[Variables]]
    """By chain, those set aside since the last harvest."""


@dataclass
class Part:
    """What an operation sees: the shard's data, and its state in one chain."""

    choices: Choices
    subjects: Subjects
    work: Workspace
    exposure: Singles
    """(subject, padded item): A, while u exists. No rows without sets, tastes and factors."""
    tally: Singles
    draws: list[Variables] = field(default_factory=list)
    cache: Any = None
    """What else is kept between the rounds of one iteration."""


class Shards(Protocol):
    """All subjects, wherever they are."""

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        """Answer one request for each of some chains."""

    def harvest(self) -> Harvest:
        """The state and the draws set aside. Its size grows with the subjects, so it is for checkpoints."""


class Shard:
    def __init__(self, choices: Choices, population: Population) -> None:
        choices = choices._replace(covariates=aligned(choices.covariates), openers=aligned(choices.openers))
        exposed = len(choices.sure) if population.tally.size or choices.purchases.size else 0
        exposure_shape = exposed, choices.covariates.shape[2]
        self._population = population
        self._parts = [
            Part(choices, subjects, _workspace(choices, subjects), zeros(*exposure_shape), population.tally)
            for subjects in population.chains
        ]

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        return [operation(self._parts[chain], *arguments) for chain, (operation, arguments) in requests]

    def harvest(self) -> Harvest:
        draws = [part.draws for part in self._parts]
        for part in self._parts:
            part.draws = []
        return Harvest(self._population, draws)


def _workspace(choices: Choices, subjects: Subjects) -> Workspace:
    _, covariates, width = choices.covariates.shape
    longest, delta = int(np.diff(choices.start).max()), zeros(width)
    lasting = zeros(width) if choices.purchases.size else delta
    return Workspace(
        shocks=zeros(int(choices.period.max(initial=-1)) + 1, width),
        loadings=zeros(subjects.factors.shape[1], width),
        sets=subjects.paths if len(subjects.paths) else subjects.sets,
        delta=delta,
        lasting=lasting,
        intercepts=zeros(width) if len(choices.period) else lasting,
        partial=zeros(width),
        normal=np.zeros(covariates),
        coefficients=np.zeros(covariates, np.float32),
        exponentials=zeros(longest, width),
        inverse=zeros(padded(longest)),
        offsets=zeros(padded(longest)),
        stream=open_stream(),
    )


def add_replies(answers: Sequence[Any]) -> Any:
    """Several shards' answers to the same requests as those of one."""
    if isinstance(answers[0], list | tuple):
        return [add_replies(same) for same in zip(*answers, strict=True)]
    return None if answers[0] is None else sum(answers[1:], answers[0])


def join(harvests: Sequence[Harvest]) -> Harvest:
    """The harvest of consecutive shards as that of one."""

    def stacked(draws: Sequence[Variables]) -> Variables:
        return {name: np.concatenate([draw[name] for draw in draws]) for name in draws[0]}

    populations, draws = zip(*harvests, strict=True)
    states, tallies = zip(*populations, strict=True)
    chains = [Subjects(**stacked([own._asdict() for own in chain])) for chain in zip(*states, strict=True)]
    return Harvest(
        Population(chains, np.concatenate(tallies)),
        [[stacked(draw) for draw in zip(*chain, strict=True)] for chain in zip(*draws, strict=True)],
    )


@hot
def _revise(subjects: Subjects, traits: Floats, tally: Singles, pending: PendingChanges) -> None:
    for i in range(len(subjects.cluster)):
        for r in range(len(pending.scale)):
            subjects.effects[i, r] = pending.scale[r] * subjects.effects[i, r] - pending.shift[r]
            for t in range(len(pending.trait_shift)):
                subjects.effects[i, r] -= traits[i, 1 + t] * pending.trait_shift[t, r]
        if pending.accepted:
            for k in range(subjects.score.shape[2]):
                subjects.score[i, 0, k] = subjects.score[i, 1, k]
        if len(pending.labels):
            subjects.cluster[i] = pending.labels[subjects.cluster[i]]
        if pending.tally and tally.size:
            add_members(tally, i, subjects.sets[i])


def settle(part: Part, pending: PendingChanges) -> None:
    """Bring the subjects up to date with the coordinator, which completes the last iteration's draw."""
    subjects = part.subjects
    _revise(subjects, part.choices.traits, part.tally, pending)
    if pending.shocks.size:
        part.work.shocks[:, : pending.shocks.shape[1]] = pending.shocks[: len(part.work.shocks)]
    if pending.loadings.size:
        part.work.loadings[:, : len(pending.loadings)] = pending.loadings.T
    if pending.snapshot:
        part.draws.append({name: read(subjects) for name, read in OF_SUBJECTS.items()})
