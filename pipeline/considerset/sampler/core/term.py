"""What the engine needs to know of a term of the model, apart from its steps."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Floats, Integers
from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.sampler.core.messages import Rounds
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Chain, Subjects

Fields = dict[str, Any]
"""Values for some fields of a named tuple, which all terms fill together."""
ChainReaders = dict[str, Callable[[Problem, Chain], Any]]
SubjectReaders = dict[str, Callable[[Subjects], NDArray]]

_MENUS_AT_A_TIME = 4096


class Training(NamedTuple):
    """A panel's training data, laid out in the sampler's rows."""

    panel: Panel
    specification: Specification
    spreads: dict[str, float]
    """As in `Problem`."""
    menus: Integers
    """(market): its number in the panel."""
    subject: Integers
    """(row)."""
    occasion: Integers
    """(row): its first occasion's place in the panel."""
    time: Floats
    """(row): as in `model.clock.times`."""
    bought: tuple[Integers, Integers]
    """The subject and the item of every training occasion."""

    @property
    def prior_units(self) -> Floats:
        """(covariate): what turns the units in which its prior is stated into the sampler's."""
        if self.specification.standardize:
            return np.ones(len(self.specification.covariates))
        return np.array([self.spreads[name] for name in self.specification.covariates])

    def menus_in_batches(self) -> Iterator[tuple[slice, Integers]]:
        """Some of the sampler's markets at a time, with their numbers in the panel, so that memory stays small."""
        for first in range(0, len(self.menus), _MENUS_AT_A_TIME):
            rows = slice(first, first + _MENUS_AT_A_TIME)
            yield rows, self.menus[rows]


def joined(parts: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The terms' answers as one. Where two name the same thing, the later term's counts."""
    return {name: value for part in parts for name, value in part.items()}


class Term:
    """A term overrides what it needs.

    Every term is asked in every model, because a kernel is compiled once for all models and needs all its arrays. In a
    model without the term, those arrays are empty.
    """

    def data(self, training: Training) -> Fields:
        """Its fields of `Choices`."""
        return {}

    def priors(self, training: Training, choices: Choices) -> Fields:
        """Its fields of `Model`. Only priors that a kernel reads belong there."""
        return {}

    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        """Dispersed starting values of its parameters, in the sampler's units. A warm start may replace them."""
        return {}

    def chain(self, problem: Problem, start: Variables) -> Fields:
        """Its fields of `Chain`, at the starting values."""
        return {}

    def subjects(self, problem: Problem, start: Variables) -> Fields:
        """Its fields of `Subjects`, at the starting values."""
        return {}

    def workspace(self, choices: Choices, subjects: Subjects) -> Fields:
        """Its fields of a shard's `Workspace`."""
        return {}

    def share(self, chain: Chain) -> Rounds[None]:
        """Tell new shards what their workspace must hold of the chain's state."""
        yield from ()

    def chain_readers(self) -> ChainReaders:
        """How to read each of its parameters off the coordinator's state, in the sampler's units."""
        return {}

    def subject_readers(self) -> SubjectReaders:
        """The same for the subjects' parameters. Each reader returns a copy."""
        return {}

    def finish(self, problem: Problem, draws: Variables) -> Variables:
        """Turn a stretch of draws, already in the user's units, into what is stored."""
        return draws
