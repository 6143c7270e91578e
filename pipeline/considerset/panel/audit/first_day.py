"""Without a price list: whether paid prices change on the day on which the weeks begin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.calendar import WEEKDAYS
from considerset.panel.audit.finding import HARMFUL, Finding, Severity
from considerset.panel.audit.listed import Weeks
from considerset.panel.database import Database

_BY_DAY = """
    SELECT dense_rank() OVER (ORDER BY product) AS product, week, day, lines, total, squares FROM (
        SELECT product, week, date::DATE - DATE '1970-01-05' AS day, count(*) AS lines, sum(ln(price)) AS total,
            sum(pow(ln(price), 2)) AS squares
        FROM paid_prices WHERE date IS NOT NULL GROUP BY ALL
    )
"""
"""Day 0 is a Monday."""
_LEAST_FREEDOM = 30
_GRAVE = 0.3
"""A week that is off by one day holds 24% of the variance, and one that is off by two 41%."""


class FirstDay(NamedTuple):
    """A day on which weeks would better begin. The variances are those of the log price, as shares of the whole."""

    day: str
    within_now: float
    within_then: float
    lines: int


def better_first_day(database: Database) -> FirstDay | None:
    """A week that begins on the wrong day holds two prices, so prices vary more within it. It reads `paid_prices`."""
    days = database.sql(_BY_DAY).df()
    now, freedom = _variance_within(days, days["week"])
    if freedom < _LEAST_FREEDOM or now < 1e-6:
        return None
    overall, _ = _variance_within(days, 0 * days["week"])
    rivals = [_variance_within(days, (days["day"] - first) // len(WEEKDAYS))[0] for first in range(len(WEEKDAYS))]
    best = int(np.argmin(rivals))
    if now - rivals[best] < max(HARMFUL * overall, 4 * now * np.sqrt(2 / freedom)):
        return None
    return FirstDay(WEEKDAYS[best], now / overall, rivals[best] / overall, days["lines"].sum())


def check_first_day(database: Database, weeks: Weeks) -> Iterator[Finding]:
    better = better_first_day(database)
    if better is None:
        return
    gain = better.within_now - better.within_then
    remedy = f"Set `source.week_starts: {better.day}`."
    if weeks.first_day is None:
        remedy = f"Name the `date` columns and not the `week` ones, and set `source.week_starts: {better.day}`."
    yield Finding(
        "week_fit",
        _severity(gain, WEEKDAYS.index(better.day), weeks.first_day),
        f"Paid prices change on {better.day.capitalize()}s, so each week mixes two prices. "
        f"{better.within_now:.0%} of their variance is within weeks, and {better.within_then:.0%} would be.",
        remedy,
        count=better.lines,
        share=gain,
    )


def _severity(gain: float, best: int, first_day: str | None) -> Severity:
    """A week's mean price is still right for most of its days, so being off by one day hardly moves the slope."""
    if first_day is None:
        return "warning" if gain > _GRAVE else "note"
    days_later = (best - WEEKDAYS.index(first_day)) % len(WEEKDAYS)
    if days_later in (1, len(WEEKDAYS) - 1):
        return "note"
    return "error" if gain > _GRAVE else "warning"


def _variance_within(days: pd.DataFrame, period: pd.Series) -> tuple[float, int]:
    """Of the log price within a product and period, and its degrees of freedom."""
    cells = days[["lines", "total", "squares"]].groupby([days["product"], period], sort=False).sum()
    freedom = int(cells["lines"].sum()) - len(cells)
    squares = (cells["squares"] - cells["total"] ** 2 / cells["lines"]).sum()
    return (max(squares, 0.0) / freedom if freedom else np.inf), freedom
