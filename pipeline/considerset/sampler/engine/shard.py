"""A run of subjects with their state in every chain, and how the work of several such runs is put together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from considerset.arrays import Singles
from considerset.model.parameters import Variables
from considerset.numerics.lanes import aligned, padded, zeros
from considerset.numerics.random import open_stream
from considerset.sampler.core.axes import cut
from considerset.sampler.core.messages import Request
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Part, Subjects, Workspace
from considerset.sampler.core.term import Fields, joined
from considerset.sampler.plan import TERMS


class Population(NamedTuple):
    """All that the shards hold between iterations."""

    chains: list[Subjects]
    tally: Singles
    """(subject, padded item): in how many draws the item was in the set. No columns without latent sets."""

    def select(self, choices: Choices) -> "Population":
        """A copy of the part that belongs to the subjects in `choices`."""
        chains = [cut(subjects, choices.rows) for subjects in self.chains]
        return Population(chains, self.tally[choices.rows["subject"]].copy())


class Harvest(NamedTuple):
    population: Population
    draws: list[list[Variables]]
    """By chain, those set aside since the last harvest."""


class Shards(Protocol):
    """All subjects, wherever they are."""

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        """Answer one request for each of some chains."""

    def harvest(self) -> Harvest:
        """The state and the draws set aside. Its size grows with the subjects, so it is for checkpoints."""


class DistantShards(ABC):
    """Shards in other processes, which work while this one does."""

    @abstractmethod
    def send(self, requests: Sequence[tuple[int, Request]]) -> Callable[[], list[Any]]:
        """Start what `run` does, and return what waits for its replies."""

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        return self.send(requests)()


class Shard:
    def __init__(self, choices: Choices, population: Population) -> None:
        choices = choices._replace(covariates=aligned(choices.covariates), openers=aligned(choices.openers))
        self._population = population
        self._parts = [_part(choices, subjects, population.tally) for subjects in population.chains]

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        return [operation(self._parts[chain], *arguments) for chain, (operation, arguments) in requests]

    def harvest(self) -> Harvest:
        draws = [part.draws for part in self._parts]
        for part in self._parts:
            part.draws = []
        return Harvest(self._population, draws)


def _part(choices: Choices, subjects: Subjects, tally: Singles) -> Part:
    count = len(choices.sure)
    has_exposures = choices.has_latents and not choices.sets_change
    return Part(
        choices=choices,
        subjects=subjects,
        work=_workspace(choices, subjects),
        exposure=zeros(count if has_exposures else 0, choices.width),
        set_exposure=zeros(count if choices.has_set_exposures else 0, choices.width),
        ever=np.zeros_like(subjects.sets) if choices.sets_change else subjects.sets,
        tally=tally,
    )


def _workspace(choices: Choices, subjects: Subjects) -> Workspace:
    _, covariates, width = choices.covariates.shape
    longest = int(np.diff(choices.start).max())
    delta = zeros(width)
    lasting = zeros(width) if choices.purchases.size else delta
    common: Fields = {
        "delta": delta,
        "lasting": lasting,
        "intercepts": lasting,
        "partial": zeros(width),
        "normal": np.zeros(covariates),
        "coefficients": np.zeros(covariates, np.float32),
        "exponentials": zeros(longest, width),
        "inverse": zeros(padded(longest)),
        "offsets": zeros(padded(longest)),
        "stream": open_stream(),
    }
    return Workspace(**common | joined(term.workspace(choices, subjects) for term in TERMS))


def add_replies(answers: Sequence[Any]) -> Any:
    """Several shards' answers to the same requests as those of one."""
    if answers[0] is None:
        return None
    if isinstance(answers[0], list | tuple):
        return [add_replies(same) for same in zip(*answers, strict=True)]
    return sum(answers[1:], answers[0])


def join(harvests: Sequence[Harvest]) -> Harvest:
    """The harvest of consecutive shards as that of one."""
    chains = []
    draws = []
    for chain in range(len(harvests[0].draws)):
        states = [harvest.population.chains[chain]._asdict() for harvest in harvests]
        chains.append(Subjects(**_stacked(states)))
        by_draw = zip(*(harvest.draws[chain] for harvest in harvests), strict=True)
        draws.append([_stacked(parts) for parts in by_draw])
    tally = np.concatenate([harvest.population.tally for harvest in harvests])
    return Harvest(Population(chains, tally), draws)


def _stacked(parts: Sequence[Variables]) -> Variables:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
