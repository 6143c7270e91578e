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
from considerset.numerics.lanes import WIDTH, below, load, load_part, spread, store, store_part, to_masks, where

_LEAST = -35.0
"""A floor on shifted utilities, above which products of probabilities stay normal numbers."""
_ROWS_AT_A_TIME = 8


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
    scratch = lanes.zeros(_ROWS_AT_A_TIME, lanes.padded(shape[2]))
    _fill_odds(_Menus(*by_row), Utility(*plain(*utility)), to_masks(sets.members), beyond_set, odds, scratch)
    return odds


@hot
def _fill_odds(menus: _Menus, utility: Utility, sets: Masks, beyond_set: bool, odds: Odds, scratch: Singles) -> None:
    """Each stage goes through several rows before the next begins, so that the processor can overlap them."""
    for draw in range(len(odds.values)):
        members = sets[draw]
        for first in range(0, len(menus.subject), len(scratch)):
            rows = min(len(scratch), len(menus.subject) - first)
            for k in range(rows):
                _add_up_utility(menus, utility, draw, first + k, scratch[k])
            for k in range(rows):
                row = first + k
                odds.shifts[draw, row] = _largest(members[menus.which_set[row]], menus.available[row], scratch[k])
            for k in range(rows):
                row = first + k
                odds.totals[draw, row] = _exponentiate(
                    members[menus.which_set[row]], menus.available[row], odds.shifts[draw, row], beyond_set, scratch[k]
                )
            for k in range(rows):
                total = odds.totals[draw, first + k]
                scale = np.float32(1) if beyond_set or total == 0 else np.float32(1) / total
                for j in range(0, scratch.shape[1], WIDTH):
                    store_part(odds.values, (draw, first + k, j), load(scratch, (k, j)) * scale)


@inlined
def _add_up_utility(menus: _Menus, utility: Utility, draw: int, row: int, values: Singles) -> None:
    subject = menus.subject[row]
    own = min(subject, utility.lasting.shape[1] - 1)
    for j in range(0, len(values), WIDTH):
        store(values, j, load_part(utility.lasting, (draw, own, j)))
    if utility.weekly.shape[1]:
        period = menus.period[row]
        for j in range(0, len(values), WIDTH):
            store(values, j, load(values, j) + load_part(utility.weekly, (draw, period, j)))
    for column in range(menus.values.shape[1]):
        slope = spread(utility.slopes[draw, subject, column])
        for j in range(0, len(values), WIDTH):
            store(values, j, load(values, j) + slope * load_part(menus.values, (row, column, j)))


@inlined
def _largest(members: Masks, available: Masks, values: Singles) -> np.float32:
    largest = spread(-np.inf)
    for v in range(len(members)):
        value = where(members[v] & available[v], load(values, v * WIDTH), spread(-np.inf))
        largest = where(below(largest, value), value, largest)
    return lanes.largest(largest)


@inlined
def _exponentiate(members: Masks, available: Masks, shift: np.float32, beyond_set: bool, values: Singles) -> np.float32:
    """In place. Return the sum over the set."""
    summed = spread(0)
    for v in range(len(members)):
        exponent = load(values, v * WIDTH) - shift
        value = lanes.exp(where(below(exponent, _LEAST), spread(_LEAST), exponent))
        within = members[v] & available[v]
        store(values, v * WIDTH, where(available[v] if beyond_set else within, value, spread(0)))
        summed += where(within, value, spread(0))
    return lanes.total(summed)
