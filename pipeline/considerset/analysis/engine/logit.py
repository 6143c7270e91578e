"""Choice probabilities for a few draws and a few subjects at once.

Utilities are formed and shifted in double precision, so their size does not matter. The exponentials are
single precision, which leaves a probability good to about six digits.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.design.price_terms import PriceTerms
from considerset.model.laws import choice
from considerset.model.laws.slopes import Link
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined
from considerset.numerics.lanes import WIDTH, load, load_part, spread, store_part, where

_LEAST, _MOST = -35.0, 60.0
"""Bounds on shifted utilities, within which products of probabilities stay normal numbers."""
_OF_SUBJECTS = ("slopes", "normal_means", "sets", "cluster", "tastes", "factors")


class Occasions(NamedTuple):
    """Occasions with their menus, sorted by subject."""

    subject: Integers
    """(row): a position on the subject axis of `States`."""
    choice: Integers
    times: Floats
    """(row): how often that item was chosen."""
    visit: Integers
    """(row): equal for the rows of one occasion, of which there are several only with counts."""
    repeats: Floats
    """(row): how many packs bought by this subject from this menu the row stands for."""
    trip: Integers
    """(row): equal for the units of one shopping trip."""
    holdout: Flags
    values: Floats
    """(row, column of the model, item)."""
    available: Flags
    period: Integers
    """(row): a position on the period axis of `States`."""
    gap: Floats
    """(row): as in `model.clock.gaps`, with a subject's hold-out after its other occasions."""
    openers: Singles
    """(row, opener, item): z."""
    row: Integers
    """(row): a position on the row axis of `States`."""
    prices: PriceTerms

    def take(self, rows: Flags | Integers | slice) -> Occasions:
        arrays: list[Any] = [array[rows] for array in self[:-1]]
        return Occasions._make([*arrays, self.prices.take(rows)])

    def purchases(self, subjects: int) -> Singles:
        """(subject, item): how often it was chosen."""
        counts = np.zeros((subjects, self.available.shape[1]), np.float32)
        np.add.at(counts, (self.subject, self.choice), self.times.astype(np.float32))
        return counts

    @property
    def place(self) -> Integers:
        """(row): its position in `merged`."""
        return np.cumsum(np.diff(self.visit, prepend=-1) != 0) - 1

    def merged(self) -> Occasions:
        """One row for each occasion, whose `times` is its total. Its `choice` means nothing."""
        first = np.flatnonzero(np.diff(self.visit, prepend=-1))
        if len(first) == len(self.visit):
            return self
        return self.take(first)._replace(times=np.add.reduceat(self.times, first))

    def picks(self) -> Singles:
        """(merged row, item): how often it was chosen."""
        place = self.place
        return self._replace(subject=place).purchases(place[-1] + 1)

    def draw_waits(self, rng: np.random.Generator, totals: Singles) -> Singles:
        """(draw, row): u, at the rates `totals`."""
        if (self.times == 1).all():
            return rng.standard_exponential(totals.shape, np.float32) / totals
        return rng.standard_gamma(self.times.astype(np.float32), totals.shape, np.float32) / totals

    def by_subject(self, values: NDArray[Any], subjects: int) -> Floats:
        """Sum (draw, row) to (draw, subject)."""
        cell = np.arange(len(values))[:, None] * subjects + self.subject
        sums = np.bincount(cell.ravel(), values.ravel(), len(values) * subjects)
        return sums.astype(np.float64).reshape(len(values), subjects)


