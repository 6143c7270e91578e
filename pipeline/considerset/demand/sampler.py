"""All chains of both parts, advanced together."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Floats
from considerset.config.demand import DemandSettings
from considerset.demand import chain
from considerset.demand.chain import Part, State
from considerset.demand.households import Counts, Holding, Levels
from considerset.demand.law import Prior
from considerset.demand.shards import Holdings, Shards
from considerset.sampler.engine.conversation import converse

THIN = 4
"""Every how many draws the households' levels are kept."""

Variables = dict[str, NDArray[Any]]
"""By `part/name`, as (chain, draw, ...)."""


class Regression(NamedTuple):
    counts: Counts
    prior: Prior


class Checkpoint(NamedTuple):
    iteration: int
    states: list[State]
    """By track."""
    levels: list[list[Levels]]
    """By track and block."""


class _Track(NamedTuple):
    name: str
    part: Part
    blocks: list[Counts]
    key: tuple[int, ...]


class Sampler:
    def __init__(self, regressions: Mapping[str, Regression], settings: DemandSettings) -> None:
        self.settings = settings
        self._tracks = []
        for place, (name, (counts, prior)) in enumerate(regressions.items()):
            part = Part.of(counts, prior)
            blocks = counts.blocks()
            self._tracks += [_Track(name, part, blocks, (settings.seed, place, k)) for k in range(settings.chains)]

    def start(self) -> Checkpoint:
        states = [chain.start(np.random.default_rng([*track.key, 0, 2]), track.part) for track in self._tracks]
        return Checkpoint(0, states, [list(map(chain.start_levels, track.blocks)) for track in self._tracks])

    def holdings(self, checkpoint: Checkpoint) -> Holdings:
        return [
            [Holding(number, counts, levels[number]) for number, counts in enumerate(track.blocks)]
            for track, levels in zip(self._tracks, checkpoint.levels, strict=True)
        ]

    def advance(
        self, shards: Shards, checkpoint: Checkpoint, stop: int, on_iteration: Callable[[int], None]
    ) -> tuple[Checkpoint, Variables]:
        """Go on until `stop` iterations are done, and return the draws after the warm-up among them."""
        warmup = self.settings.warmup
        states = checkpoint.states
        kept: dict[str, list[list[Floats | float]]] = {}
        for iteration in range(checkpoint.iteration, stop):
            works = [
                chain.iterate(track.part, state, track.key, iteration, warmup)
                for track, state in zip(self._tracks, states, strict=True)
            ]
            states = converse(cast(Any, shards), works)
            if iteration >= warmup:
                levels = shards.levels() if (iteration - warmup) % THIN == 0 else None
                for name, by_chain in self._draw(states, levels).items():
                    kept.setdefault(name, []).append(by_chain)
            on_iteration(iteration + 1)
        variables = {name: np.array(draws).swapaxes(0, 1) for name, draws in kept.items()}
        return Checkpoint(stop, states, shards.levels()), variables

    def _draw(self, states: list[State], levels: list[list[Levels]] | None) -> dict[str, list[Floats | float]]:
        found: dict[str, list[Floats | float]] = {}
        for place, (track, state) in enumerate(zip(self._tracks, states, strict=True)):
            shared = state.shared(track.part.prior)
            values: dict[str, Floats | float] = {
                "coefficients": shared.coefficients,
                "effects": shared.groups,
                "mean": state.mean,
                "group_sd": state.group_sd,
                "persistence": state.persistence,
                "household_sd": state.household_sd,
                "spell_sd": abs(shared.spell_sd),
                "dispersion": shared.dispersion,
            }
            if levels:
                values["levels"] = np.concatenate([block.household for block in levels[place]])
            for name, value in values.items():
                found.setdefault(f"{track.name}/{name}", []).append(value)
        return found
