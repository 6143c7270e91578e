"""When the occasions of a panel took place, as drift and shocks see it."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
from considerset.calendar import known_weeks, last_day_of, week_start_of, weeks_of
from considerset.panel.panel import Panel

Clock = Literal["dates", "numbers", "trips"]
"""What measures time: the `time` column's dates, in weeks; its numbers; or, without one, each subject's trips."""

SAME_TRIP = -1.0
"""The gap before a further occasion of a trip."""


def clock_of(panel: Panel) -> Clock:
    time = panel.occasions.get("time")
    if time is None or time.isna().any():
        return "trips"
    return "dates" if pd.api.types.is_datetime64_any_dtype(time) else "numbers"


def times(panel: Panel, clock: Clock) -> Floats:
    """(occasion). Its whole part is the *period*; for dates, that is the week of the `calendar`."""
    if clock == "trips":
        subject = panel.occasions["subject"].to_numpy()
        return panel.trips - panel.trips[np.searchsorted(subject, subject)] + 1.0
    time = panel.occasions["time"]
    return weeks_of(time, week_start_of(panel.manifest)) if clock == "dates" else time.to_numpy(np.float64)


def periods(time: Floats) -> Integers:
    return np.floor(time).astype(np.int64)


def period_labels(numbers: Integers, clock: Clock, calendar: Mapping[str, Any]) -> pd.Index:
    """As the user knows them: a week of dates goes by its last day. `calendar` may be a panel's whole manifest."""
    if clock == "dates":
        return pd.Index(last_day_of(numbers, week_start_of(calendar)))
    if clock == "numbers":
        numbers = known_weeks(numbers, calendar)
    return pd.Index(np.asarray(numbers, np.int64))


def gaps(subject: Integers, trip: Integers, time: Floats) -> Floats:
    """(occasion): the time since the subject's last trip. It is infinite on its first, and `SAME_TRIP` within one."""
    since = np.where(np.diff(trip, prepend=-1) == 0, SAME_TRIP, np.abs(np.diff(time, prepend=0)))
    return np.where(np.diff(subject, prepend=-1) != 0, np.inf, since)
