"""One kind of time for all tables, and the day on which weeks start. What was paid shows which fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from considerset.calendar import DAYS_PER_WEEK, WEEKDAYS, weeks_of
from considerset.errors import InputError
from considerset.ingest.sql import connect
from considerset.ingest.tables.changes import looks_like_changes
from considerset.panel.audit.first_day import better_first_day
from considerset.starter.tills.lines import TableGuess
from considerset.starter.tills.sample import log_of
from considerset.starter.tills.times import consecutive_numbers, week_codes
from considerset.starter.tills.vocabulary import plain
from considerset.starter.writing import Gap
from considerset.storage import locate

_SATURDAY = WEEKDAYS.index("saturday")
_LAST = DAYS_PER_WEEK - 1
_PLACES = {"start": 0, "end": _LAST}
"""A date's place in its week."""
_WORDS = {
    "start": ("start", "begin", "commenc", "from", "effective", "gultigab", "debut", "inicio", "weekof"),
    "end": ("end", "fin", "until", "bis"),
}


def settle_time(lines: TableGuess, weekly: Mapping[str, TableGuess]) -> dict[str, Any]:
    """Give each table its columns of time and its keys on weeks, and return those of the source."""
    tables = [lines, *weekly.values()]
    by_week = _counts_weeks(lines, list(weekly.values()))
    has_years = all(table.times.has_years or (table.times.date and table is not lines) for table in tables)
    for table in tables:
        table.columns |= _time_columns(table, by_week, has_years or not by_week)
    keys: dict[str, Any] = {}
    if any(table.times.is_coded and table.column("week") for table in tables) and (has_years or not by_week):
        keys["week_format"] = "yyyyww"
    if "prices" in weekly and _lists_changes(weekly["prices"], lines):
        weekly["prices"].options["changes_only"] = True
    if any(table.column("date") for table in tables):
        starts = _week_starts(lines, weekly)
        if starts != "sunday":
            keys["week_starts"] = starts
    return keys


def _counts_weeks(lines: TableGuess, weekly: list[TableGuess]) -> bool:
    """Whether the lines go by their week. Dates are safer, unless another table has only week numbers."""
    times = lines.times
    if not (times.week and times.date):
        return not times.date
    if not all(table.times.date or table.times.has_years for table in weekly):
        return True
    if weekly and all(table.times.week for table in weekly):
        return all(table.times.has_years for table in (lines, *weekly)) or not _starts_again(lines)
    return not (weekly or times.has_years or _first_days_of_weeks(lines) or _starts_again(lines))


def _time_columns(table: TableGuess, by_week: bool, with_years: bool) -> dict[str, Any]:
    times = table.times
    weeks = {"week": times.week} | ({"year": times.year} if times.year and with_years else {})
    if by_week and times.week and (times.has_years or not with_years):
        if not with_years and _starts_again(table):
            reason = f"{times.week} starts again each year; give all tables dates, or a `year` beside the `week`"
            return {"week": Gap(reason=reason)}
        return weeks | (
            {"date": times.date} if times.year and with_years and "household" in table.columns and times.date else {}
        )
    if with_years and times.date:
        return {"date": times.date}
    if with_years and times.has_years:
        return weeks
    free = [name for name in table.free if name in table.sample.ids]
    return {"week" if by_week else "date": Gap(consecutive_numbers(table.sample, free) or free)}


def _starts_again(table: TableGuess) -> bool:
    """Whether a week's number is used in several years. The first rows may not show it, so all are read."""
    times = table.times
    sample = table.sample
    if times.year:
        return sample.count(times.year) > 1
    if times.is_coded or not (times.week and isinstance(times.date, str)) or sample.numbers[times.week].max() > 53:
        return False
    spans = [sample.dates[times.date].groupby(sample.numbers[times.week]).agg(["min", "max"])]
    if not sample.table.is_whole and {times.week, times.date} <= {*sample.table.names}:
        try:
            for rows in sample.table.all_batches([times.week, times.date]):
                dates = pd.Series(rows[times.date].moments())
                spans.append(dates.groupby(rows[times.week].numbers()).agg(["min", "max"]))
        except InputError:
            return True
    weeks = pd.concat(spans).groupby(level=0).agg({"min": "min", "max": "max"})
    return not weeks["min"].is_monotonic_increasing or (weeks["max"] - weeks["min"]).max() > pd.Timedelta(days=300)


def _first_days_of_weeks(lines: TableGuess) -> list[str]:
    """The days with which weeks may start if the lines' week numbers are to follow from their dates."""
    if not (lines.times.week and isinstance(lines.times.date, str)):
        return []
    both = pd.DataFrame({"date": lines.sample.dates[lines.times.date], "week": week_codes(lines.sample, lines.times)})
    both = both.dropna().drop_duplicates()
    both = both[both["date"].dt.day_of_year.between(8, 358)]  # some calendars cut a week at New Year
    fitting = []
    for day in WEEKDAYS:
        pairs = both.assign(date=np.floor(weeks_of(both["date"], day))).drop_duplicates()
        if pairs["date"].is_unique and len(pairs) == len(pairs.assign(date=both["date"].dt.year).drop_duplicates()):
            fitting.append(day)
    return fitting


def _week_starts(lines: TableGuess, weekly: Mapping[str, TableGuess]) -> str | Gap:
    """It also sets `dated_by`."""
    starts: str | Gap | None = None
    for name, table in weekly.items():
        if table.column("date") and not table.column("week"):
            starts = _place_dates(table, lines if name == "prices" else None, starts)
    if starts:
        return starts
    if fitting := _first_days_of_weeks(lines):
        return next(day for day in ("sunday", "monday", *fitting) if day in fitting)
    is_iso = any(table.column("week") for table in weekly.values())
    return _day_of_changes(lines, "monday" if is_iso else "sunday")


