"""The work on a block of households: the likelihood of their counts, and the moves of their own levels.

Blocks are fixed by the data alone, and each rounds its sums to integers. So no draw depends on who holds which.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Floats, Integers, Singles
from considerset.numerics.sums import UNIT

BLOCK_HOUSEHOLDS = 512

_MOST_LOG_MEAN = 30.0
"""It keeps a wild proposal within single precision."""


@dataclass(frozen=True, eq=False)
class Counts:
    """The rows of one part, sorted by household and spell. Every household and every spell has some."""

    count: Singles
    covariates: Singles
    """(coefficient, row)."""
    group: Integers
    groups: int
    spell: Integers
    """(row)."""
    household: Integers
    """(spell)."""

    @staticmethod
    def of(count: Floats, covariates: Floats, group: Integers, groups: int, keys: Integers) -> "Counts":
        """`keys` are (2, row): any numbers for the household and for its spell."""
        begins = (np.diff(keys, prepend=-1) != 0).any(axis=0)
        household = np.unique(keys[0, begins], return_inverse=True)[1]
        singles = np.ascontiguousarray(covariates, np.float32)
        return Counts(count.astype(np.float32), singles, group, groups, np.cumsum(begins) - 1, household)

    @property
    def households(self) -> int:
        return int(self.household[-1]) + 1

    def blocks(self) -> list["Counts"]:
        spells = np.searchsorted(self.household, [*range(0, self.households, BLOCK_HOUSEHOLDS), self.households])
        rows = np.searchsorted(self.spell, spells)
        blocks = []
        for k in range(len(rows) - 1):
            some = slice(rows[k], rows[k + 1])
            block = Counts(
                count=self.count[some],
                covariates=np.ascontiguousarray(self.covariates[:, some]),
                group=self.group[some],
                groups=self.groups,
                spell=self.spell[some] - spells[k],
                household=self.household[spells[k] : spells[k + 1]] - k * BLOCK_HOUSEHOLDS,
            )
            blocks.append(block)
        return blocks

    def by_spell(self, values: Singles) -> Floats:
        """Sum over the rows, which are the last axis."""
        return np.add.reduceat(values, self._first_rows, axis=-1).astype(np.float64)

    def by_household(self, values: Floats) -> Floats:
        """Sum over the spells, which are the last axis."""
        return np.add.reduceat(values, self._first_spells, axis=-1)

    @cached_property
    def _first_rows(self) -> Integers:
        return np.flatnonzero(np.diff(self.spell, prepend=-1))

    @cached_property
    def _first_spells(self) -> Integers:
        return np.flatnonzero(np.diff(self.household, prepend=-1))


class Shared(NamedTuple):
    """What the households' counts depend on besides their own levels."""

    coefficients: Floats
    spell_sd: float
    dispersion: float
    groups: Floats
    household_sd: float


class Levels(NamedTuple):
    household: Floats
    spell: Floats
    offset: Floats
    """(coefficient, household): by how much its level gives way when the coefficient rises by 1."""


@dataclass
class Holding:
    """One block, in one chain of one part."""

    number: int
    counts: Counts
    levels: Levels


class _Likelihood:
    """Of each row, without the terms that hold only its count and the dispersion."""

    def __init__(self, counts: Counts, shared: Shared, levels: Levels, common: Singles) -> None:
        own = levels.household[counts.household] + shared.spell_sd * levels.spell
        log_mean = np.minimum(common + own.astype(np.float32)[counts.spell], _MOST_LOG_MEAN)
        self._count = counts.count
        self._dispersion = np.float32(shared.dispersion)
        self._mean = np.exp(log_mean)
        self._spread = 1 + self._mean / self._dispersion
        self._log_spread = np.log(self._spread)
        self.value = self._count * log_mean - (self._count + self._dispersion) * self._log_spread
        self.score = (self._count - self._mean) / self._spread
        """The derivative in log μ."""

    @property
    def information(self) -> Singles:
        """Halfway between the expected one and that at μ = count, so that a step from far below is not too long."""
        return (self._count + self._mean) / (self._spread + self._spread)

    @property
    def dispersion_score(self) -> Singles:
        """The derivative in log k."""
        return self._count - self.score - self._dispersion * self._log_spread


def _common(counts: Counts, shared: Shared) -> Singles:
    """(row): log μ without the household's levels."""
    common = shared.groups.astype(np.float32)[counts.group]
    for coefficient, covariate in zip(shared.coefficients.astype(np.float32), counts.covariates, strict=True):
        common += coefficient * covariate
    return common


def _in_units(*parts: NDArray[Any] | float) -> Integers:
    return np.rint(np.hstack(parts).clip(-1e9, 1e9) / UNIT).astype(np.int64)


