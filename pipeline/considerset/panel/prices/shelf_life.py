"""When each product was on the shelf: a silence before its first sale or after its last may be too long for chance."""

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats

_CHANCE = 0.005
"""A silence that is less likely than this means that the product was not there."""


def shelf_lives(lines: Floats, seen: Flags) -> Flags:
    """(week, product), from the number of lines and whether a price was seen. A product with no line is always there.

    If it had been there all along, each of its n sales would have missed the silent weeks with a chance of 1 less
    their share of the category's lines. A week counts at most one sale more than the product's median week, since a
    deal brings many at once.
    """
    week = np.arange(len(lines))[:, None]
    is_there = seen | (lines > 0)
    first = is_there.argmax(axis=0)
    last = len(lines) - 1 - is_there[::-1].argmax(axis=0)
    is_between = (week >= first) & (week <= last)
    usual = pd.DataFrame(lines).where(is_between).median().to_numpy()
    sales = np.minimum(lines, np.floor(usual) + 1).sum(axis=0)

    traffic = lines.sum(axis=1)
    between = (traffic @ is_between).clip(min=1)
    was_launched = (between / (between + traffic @ (week < first))) ** sales < _CHANCE
    has_left = (between / (between + traffic @ (week > last))) ** sales < _CHANCE
    wait = np.floor((last - first + 1) / sales.clip(min=1))  # the weeks that it lay there unsold, at either end
    return (~was_launched | (week >= first - wait)) & (~has_left | (week <= last + wait))
