"""What a week is: Sunday to Saturday, as in NielsenIQ's data. Week 0 holds 1 January 1970.

This is for data with dates. Week numbers that a user gives are taken as they are.
"""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from considerset.arrays import Floats

_DAYS_PER_WEEK = 7
_SECONDS_PER_DAY = 86_400
_DAYS_BEFORE_1970 = 4
"""Of week 0, since 1 January 1970 was a Thursday."""


def weeks_of(dates: pd.Series) -> Floats:
    """Dates or times in weeks, by the local clock. The whole part is the week, and the rest how much has gone by."""
    seconds = dates.dt.tz_localize(None).to_numpy("datetime64[s]").astype(np.float64)
    return (seconds / _SECONDS_PER_DAY + _DAYS_BEFORE_1970) / _DAYS_PER_WEEK


def week_of(dates: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The week of each date. A missing date has none."""
    days = pc.add(dates.cast(pa.int32()), pa.scalar(_DAYS_BEFORE_1970, pa.int32()))
    return pc.floor(pc.divide(days, float(_DAYS_PER_WEEK))).cast(pa.int32())


def week_of_date(date: datetime.date) -> int:
    return week_of(pa.array([date], pa.date32()))[0].as_py()


def saturday_of(weeks: ArrayLike) -> NDArray[np.datetime64]:
    """The last day of each week, by which users know it."""
    sundays = np.asarray(weeks, np.int64) * _DAYS_PER_WEEK - _DAYS_BEFORE_1970
    return (sundays + _DAYS_PER_WEEK - 1).astype("datetime64[D]")
