"""Sets that change, redrawn from a stored state. `laws.drift` has their law.

The draws keep one number for each occasion, its *wait*. With the rest of the state that gives back u, and so each
item's hidden Markov chain. Arrays are (draw, row, item) unless it is said otherwise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.logit import relative_odds
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.states import States
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.laws import drift
from considerset.model.laws.sets import TINY
from considerset.numerics.compile import inlined, kernel


class Moves(NamedTuple):
    """What happens before each row."""

    kept: Singles
    """(draw, row)."""
    closed: Singles

    @staticmethod
    def of(occasions: Occasions, states: States) -> "Moves":
        kept = drift.chance_kept(states.population.drift_rate, occasions.gap).astype(np.float32)
        return Moves(
            kept, drift.chance_closed(states.population.opening.astype(np.float32), occasions.openers, occasions.gap)
        )


class Filtered(NamedTuple):
    chance: Singles
    """Of being in the set, given the choices so far."""
    likelihood: Floats
    """(draw, subject, item): with the path summed out, up to a factor that does not depend on the attention."""


class Causes(NamedTuple):
    """A draw of the chance events behind a path."""

    redrawn: Flags
    drifted: Flags
    """Whether it was in the set after the drift and before the opening."""
    numbers: Singles
    """Uniform ones. An item is opened where its number exceeds its chance of staying closed."""


class Chains:
    """The hidden Markov chains of some subjects' histories, given u and θ."""

    def __init__(self, history: Occasions, states: States, exposure: Singles) -> None:
        """`exposure` is u·exp V without θ."""
        self.history = history
        self.exposure = exposure
        self.moves = Moves.of(history, states)
        self.last = np.flatnonzero(np.diff(history.subject, append=-1))
        exponent = -exposure * np.exp(states.tastes)[:, history.subject] if states.has_tastes else -exposure
        self._survival = np.exp(np.maximum(exponent, np.log(np.float32(TINY)), out=exponent), out=exponent)
        self._rows = tuple(plain(history.subject, history.choice))

    @staticmethod
    def stored(history: Occasions, states: States) -> "Chains":
        odds = every_odds(history, states)
        waits = np.exp(states.waits[:, history.row].astype(np.float32)) / chosen_odds(history, states, odds)
        odds *= waits[..., None]
        return Chains(history, states, odds)

    def filter(self, attention: Singles) -> Filtered:
        """`attention` is (draw, subject, item)."""
        filtered = Filtered(np.empty_like(self._survival), np.ones(attention.shape))
        _forward(self._rows, self.moves, attention, self._survival, filtered)
        return filtered

    def draw(self, rng: np.random.Generator, attention: Singles, chance: Singles, last: bool | None = None) -> Flags:
        """Paths, from the filter's `chance`; on request, given whether every item ends in the set."""
        numbers = rng.random(chance.shape, np.float32)
        paths = np.empty(chance.shape, bool)
        paths[:, self.last] = numbers[:, self.last] < chance[:, self.last] if last is None else last
        _backward(self._rows, self.moves, attention, chance, numbers, paths)
        return paths

    def total_exposure(self, paths: Flags, subjects: int) -> Singles:
        """(draw, subject, item): A = Σ C·u·exp V, without θ."""
        total = np.zeros((len(paths), subjects, paths.shape[2]), np.float32)
        _add_members(self._rows[0], paths, self.exposure, total)
        return np.minimum(total, 1e30, out=total)


def every_odds(occasions: Occasions, states: States) -> Singles:
    """exp V without θ, in units in which the best item on offer has about 1."""
    return relative_odds(occasions, replace(states, sets=np.ones_like(states.sets), paths=states.paths[:, :0]))


def chosen_odds(occasions: Occasions, states: States, odds: Singles) -> Singles:
    """(draw, row): with θ."""
    chosen = odds[:, np.arange(len(occasions.choice)), occasions.choice]
    return chosen * np.exp(states.tastes[:, occasions.subject, occasions.choice]) if states.has_tastes else chosen