class States(NamedTuple):
    """Draws of everything that some subjects' choices depend on. See `Snapshots` for the mixture's fields."""

    slopes: Floats
    """(draw, subject, column of the model)."""
    sets: Flags
    cluster: NDArray[np.int32]
    tastes: NDArray[Any]
    """(draw, subject, item): log θ. No columns without tastes."""
    taste_shape: Floats
    delta: Floats
    normal_means: Floats
    """(draw, subject, column): η without b."""
    random_cov: Floats
    weights: Floats
    attention: Floats
    sizes: NDArray[np.int32]
    drift_rate: Floats
    opening: Floats
    shocks: Singles
    """(draw, period, item): ξ. No periods without shocks."""
    waits: NDArray[Any]
    """(draw, row); 0 on the hold-out. No rows unless sets change."""
    paths: Flags
    """(draw, row, item): where it has rows, it takes the place of `sets`."""
    loadings: Floats
    """(draw, factor, item): Λ, rotated to be alike in all draws."""
    factors: Floats
    """(draw, subject, factor): f."""
    random: Integers
    """The positions of the random covariates."""
    link: Link

    @property
    def subjects(self) -> int:
        return self.sets.shape[1]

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

    def intercepts(self, subject: Integers, period: Integers, item: Integers) -> Floats:
        """(draw, ...): δ + log θ + f'λ + ξ."""
        lasting = self.delta[:, item] + (self.tastes[:, subject, item] if self.has_tastes else 0)
        for factor in range(self.loadings.shape[1]):
            lasting = lasting + self.factors[:, subject, factor] * self.loadings[:, factor, item]
        return lasting + self.shocks[:, period, item] if self.shocks.size else lasting

    def sets_on(self, occasions: Occasions) -> tuple[Flags, Integers]:
        """Sets as (draw, ..., item), and which of them holds on each row."""
        return (self.paths, occasions.row) if self.paths.size else (self.sets, occasions.subject)

    def own_attention(self) -> Singles:
        """(draw, subject, item): q of the subject's cluster."""
        return self.attention.astype(np.float32)[np.arange(len(self.cluster))[:, None], self.cluster]

    def of_draws(self, draws: slice) -> States:
        arrays: list[Any] = [array[draws] for array in self[:-2]]
        return States._make([*arrays, *self[-2:]])

    def of_subjects(self, subjects: slice | Integers) -> States:
        """In the layout that the kernels need."""
        own: dict[str, Any] = {name: np.ascontiguousarray(getattr(self, name)[:, subjects]) for name in _OF_SUBJECTS}
        return self._replace(**own | {"tastes": own["tastes"].astype(np.float32, copy=False)})


def probabilities(occasions: Occasions, states: States) -> tuple[Singles, Floats]:
    """P as (draw, row, item), and log Σ exp V over the items both considered and available, as (draw, row).

    Where there is no such item, P is 0 and the log sum is −∞.
    """
    return _exponentials(occasions, states, beyond_set=False)


def relative_odds(occasions: Occasions, states: States) -> Singles:
    """(draw, row, item): exp V without θ of every available item, in units in which the set's best has about 1."""
    return _exponentials(occasions, states._replace(tastes=states.tastes[..., :0]), beyond_set=True)[0]


def log_likelihood(occasions: Occasions, states: States) -> Floats:
    """(draw, subject): Σ_t log P(choice). The sets must hold the chosen items."""
    chosen = occasions.values[np.arange(len(occasions.choice)), :, occasions.choice]
    intercepts = states.intercepts(occasions.subject, occasions.period, occasions.choice)[..., None]
    utilities = choice.utility(intercepts, states.slopes[:, occasions.subject], chosen[..., None])[..., 0]
    log_sums = probabilities(occasions.merged(), states)[1][:, occasions.place]
    return occasions.by_subject((utilities - log_sums) * occasions.times, states.subjects)


def pick(rng: np.random.Generator, weights: NDArray[Any]) -> Integers:
    """Draw a position on the last axis, with probability proportional to `weights`."""
    (rows,) = plain(weights.astype(np.float32, copy=False).reshape(-1, weights.shape[-1]))
    picked = np.zeros(len(rows), np.int64)
    _find_points(rows, rng.random(len(rows)), picked)
    return picked.reshape(weights.shape[:-1])


def log_sum_exp(values: Floats) -> Floats:
    """Over the last axis. SciPy's takes longer to check its arguments than a step takes here."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(np.maximum(values - top[..., None], -100)).sum(axis=-1))


def plain(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Contiguous and writable, since any other kind of array would make Numba compile a kernel again."""
    return [array if array.flags.carray else array.copy() for array in arrays]


