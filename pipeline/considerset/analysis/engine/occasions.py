"""Choice occasions with their menus, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model.design.price_terms import PriceTerms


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
    values: Singles
    """(row, column of the model, item), less the `origin`. No choice depends on what all items share."""
    origin: Floats
    """(row, column). It stays the same under every plan, so that log sums can be compared."""
    available: Flags
    period: Integers
    """(row): a position among the periods of the `Calendar`."""
    gap: Floats
    """(row): as in `model.clock.gaps`, with a subject's hold-out after its other occasions."""
    openers: Singles
    """(row, opener, item): z."""
    row: Integers
    """(row): a position on the row axis of `States`."""
    prices: PriceTerms

    def take(self, rows: Flags | Integers | slice) -> Occasions:
        arrays = {name: array[rows] for name, array in self._asdict().items() if name != "prices"}
        return Occasions(**arrays, prices=self.prices.take(rows))

    @staticmethod
    def joined(parts: Sequence[Occasions]) -> Occasions:
        """The rows of all parts. Positions stay as they are in each."""
        names = [name for name in Occasions._fields if name != "prices"]
        prices = parts[0].prices._replace(
            level=np.concatenate([part.prices.level for part in parts]),
            priced=np.concatenate([part.prices.priced for part in parts]),
            factor=np.concatenate([part.prices.factor for part in parts]),
        )
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return Occasions(**arrays, prices=prices)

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


def first_on_offer(values: Floats, available: Flags) -> Floats:
    """(row, column): the values of each menu's first available item."""
    return values[np.arange(len(values)), :, available.argmax(axis=1)]


def less_origin(values: Floats, origin: Floats) -> Singles:
    """The differences are taken in double precision, so a large common level costs no digits."""
    return np.subtract(values, origin[..., None], out=np.empty(values.shape, np.float32))