def _place_dates(table: TableGuess, lines: TableGuess | None, starts: str | Gap | None) -> str | Gap | None:
    """Say whether the table's dates start or end their weeks, and return the weeks' first day, if that tells it."""
    column = table.columns["date"]
    weekdays = table.sample.dates[column].dt.day_of_week.value_counts(normalize=True)
    day = int(weekdays.idxmax())
    is_list_of_changes = table.options.get("changes_only", False)
    if weekdays.max() < 0.95:
        if is_list_of_changes:
            table.options["dated_by"] = "start"
        return starts or (WEEKDAYS[day] if is_list_of_changes and weekdays.max() > 0.5 else None)

    place = _fitting_place(table, lines) if lines else None
    if place is None and isinstance(starts, str) and (day - WEEKDAYS.index(starts)) % DAYS_PER_WEEK in (0, _LAST):
        place = (day - WEEKDAYS.index(starts)) % DAYS_PER_WEEK
    if place is None:
        hinted = [
            end for end, words in _WORDS.items() if any(word in plain(column).replace("calend", "") for word in words)
        ]
        place = _PLACES[hinted[0]] if hinted else None
    if place is None and (is_list_of_changes or day == _SATURDAY):
        place = _LAST if day == _SATURDAY else 0
    if place is None:
        name = WEEKDAYS[day]
        after = WEEKDAYS[(day + 1) % DAYS_PER_WEEK]
        table.options["dated_by"] = Gap(reason=f"start or end: {column} is always a {name.title()}")
        return starts or Gap(reason=f"{name} if {column} starts its week, {after} if it ends it")
    if place in (0, _LAST) and (weekdays.max() == 1 or is_list_of_changes):
        table.options["dated_by"] = "end" if place else "start"
    return starts or WEEKDAYS[(day - place) % DAYS_PER_WEEK]


def _fitting_place(prices: TableGuess, lines: TableGuess) -> int | None:
    """The place in their week at which the list's dates agree with what was paid. None if the lines cannot tell."""
    sold = _dated_rows(lines)
    listed = _dated_rows(prices)
    if sold is None or listed is None:
        return None
    tolerance = None if prices.options.get("changes_only") else pd.Timedelta(days=_LAST)
    gaps = {}
    for place in range(DAYS_PER_WEEK):
        from_first_day = listed.assign(date=listed["date"] - pd.Timedelta(days=place))
        met = pd.merge_asof(sold, from_first_day, on="date", by=["store", "product"], tolerance=tolerance)
        gap = log_of(met["price_x"] / met["price_y"])
        gaps[place] = (gap - gap.median()).abs()

    def beats(place: int, other: int) -> bool:
        wins = (gaps[place] < gaps[other] - 0.005).sum()
        losses = (gaps[other] < gaps[place] - 0.005).sum()
        return bool(wins - losses > 2 * np.sqrt(wins + losses))

    unbeaten = [place for place in gaps if not any(beats(other, place) for other in gaps)]
    ends = [place for place in unbeaten if place in (0, _LAST)]
    if len(ends) == 2 or not unbeaten:
        return None
    return (ends or unbeaten)[0]


def _dated_rows(table: TableGuess) -> pd.DataFrame | None:
    prices = table.unit_prices()
    if prices is None or not all(map(table.column, ("store", "product", "date"))):
        return None
    if table.column("bundle"):
        prices = prices / table.sample.numbers[table.columns["bundle"]].fillna(1).clip(lower=1)
    dates = table.sample.dates[table.columns["date"]].astype("datetime64[us]")
    rows = {"store": table.texts("store"), "product": table.texts("product"), "date": dates, "price": prices}
    return pd.DataFrame(rows).dropna().sort_values("date")


def _lists_changes(prices: TableGuess, lines: TableGuess) -> bool:
    """Dates may start or end their weeks. A full list skips no week under either."""
    if "units" in prices.columns or not (prices.column("price") and lines.column("product")):
        return False
    if bool(prices.column("week")) != bool(lines.column("week")):
        return False
    first_days = ["sunday"]
    if prices.column("date"):
        day = int(prices.sample.dates[prices.columns["date"]].dt.day_of_week.mode()[0])
        first_days = [WEEKDAYS[day], WEEKDAYS[(day + 1) % DAYS_PER_WEEK]]
    for starts in first_days:
        listed = _weekly_rows(prices, starts)
        sold = _weekly_rows(lines, starts)
        if listed is None or sold is None:
            return False
        listed["price"] = prices.sample.numbers[prices.columns["price"]]
        if looks_like_changes(listed, sold[sold["week"] <= listed["week"].max()]):
            return True
    return False


def _weekly_rows(table: TableGuess, starts: str) -> pd.DataFrame | None:
    if table.column("week"):
        weeks = week_codes(table.sample, table.times)
    elif table.column("date"):
        dates = table.sample.dates[table.columns["date"]].dropna()
        weeks = pd.Series(np.floor(weeks_of(dates, starts)), dates.index)
    else:
        return None
    return pd.DataFrame({"store": table.texts("store"), "product": table.texts("product"), "week": weeks}).dropna()


def _day_of_changes(lines: TableGuess, usual: str) -> str:
    """The day on which paid prices change, if it is clearly not the usual one."""
    prices = lines.unit_prices()
    if prices is None or not (lines.column("date") and lines.column("product")):
        return usual
    rows = pd.DataFrame({"product": lines.texts("product"), "date": lines.sample.dates[lines.columns["date"]]})
    rows = rows.assign(price=prices).dropna()
    with connect(locate(".")) as database:
        database.register("paid_prices", rows.assign(week=np.floor(weeks_of(rows["date"], usual))))
        found = better_first_day(database)
    return found.day if found else usual
