"""Draws of everything that choices depend on: the population's parameters, and some subjects' own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.laws.slopes import Link


class Population(NamedTuple):
    """What all subjects share. Every array begins with the draw; `Snapshots` says more about them."""

    delta: Singles
    """(draw, item)."""
    weekly: Singles
    """(draw, period, item): the sum of the utility's terms that change with the period. No periods without any."""
    loadings: Floats
    """(draw, factor, item): Λ, rotated to be alike in all draws."""
    random_cov: Floats
    taste_shape: Floats
    weights: Floats
    sizes: NDArray[np.int32]
    attention: Floats
    attention_table: Singles
    """The same as the kernels take it; see `membership.attention_table`."""
    drift_rate: Floats
    opening: Floats

    def of_draws(self, draws: slice) -> Population:
        return Population._make(array[draws] for array in self)


_OF_SUBJECTS = ("slopes", "normal_means", "sets", "cluster", "tastes", "factors")
"""The fields of `States` that begin with (draw, subject)."""
_OF_ROWS = ("waits", "paths")
"""Those that begin with (draw, row)."""


@dataclass(frozen=True, kw_only=True)
class States:
    """Some subjects in some draws."""

    population: Population
    slopes: Floats
    """(draw, subject, column of the model)."""
    normal_means: Floats
    """(draw, subject, column): η without b."""
    sets: Flags
    cluster: NDArray[np.int32]
    tastes: NDArray[Any]
    """(draw, subject, item): log θ. No columns without tastes."""
    factors: Floats
    """(draw, subject, factor): f."""
    waits: NDArray[Any]
    """(draw, row); 0 on the hold-out. No rows unless sets change."""
    paths: Flags
    """(draw, row, item): where it has rows, it takes the place of `sets`."""
    random: Integers
    """The positions of the random covariates."""
    link: Link

    @property
    def draws(self) -> int:
        return self.sets.shape[0]

    @property
    def subjects(self) -> int:
        return self.sets.shape[1]

    @property
    def items(self) -> int:
        return self.sets.shape[2]

    @property
    def has_tastes(self) -> bool:
        return self.tastes.shape[2] > 0

    @property
    def sets_change(self) -> bool:
        return self.waits.shape[1] > 0

    @property
    def multipliers(self) -> Singles:
        """(draw, subject, item): C·θ."""
        return self.sets * np.exp(self.tastes) if self.has_tastes else self.sets.astype(np.float32)

    def own_attention(self) -> Singles:
        """(draw, subject, item): q of the subject's cluster."""
        return self.population.attention.astype(np.float32)[np.arange(self.draws)[:, None], self.cluster]

    def of_draws(self, draws: slice) -> States:
        """A view, through which these draws can be changed."""
        own = {name: getattr(self, name)[draws] for name in _OF_SUBJECTS + _OF_ROWS}
        return replace(self, population=self.population.of_draws(draws), **own)

    def of_subjects(self, subjects: slice | Integers) -> States:
        """In the layout that the kernels need. The fields that go by row stay whole."""
        own: dict[str, Any] = {name: np.ascontiguousarray(getattr(self, name)[:, subjects]) for name in _OF_SUBJECTS}
        own["tastes"] = own["tastes"].astype(np.float32, copy=False)
        return replace(self, **own)