class _Approximation:
    """The prior of the households' levels, times a quadratic for each spell's likelihood around the given levels."""

    def __init__(self, counts: Counts, shared: Shared, levels: Levels, common: Singles) -> None:
        self._counts = counts
        self._spell_sd = shared.spell_sd
        rows = _Likelihood(counts, shared, levels, common)
        self._information = counts.by_spell(rows.information)
        own = self._own(levels)
        self._pull = counts.by_spell(rows.score) + self._information * own
        self.likelihood = counts.by_household(counts.by_spell(rows.value))

        self._precision = 1 + shared.spell_sd**2 * self._information
        self._household_precision = counts.by_household(self._information / self._precision) + shared.household_sd**-2
        self._household_mean = counts.by_household(self._pull / self._precision) / self._household_precision

    def draw(self, rng: np.random.Generator, levels: Levels) -> Levels:
        household = rng.normal(self._household_mean, self._household_precision**-0.5)
        spell = self._spell_mean(household) + rng.standard_normal(len(self._precision)) / np.sqrt(self._precision)
        return levels._replace(household=household, spell=spell)

    def log_density(self, levels: Levels) -> Floats:
        """(household)."""
        of_spells = _log_normal(levels.spell - self._spell_mean(levels.household), self._precision)
        of_household = _log_normal(levels.household - self._household_mean, self._household_precision)
        return of_household + self._counts.by_household(of_spells)

    def _own(self, levels: Levels) -> Floats:
        return levels.household[self._counts.household] + self._spell_sd * levels.spell

    def _spell_mean(self, household: Floats) -> Floats:
        return self._spell_sd * (self._pull - self._information * household[self._counts.household]) / self._precision


def _log_normal(distance: Floats, precision: Floats) -> Floats:
    return (np.log(precision) - precision * distance**2) / 2


def log_prior(counts: Counts, shared: Shared, levels: Levels) -> Floats:
    """(household)."""
    return -(np.square(levels.household / shared.household_sd) + counts.by_household(np.square(levels.spell))) / 2


def move_levels(holding: Holding, shared: Shared, key: tuple[int, ...]) -> Integers:
    """A Metropolis-Hastings step for all levels of each household at once. It sums their levels, and the squares."""
    counts = holding.counts
    rng = np.random.default_rng([*key, holding.number])
    common = _common(counts, shared)
    old = holding.levels
    here = _Approximation(counts, shared, old, common)
    new = here.draw(rng, old)
    there = _Approximation(counts, shared, new, common)

    gain = there.likelihood + log_prior(counts, shared, new) - here.likelihood - log_prior(counts, shared, old)
    accepted = gain + there.log_density(old) - here.log_density(new) > -rng.standard_exponential(len(gain))
    household = np.where(accepted, new.household, old.household)
    holding.levels = old._replace(household=household, spell=np.where(accepted[counts.household], new.spell, old.spell))
    return _in_units(household.sum(), np.square(household).sum())


def shift_levels(holding: Holding, by: float) -> None:
    holding.levels = holding.levels._replace(household=holding.levels.household + by)


def give_way(holding: Holding, change: Floats) -> None:
    """To a `change` of the coefficients."""
    holding.levels = _given_way(holding.levels, change)


def _given_way(levels: Levels, change: Floats) -> Levels:
    return levels._replace(household=levels.household - (change[:, None] * levels.offset).sum(axis=0))


def evaluate(holding: Holding, shared: Shared, change: Floats) -> Integers:
    """The log density, if the levels gave way to a `change`, and then its gradient in the scalars and the groups."""
    counts = holding.counts
    levels = _given_way(holding.levels, change)
    rows = _Likelihood(counts, shared, levels, _common(counts, shared))
    of_spell = counts.by_spell(rows.score)
    of_household = counts.by_household(of_spell) - levels.household / shared.household_sd**2
    direct = (counts.covariates * rows.score).sum(axis=1, dtype=np.float64)
    return _in_units(
        counts.by_spell(rows.value).sum() - np.square(levels.household / shared.household_sd).sum() / 2,
        direct - (levels.offset * of_household).sum(axis=1),
        (of_spell * levels.spell).sum(),
        float(rows.dispersion_score.sum()),
        np.bincount(counts.group, rows.score, counts.groups),
    )


def tune(holding: Holding, shared: Shared, dispersion_scores: Floats) -> Integers:
    """Set the offsets, and return the information in what `evaluate` has the gradient of, as a flat matrix.

    `dispersion_scores` are, by count, those of the terms that `_Likelihood` leaves out.
    """
    counts = holding.counts
    rows = _Likelihood(counts, shared, holding.levels, _common(counts, shared))
    weight = rows.information
    precision = shared.household_sd**-2
    totals = counts.by_household(counts.by_spell(weight)) + precision
    offset = counts.by_household(counts.by_spell(counts.covariates * weight)) / totals
    holding.levels = holding.levels._replace(offset=offset)

    columns = np.vstack(
        [counts.covariates - offset[:, counts.household[counts.spell]], holding.levels.spell[counts.spell]]
    )
    last = len(columns)
    information = np.zeros((last + 1 + counts.groups,) * 2)
    information[:last, :last] = np.einsum("ar,br->ab", columns * weight, columns)
    information[: last - 1, : last - 1] += precision * np.einsum("ah,bh->ab", offset, offset)
    information[last, last] = np.square(rows.dispersion_score + dispersion_scores[counts.count.astype(int)]).sum()

    groups = slice(last + 1, None)
    information[:last, groups] = [np.bincount(counts.group, column * weight, counts.groups) for column in columns]
    information[groups, :last] = information[:last, groups].T
    information[groups, groups] = np.diag(np.bincount(counts.group, weight, counts.groups))
    return _in_units(information.ravel())
