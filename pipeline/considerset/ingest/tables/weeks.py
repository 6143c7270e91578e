"""When a row was: from a date, a week's number, or a week with its year, in the kind of time that the purchases have.

A week with its year is kept as a code such as 202401 until all files have shown which years have a 53rd week.
"""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from considerset.arrays import Integers
from considerset.calendar import DAYS_PER_WEEK, WEEKDAYS, is_iso_week, last_day_of, week_of, weekdays_of
from considerset.config.source import PricesFile, TablesSource, TimeColumns
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.rows import Rows

_YEAR = r"(?:[A-Z]{0,2}\s?)(?P<year>(?:19|20|21)\d\d)"
_MARK = r"(?:week|wk|[kc]?w|s)"
_YEAR_FIRST = re.compile(rf"(?i){_YEAR}(?:[\s_/.-]*{_MARK}[\s_-]*|[\s_/-]+|\.?(?=\d\d$))(?P<week>\d\d?)")
_WEEK_FIRST = re.compile(rf"(?i)(?:{_MARK}\s?)?(?P<week>\d\d?)[\s_/.,-]+{_YEAR}")
_WEEK_ALONE = re.compile(rf"(?i)(?:{_MARK}[\s_-]?)?(\d\d?)")
_YEAR_ALONE = re.compile(rf"(?i){_YEAR}|(?:FY\s?)?(?P<short>\d\d)")
_TO_MIDDLE = {None: 0, "start": 3, "end": -3}
"""Days from a row's date to the middle of its week."""
_NONE = -1

Dates = NDArray[np.datetime64]


def read_time(rows: Rows, file: Any, source: TablesSource) -> dict[str, Any]:
    """The columns `week` and `date` of the rows of one of the source's files. Either may be None."""
    columns = file.columns
    dates = rows[columns.date].moments().astype("datetime64[D]") if columns.date else None
    if columns.week is not None:
        weeks = _from_weeks(rows, columns, source)
    elif dates is not None:
        weeks = _from_dates(dates, rows[columns.date], file, source)
    else:
        weeks = None
    return {"week": weeks, "date": dates}


def year_week_of(text: str) -> int | None:
    """202401 for 202401, 2024-W01, 2024/1, KW 01 2024 and the like."""
    found = _YEAR_FIRST.fullmatch(text) or _WEEK_FIRST.fullmatch(text)
    if found is None or int(found["week"]) > 53:
        return None
    return 100 * int(found["year"]) + int(found["week"])


def year_week_codes(rows: Rows, columns: TimeColumns) -> Integers:
    assert columns.week is not None, "a year goes with a week"
    week = rows[columns.week]
    if columns.year is None:
        remedy = "Give a week with its year, as in 202401 or 2024-W01, or name a `year` column."
        return _parsed(week, year_week_of, remedy)
    years = _parsed(rows[columns.year], _year_of, "Give a year, such as 2024.")
    return 100 * years + _parsed(week, week_of_year, "Beside a `year`, give the week of that year: 0 to 53.")


def _from_weeks(rows: Rows, columns: TimeColumns, source: TablesSource) -> Any:
    assert columns.week is not None
    if source.time_kind == "numbers":
        return rows[columns.week].whole_numbers(
            "Give a week number. A column of dates goes under `date`, not `week`, and weeks such as 2024-W01 need "
            "`source.week_format: yyyyww`."
        )
    codes = year_week_codes(rows, columns)
    if columns.year and columns.date:
        codes = _in_year_of_week(codes, rows[columns.date].moments())
    if source.time_kind == "year_weeks":
        return codes
    distinct, position = np.unique(codes, return_inverse=True)
    rows[columns.week].refuse(
        ~np.array([is_iso_week(code) for code in distinct.tolist()])[position],
        "ISO 8601 has no such week, so it cannot be joined to dates. Give all tables dates, or all weeks.",
    )
    thursdays = [datetime.date.fromisocalendar(code // 100, code % 100, 4) for code in distinct.tolist()]
    return week_of(pa.array(thursdays, pa.date32()), source.week_starts).to_numpy()[position]


def _in_year_of_week(codes: Integers, moments: Dates) -> Integers:
    """A week across New Year may come with the year of each day: 1 January 2023 as week 52 of 2023."""
    days = pd.DatetimeIndex(moments)
    is_days_year = codes // 100 == days.year
    is_late = is_days_year & (days.day_of_year < DAYS_PER_WEEK) & (codes % 100 >= 52)
    is_early = is_days_year & (days.month == 12) & (days.day > 24) & (codes % 100 == 1)
    return np.select([is_late, is_early], [codes - 100, codes + 100], codes)


def _from_dates(dates: Dates, column: Column, file: Any, source: TablesSource) -> Any:
    dated_by = getattr(file, "dated_by", None)
    if dated_by and isinstance(file, PricesFile) and not file.changes_only:
        _refuse_other_weeks(dates, column, dated_by, source.week_starts)
    weeks = week_of(pa.array(dates + _TO_MIDDLE[dated_by]), source.week_starts).to_numpy()
    if source.time_kind == "dates":
        return weeks
    middles = pd.DatetimeIndex(last_day_of(weeks, source.week_starts) + _TO_MIDDLE["end"]).isocalendar()
    return (100 * middles["year"] + middles["week"]).to_numpy(np.int64)


def _refuse_other_weeks(dates: Dates, column: Column, dated_by: str, starts: str) -> None:
    """Prices whose weeks begin on another day would be set beside purchases that were made at other prices."""
    first_days = weekdays_of(dates + 1 if dated_by == "end" else dates)

    def remedy(row: int) -> str:
        day = WEEKDAYS[weekdays_of(dates)[row]].title()
        return (
            f"That is a {day}, and weeks start on {starts.title()}. If the price weeks {dated_by} on {day}, set "
            f"`source.week_starts: {WEEKDAYS[first_days[row]]}`. Otherwise mend the date, or leave `dated_by` out."
        )

    column.refuse(first_days != WEEKDAYS.index(starts), remedy)


def _parsed(column: Column, parse: Any, remedy: str) -> Integers:
    labels = column.labels()
    parsed = [parse(label) for label in labels.categories]
    values = np.array([_NONE if value is None else value for value in parsed], np.int64)[labels.codes]
    column.refuse(values == _NONE, remedy)
    return values


def _year_of(text: str) -> int | None:
    if not (found := _YEAR_ALONE.fullmatch(text)):
        return None
    return int(found["year"] or datetime.datetime.strptime(found["short"], "%y").year)


def week_of_year(text: str) -> int | None:
    found = _WEEK_ALONE.fullmatch(text)
    return int(found[1]) if found and int(found[1]) <= 53 else None
