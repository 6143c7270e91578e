"""What a week is. Week numbers always rise by one from each week to the next.

With dates, weeks begin on the day `starts`, and week 0 holds 1 January 1970. The default is Sunday, as in
NielsenIQ's data. Weeks that are given with their year are numbered by `YearWeeks`. Other week numbers are taken as
they are. The manifest of the tables, and that of a panel, say which calendar they follow.
"""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from considerset.arrays import Floats, Integers

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS_PER_WEEK = 7
_SECONDS_PER_DAY = 86_400
_LAST_YEAR = 2200


def calendar_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of a manifest that say what its weeks are. There are none for the default."""
    return {key: manifest[key] for key in ("week_starts", "year_weeks") if manifest.get(key)}


def week_start_of(manifest: Mapping[str, Any]) -> str:
    return manifest.get("week_starts") or "sunday"


def weeks_of(dates: pd.Series, starts: str = "sunday") -> Floats:
    """Dates or times in weeks, by the local clock. The whole part is the week, and the rest how much has gone by."""
    seconds = dates.dt.tz_localize(None).to_numpy("datetime64[s]").astype(np.float64)
    return (seconds / _SECONDS_PER_DAY + _days_before_1970(starts)) / DAYS_PER_WEEK


def week_of(dates: pa.Array | pa.ChunkedArray, starts: str = "sunday") -> pa.Array:
    """The week of each date. A missing date has none."""
    days = pc.add(dates.cast(pa.int32()), pa.scalar(_days_before_1970(starts), pa.int32()))
    return pc.floor(pc.divide(days, float(DAYS_PER_WEEK))).cast(pa.int32())


def week_of_date(date: datetime.date, starts: str = "sunday") -> int:
    return week_of(pa.array([date], pa.date32()), starts)[0].as_py()


def last_day_of(weeks: ArrayLike, starts: str = "sunday") -> NDArray[np.datetime64]:
    """The day by which users know each week."""
    first_days = np.asarray(weeks, np.int64) * DAYS_PER_WEEK - _days_before_1970(starts)
    return (first_days + DAYS_PER_WEEK - 1).astype("datetime64[D]")


def saturday_of(weeks: ArrayLike) -> NDArray[np.datetime64]:
    return last_day_of(weeks, "sunday")


def weekdays_of(dates: NDArray[np.datetime64]) -> Integers:
    """Positions in `WEEKDAYS`."""
    return (dates.astype("datetime64[D]").astype(np.int64) + WEEKDAYS.index("thursday")) % DAYS_PER_WEEK


def _days_before_1970(starts: str) -> int:
    """Of week 0, since 1 January 1970 was a Thursday."""
    return (WEEKDAYS.index("thursday") - WEEKDAYS.index(starts)) % DAYS_PER_WEEK


@dataclass(frozen=True)
class YearWeeks:
    """Consecutive numbers for weeks that are written with their year, as in 202352 and 202401."""

    since: int
    """The first year."""
    extra: tuple[int, ...] | None = None
    """The weeks 0 and 53 that exist. None: those of ISO 8601."""

    @staticmethod
    def fitting(codes: Collection[int]) -> "YearWeeks":
        """ISO weeks if they will do. Else it is a retailer's own calendar, with no extra weeks but those that occur."""
        since = min(codes) // 100
        extra = sorted({int(code) for code in codes if code % 100 in (0, 53)})
        if all(map(is_iso_week, extra)):
            return YearWeeks(since)
        return YearWeeks(since, tuple(extra))

    @staticmethod
    def of(manifest: Mapping[str, Any]) -> "YearWeeks | None":
        if not (record := manifest.get("year_weeks")):
            return None
        return YearWeeks(record["since"], record["extra"] and tuple(record["extra"]))

    def record(self) -> dict[str, Any]:
        return {"since": self.since, "extra": self.extra and list(self.extra)}

    def numbers(self, codes: ArrayLike) -> Integers:
        return np.searchsorted(self._codes, np.asarray(codes, np.int64)) + self._first_number

    def codes(self, numbers: ArrayLike) -> Integers:
        return self._codes.take(np.asarray(numbers, np.int64) - self._first_number, mode="clip")

    @property
    def _first_number(self) -> int:
        """So an ISO week has the number that its dates have when weeks start on Monday."""
        return week_of_date(datetime.date.fromisocalendar(self.since - 1, 1, 1), "monday")

    @cached_property
    def _codes(self) -> Integers:
        """All weeks in order, from the year before the first."""
        years = np.arange(self.since - 1, _LAST_YEAR + 1)
        usual = (100 * years[:, None] + np.arange(1, 53)).ravel()
        extra = self.extra or [code for code in (100 * years + 53).tolist() if is_iso_week(code)]
        return np.sort(np.append(usual, extra))


def is_iso_week(code: int) -> bool:
    weeks_in_year = datetime.date(code // 100, 12, 28).isocalendar().week
    return 1 <= code % 100 <= weeks_in_year


def known_weeks(weeks: ArrayLike, manifest: Mapping[str, Any]) -> NDArray[Any]:
    """Week numbers that come of no dates, as the user wrote them."""
    year_weeks = YearWeeks.of(manifest)
    return np.asarray(weeks) if year_weeks is None else year_weeks.codes(weeks)