def with_paths(rng: np.random.Generator, occasions: Occasions, states: States) -> States:
    """For all of a tile's rows, which are training occasions."""
    chains = Chains.stored(occasions, states)
    attention = states.own_attention()
    return replace(states, paths=chains.draw(rng, attention, chains.filter(attention).chance))


def chance_opened(paths: Flags, attention: Singles, moves: Moves) -> Singles:
    """That it was an opening which put an item in the set. Here `attention` is by row."""
    drifted = drift.carry(np.roll(paths, 1, axis=1), attention, moves.kept[..., None], 1.0)
    opened = (1 - drifted) * (1 - moves.closed)
    return paths * opened / np.maximum(drifted + opened, np.float32(TINY))


def draw_causes(rng: np.random.Generator, paths: Flags, attention: Singles, moves: Moves) -> Causes:
    first, second, third = rng.random((3, *paths.shape), np.float32)
    kept = moves.kept[..., None]
    closed = moves.closed
    drifted = paths & (first >= chance_opened(paths, attention, moves))
    unchanged = kept * (drifted == np.roll(paths, 1, axis=1))
    redrawn = second * (unchanged + (1 - kept) * np.where(drifted, attention, 1 - attention)) >= unchanged
    return Causes(redrawn, drifted, np.where(drifted, third, np.where(paths, 1 - third * (1 - closed), third * closed)))


def replay(causes: Causes, opened: Flags) -> Flags:
    """The paths that the same drift gives with other openings."""
    latest = np.maximum.accumulate((causes.redrawn | opened) * np.arange(opened.shape[1])[:, None], axis=1)
    return np.take_along_axis(causes.drifted | opened, latest, axis=1)


_carry: Callable[..., Any] = inlined(drift.carry)


@kernel
def _forward(
    rows: tuple[Integers, ...], moves: Moves, attention: Singles, survival: Singles, filtered: Filtered
) -> None:
    subjects, choices = rows
    before = np.zeros(survival.shape[2], np.float32)
    tiny = np.float32(TINY)
    for draw in range(len(survival)):
        for row, subject in enumerate(subjects):
            kept = moves.kept[draw, row]
            closed = moves.closed[draw, row]
            q = attention[draw, subject]
            chance = filtered.chance[draw, row]
            likelihood = filtered.likelihood[draw, subject]
            unbought = survival[draw, row]
            chosen = choices[row]
            bought = likelihood[chosen] * max(_carry(before[chosen], q[chosen], kept, closed[chosen]), tiny)
            for item in range(len(chance)):
                expected = _carry(before[item], q[item], kept, closed[item])
                inside = max(expected, tiny) * unbought[item]
                total = inside + (np.float32(1) - expected)
                chance[item] = inside / total
                likelihood[item] *= total
            chance[chosen] = 1
            likelihood[chosen] = bought
            before = chance


@kernel
def _backward(
    rows: tuple[Integers, ...], moves: Moves, attention: Singles, chance: Singles, numbers: Singles, paths: Flags
) -> None:
    subjects, choices = rows
    one = np.float32(1)
    zero = np.float32(0)
    for draw in range(len(paths)):
        for row in range(len(subjects) - 1, 0, -1):
            if subjects[row] != subjects[row - 1]:
                continue
            kept = moves.kept[draw, row]
            closed = moves.closed[draw, row]
            q = attention[draw, subjects[row]]
            now = paths[draw, row]
            before = paths[draw, row - 1]
            earlier = chance[draw, row - 1]
            number = numbers[draw, row - 1]
            for item in range(len(now)):
                stays = _carry(one, q[item], kept, closed[item])
                enters = _carry(zero, q[item], kept, closed[item])
                inside = earlier[item] * (stays if now[item] else one - stays)
                outside = (one - earlier[item]) * (enters if now[item] else one - enters)
                before[item] = number[item] * (inside + outside) < inside
            before[choices[row - 1]] = True


@kernel
def _add_members(subjects: Integers, paths: Flags, values: Singles, total: Singles) -> None:
    for draw in range(len(paths)):
        for row, subject in enumerate(subjects):
            inside = paths[draw, row]
            value = values[draw, row]
            so_far = total[draw, subject]
            for item in range(len(so_far)):
                so_far[item] += value[item] if inside[item] else np.float32(0)
