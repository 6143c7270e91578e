"""The regular price behind a series of weekly prices: it moves in steps, and deals dip below it for a while."""

import numpy as np

from considerset.arrays import Flags, Floats, Integers

LONGEST_DEAL = 8
"""A lower price that holds for more weeks than this is a new regular price."""
_MOST_SIGHTINGS_OF_A_DEAL = 6
"""It must also be seen in more weeks than this, since a slow seller is seen mostly on deal."""
_ENOUGH_TO_DOUBT_THE_HIGHEST = 12


def regular_steps(prices: Floats) -> Floats:
    """(week, series), from prices that are NaN where unknown. Such a week gets the nearest known week's.

    A series with no price stays NaN. A price may lie above its regular price, but only a series' single highest.
    """
    known = ~np.isnan(prices)
    prices = _without_lone_peak(prices, known)
    by_weeks = _filling_dips(prices, LONGEST_DEAL + 1)

    known_first = np.argsort(~known, axis=0, kind="stable")
    packed = _filling_dips(np.take_along_axis(prices, known_first, axis=0), _MOST_SIGHTINGS_OF_A_DEAL + 1)
    by_sightings = np.empty_like(prices)
    np.put_along_axis(by_sightings, known_first, packed, axis=0)

    regular = np.where(known, np.maximum(by_weeks, by_sightings), np.nan)
    return np.take_along_axis(regular, nearest_known(known), axis=0)


def nearest_known(known: Flags) -> Integers:
    """(week, series): the nearest week that is known, the earlier of two. Any week, if the series has none."""
    weeks = len(known)
    week = np.arange(weeks)[:, None]
    before = np.maximum.accumulate(np.where(known, week, -2 * weeks), axis=0)
    after = np.minimum.accumulate(np.where(known, week, 3 * weeks)[::-1], axis=0)[::-1]
    return np.where(week - before <= after - week, before, after).clip(0, weeks - 1)


def _without_lone_peak(prices: Floats, known: Flags) -> Floats:
    """One mistyped price near either end would make deals of all the weeks beyond it."""
    if len(prices) < _ENOUGH_TO_DOUBT_THE_HIGHEST:
        return prices
    second = np.partition(np.where(known, prices, -np.inf), -2, axis=0)[-2]
    return np.where(known.sum(axis=0) >= _ENOUGH_TO_DOUBT_THE_HIGHEST, np.minimum(prices, second), prices)


def _filling_dips(prices: Floats, width: int) -> Floats:
    """For each row, the lowest of the highest prices of the runs of `width` rows that hold it.

    This is a morphological closing: it fills each narrower dip, and leaves each step where it is. The runs lie between
    a series' first and last price, so a dip at either end is filled too.
    """
    known = ~np.isnan(prices)
    first = known.argmax(axis=0)
    last = len(prices) - 1 - known[::-1].argmax(axis=0)
    highest = prices.copy()
    for shift in range(1, min(width, len(prices))):
        np.fmax(highest[:-shift], prices[shift:], out=highest[:-shift])
    start = np.arange(len(prices))[:, None]
    highest[(start < first) | (start > np.maximum(last - width + 1, first))] = np.nan
    lowest = highest.copy()
    for shift in range(1, min(width, len(prices))):
        np.fmin(lowest[shift:], highest[:-shift], out=lowest[shift:])
    return lowest
