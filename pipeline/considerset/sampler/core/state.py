"""The state of a chain: a global part with the coordinator, and each subject's part on its shard.

The coordinator's part is never changed in place. The arrays on a shard are large, so they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from considerset.arrays import Floats, Integers, Masks, Singles
from considerset.model.parameters import Variables
from considerset.sampler.core.axes import ByOccasion, BySubject
from considerset.sampler.core.problem import Choices
from considerset.sampler.terms.coefficients.state import LogitParameters, Tuning
from considerset.sampler.terms.factors.state import Loadings
from considerset.sampler.terms.paths.state import Drift
from considerset.sampler.terms.sets.state import AttentionLaw, Mixture
from considerset.sampler.terms.shocks.state import Shocks, ShockTables
from considerset.sampler.terms.tastes.state import TasteLaw
from considerset.sampler.terms.traits.state import Shrinkage

Scratch = TypeVar("Scratch")


class Chain(NamedTuple):
    """The coordinator's part."""

    key: int
    """Of all its random streams."""
    watched: Floats
    """The sums by which `settling` judges a warm-up."""
    logit: LogitParameters
    tuning: Tuning
    accepted: bool
    """Whether the last proposal for `logit` was."""
    shrinkage: Shrinkage
    law: AttentionLaw
    mixture: Mixture
    ridge_step: Floats
    """(item): the spacing of its grid along the ridge. It is learned in warm-up."""
    tastes: TasteLaw
    drift: Drift
    shocks: Shocks
    loadings: Loadings


class Subjects(NamedTuple):
    """One chain's state for a run of subjects."""

    effects: BySubject[Floats]
    """(subject, random covariate): b."""
    score: BySubject[Floats]
    """(subject, 2, 1 + random covariate): log-likelihood and its gradient in b, at the state and the proposal."""
    information: BySubject[Floats]
    """(subject, random covariate, random covariate): the log-likelihood's curvature in b, from warm-up."""
    angle: BySubject[Floats]
    """The step of the proposal for b."""
    sets: BySubject[Masks]
    """(subject, vector): C; if sets change, on the last occasion."""
    cluster: BySubject[Integers]
    """S."""
    tastes: BySubject[Singles]
    """(subject, padded item): log θ. No columns without tastes."""
    paths: ByOccasion[Masks]
    """(occasion, vector): C. Empty unless sets change."""
    waits: ByOccasion[Singles]
    """(occasion): log u, while u exists. Empty unless sets change."""
    factors: BySubject[Floats]
    """(subject, factor): f."""


class Workspace(NamedTuple):
    """What one chain's likelihood reads besides the data, and scratch memory for one subject at a time."""

    shocks: ShockTables
    loadings: Singles
    """(factor, padded item): Λ."""
    sets: Masks
    """The subjects' own `sets` or, if they change, their `paths`."""
    delta: Singles
    """(padded item)."""
    lasting: Singles
    """(padded item): δ and what the subject adds to it on all occasions. If no term does, the same array as `delta`."""
    intercepts: Singles
    """(padded item): that and what the occasion adds. If no term does, the same array as `lasting`."""
    partial: Singles
    """(padded item): part of V."""
    normal: Floats
    """(covariate): η."""
    coefficients: Singles
    """(covariate)."""
    exponentials: Singles
    """(occasion, padded item): exp V, up to a factor per occasion; 0 where unavailable."""
    inverse: Singles
    """(padded occasion): N / Σ exp V over the set, with the same factor."""
    offsets: Singles
    """(padded occasion): minus the log of that factor."""
    stream: Integers


@dataclass
class Part:
    """What an operation sees: the shard's data, and its state in one chain. `core.latents` explains the exposures."""

    choices: Choices
    subjects: Subjects
    work: Workspace
    exposure: Singles
    """(subject, padded item): A of every item, as it was when u was drawn. No rows unless a step reads it."""
    set_exposure: Singles
    """The same over only the occasions on which the item is in the set, at the current δ and factors."""
    ever: Masks
    """(subject, vector): the items that are in the set on some occasion. For constant sets, the subjects' `sets`."""
    tally: Singles
    """As in `Population`, and shared by the chains."""
    draws: list[Variables] = field(default_factory=list)
    """The subjects' draws since the last harvest."""
    _scratch: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def scratch(self, make: Callable[[Choices, Workspace], Scratch]) -> Scratch:
        """Memory that belongs to whoever knows `make`. It is made on first use, and is not in a checkpoint."""
        if make not in self._scratch:
            self._scratch[make] = make(self.choices, self.work)
        return self._scratch[make]


class Phase(NamedTuple):
    """Where an iteration stands in the run."""

    learning_rate: float
    """How fast steps adapt; 0 after warm-up."""
    greedy: bool
    """Whether any uphill proposal is taken, to leave the starting point quickly. Early warm-up only."""
    curvature_weight: float
    """The weight of a new estimate of the curvature; 0 if none is made."""
    split_merge: bool
    odd: bool
    """Whether the iteration's number is. Some costly moves take turns."""
