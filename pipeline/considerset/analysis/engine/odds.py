"""The kernel behind every choice probability of the analyses: exp V for whole menus.

It works in single precision, which leaves a probability good to about six digits. Utilities are shifted by the largest
in the set before they are exponentiated, so their size does not matter.
"""

from typing import NamedTuple

import numpy as np

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.utility import Utility
from considerset.arrays import Flags, Floats, Integers, Masks, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined
from considerset.numerics.lanes import WIDTH, Lanes, below, load, load_part, spread, store, store_part, to_masks, where

_LEAST = -35.0
"""A floor on shifted utilities, above which products of probabilities stay normal numbers."""


class Sets(NamedTuple):
    members: Flags
    """(draw, subject or row, item)."""
    which: Integers
    """(row): the set that holds on it."""


class Odds(NamedTuple):
    values: Singles
    """(draw, row, item)."""
    shifts: Singles
    """(draw, row): the largest V of the items both considered and available; −∞ if there is none."""
    totals: Singles
    """(draw, row): Σ exp(V − shift) over those items."""

    def log_sums(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.totals, dtype=np.float64) + self.shifts


class _Menus(NamedTuple):
    subject: Integers
    which_set: Integers
    period: Integers
    values: Singles
    available: Masks


def find_odds(occasions: Occasions, utility: Utility, sets: Sets, *, beyond_set: bool) -> Odds:
    """The values are P, or else, `beyond_set`, exp(V − shift) of every available item."""
    shape = (len(utility.slopes), *occasions.available.shape)
    odds = Odds(np.empty(shape, np.float32), np.empty(shape[:2], np.float32), np.empty(shape[:2], np.float32))
    by_row = plain(occasions.subject, sets.which, occasions.period, occasions.values, to_masks(occasions.available))
    scratch = lanes.zeros(lanes.padded(shape[2]))
    _fill_odds(_Menus(*by_row), Utility(*plain(*utility)), to_masks(sets.members), beyond_set, odds, scratch)
    return odds


@hot
def _fill_odds(menus: _Menus, utility: Utility, sets: Masks, beyond_set: bool, odds: Odds, scratch: Singles) -> None:
    vectors = menus.available.shape[1]
    for draw in range(len(odds.values)):
        for row in range(len(menus.subject)):
            members, available = sets[draw, menus.which_set[row]], menus.available[row]

            largest = spread(-np.inf)
            for v in range(vectors):
                value = _utility(menus, utility, draw, row, v * WIDTH)
                store(scratch, v * WIDTH, value)
                largest = where(members[v] & available[v] & below(largest, value), value, largest)
            shift = lanes.largest(largest)

            summed = spread(0)
            for v in range(vectors):
                exponent = load(scratch, v * WIDTH) - shift
                value = lanes.exp(where(below(exponent, _LEAST), spread(_LEAST), exponent))
                within = where(members[v] & available[v], value, spread(0))
                store(scratch, v * WIDTH, where(available[v], value, spread(0)) if beyond_set else within)
                summed += within
            total = lanes.total(summed)

            scale = np.float32(1) if beyond_set or total == 0 else np.float32(1) / total
            for v in range(vectors):
                store_part(odds.values, (draw, row, v * WIDTH), load(scratch, v * WIDTH) * scale)
            odds.shifts[draw, row] = shift
            odds.totals[draw, row] = total


@inlined
def _utility(menus: _Menus, utility: Utility, draw: int, row: int, item: int) -> Lanes:
    subject = menus.subject[row]
    value = load_part(utility.lasting, (draw, min(subject, utility.lasting.shape[1] - 1), item))
    if utility.weekly.shape[1]:
        value += load_part(utility.weekly, (draw, menus.period[row], item))
    for column in range(menus.values.shape[1]):
        value += load_part(menus.values, (row, column, item)) * utility.slopes[draw, subject, column]
    return value