def _exponentials(occasions: Occasions, states: States, beyond_set: bool) -> tuple[Singles, Floats]:
    odds = np.empty((len(states.delta), *occasions.available.shape), np.float32)
    log_sums, items = np.empty(odds.shape[:2]), odds.shape[2]
    sets, which = states.sets_on(occasions)
    menus = tuple(plain(occasions.subject, which, occasions.period, occasions.values, occasions.available))
    own = tuple(plain(states.delta, states.tastes.astype(np.float32, copy=False), states.shocks, states.slopes, sets))
    scratch = np.empty(items), np.full(lanes.padded(items), -np.inf, np.float32)
    _fill_odds(menus, (*own, *plain(states.loadings, states.factors)), beyond_set, odds, log_sums, scratch)
    return odds, log_sums


@hot
def _fill_odds(
    menus: tuple[NDArray[Any], ...],
    own: tuple[NDArray[Any], ...],
    beyond_set: bool,
    odds: Singles,
    log_sums: Floats,
    scratch: tuple[Floats, Singles],
) -> None:
    """The exp of V less the whole part of the set's largest V. A maximum over integers vectorises; over floats, not.

    Unless they go `beyond_set`, the odds are scaled to sum to 1.
    """
    utility, shifted = scratch
    subjects, which, periods, values, available = menus
    delta, tastes, shocks, slopes, sets, loadings, factors = own
    items, lowest = len(utility), np.int32(-(2**30))
    for draw in range(len(delta)):
        for row, subject in enumerate(subjects):
            for item in range(items):
                utility[item] = delta[draw, item]
            for item in range(tastes.shape[2]):
                utility[item] += tastes[draw, subject, item]
            for factor in range(loadings.shape[1]):
                for item in range(items):
                    utility[item] += factors[draw, subject, factor] * loadings[draw, factor, item]
            for item in range(items if shocks.shape[1] else 0):
                utility[item] += shocks[draw, periods[row], item]
            for covariate in range(values.shape[1]):
                slope = slopes[draw, subject, covariate]
                for item in range(items):
                    utility[item] += slope * values[row, covariate, item]
            top, members = lowest, sets[draw, which[row]]
            for item in range(items):
                whole = np.int32(utility[item])
                top = max(top, whole if members[item] & available[row, item] else lowest)
            for item in range(items):
                bounded = min(max(utility[item] - top, _LEAST), _MOST)
                wanted = (members[item] | beyond_set) & available[row, item]
                shifted[item] = bounded if wanted else -np.inf
            total = _exponentiate(shifted, odds[draw], row, not beyond_set)
            log_sums[draw, row] = math.log(total) + top


@inlined
def _exponentiate(exponents: Singles, odds: Singles, row: int, scaled: bool) -> float:
    """Fill a row of `odds`, and return its sum before any scaling."""
    summed = spread(0)
    for j in range(0, len(exponents), WIDTH):
        exponent = load(exponents, j)
        value = where(lanes.below(exponent, 2 * _LEAST), spread(0), lanes.exp(exponent))
        store_part(odds, (row, j), value)
        summed += value
    total = float(lanes.total(summed))
    if scaled and total > 0:
        for j in range(0, len(exponents), WIDTH):
            store_part(odds, (row, j), load_part(odds, (row, j)) * (1 / total))
    return total


@hot
def _find_points(weights: Singles, shares: Floats, found: Integers) -> None:
    """Where each row's running sum passes its share of the total; if rounding keeps it short, the last positive weight.

    The search goes by whole vectors first.
    """
    length = weights.shape[1]
    for row, share in enumerate(shares):
        summed = spread(0)
        for j in range(0, length, WIDTH):
            summed += load_part(weights, (row, j))
        point = left = share * lanes.total(summed)
        start = 0
        for j in range(0, length, WIDTH):
            part = lanes.total(load_part(weights, (row, j)))
            if part > 0 and point >= 0:
                start, left = j, point
            point -= part
        for position in range(start, min(start + WIDTH, length)):
            found[row] = position if weights[row, position] > 0 and left >= 0 else found[row]
            left -= weights[row, position]
