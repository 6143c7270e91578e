"""How a change in what a household buys runs on through its stock.

Rows are sorted by subject and then by week. Arrays are (draw, row) unless it is said otherwise. With D the change in
the stock at the start of a week, and `fade` the share that is left a week later:

    lines  = lifted·exp(−ρ·D)
    next D = fade·D + lines·packs per line − the packs as they were
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Singles
from considerset.numerics.compile import kernel

_MOST_EXPONENT = 10.0


class Stock(NamedTuple):
    starts: Integers
    """(run + 1): the first row of each run of rows with one subject and one week."""
    carried: Floats
    """(run): fade to the power of the weeks between it and the run before; 0 for a subject's first."""
    fade: float
    effect: Floats
    """(draw): ρ."""

    @staticmethod
    def of(subject: Integers, week: Integers, fade: float) -> "Stock":
        is_first = np.diff(subject, prepend=-1) != 0
        gap = np.abs(np.diff(week, prepend=0))
        starts = np.flatnonzero(is_first | (gap > 0))
        carried = np.where(is_first[starts], 0.0, fade ** (gap[starts] - 1.0))
        return Stock(np.append(starts, len(subject)), carried, fade, np.zeros(0))


@kernel
def lines_left(stock: Stock, lifted: Floats, per_line: Floats, packs_before: Floats) -> Floats:
    """The lines, once the change in the stock has had its effect on the `lifted` ones."""
    lines = np.empty_like(lifted)
    for draw in range(len(lines)):
        change = 0.0
        for run, carried in enumerate(stock.carried):
            change *= carried
            factor = math.exp(min(-stock.effect[draw] * change, _MOST_EXPONENT))
            change *= stock.fade
            for row in range(stock.starts[run], stock.starts[run + 1]):
                lines[draw, row] = lifted[draw, row] * factor
                change += lines[draw, row] * per_line[draw, row] - packs_before[draw, row]
    return lines


@kernel
def rate_derivatives(stock: Stock, packs: Floats, direct: Singles) -> Singles:
    """(draw, row, item): −ρ·∂D/∂price, from the `direct` derivatives of each row's `packs`, which have that shape."""
    derivatives = np.empty_like(direct)
    change = np.zeros(direct.shape[2], np.float32)
    for draw in range(len(direct)):
        for run, carried in enumerate(stock.carried):
            first = stock.starts[run]
            of_rate = derivatives[draw, first]
            for item in range(len(change)):
                of_rate[item] = np.float32(-stock.effect[draw] * carried) * change[item]
                change[item] *= np.float32(stock.fade * carried)
            for row in range(first, stock.starts[run + 1]):
                bought = np.float32(packs[draw, row])
                for item in range(len(change)):
                    derivatives[draw, row, item] = of_rate[item]
                    change[item] += direct[draw, row, item] + bought * of_rate[item]
    return derivatives


@kernel
def later_profit(stock: Stock, packs: Floats, profit: Floats) -> Floats:
    """What one more pack on a row changes in the profit of the subject's later weeks."""
    values = np.empty_like(packs)
    for draw in range(len(packs)):
        value = 0.0
        for run in range(len(stock.carried) - 1, -1, -1):
            of_stock = stock.fade * value
            for row in range(stock.starts[run], stock.starts[run + 1]):
                values[draw, row] = value
                of_stock -= stock.effect[draw] * (profit[draw, row] + value * packs[draw, row])
            value = of_stock * stock.carried[run]
    return values
