"""Dates and times of day as people write them. A time zone is ignored: the clock is taken as written."""

import pandas as pd

_PATTERNS = (
    "%Y-%m-%d",
    "%Y%m%d",
    *(f"{day}-{year}" for year in ("%Y", "%y") for day in ("%d-%m", "%m-%d")),
    *(
        pattern.format(month=month, year=year)
        for year in ("%Y", "%y")
        for month in ("%b", "%B")
        for pattern in ("%d-{month}-{year}", "{month}-%d-{year}", "%d{month}{year}")
    ),
    "%y-%m-%d",
)
_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:[T\s]+(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$"
)
_GAPS = r"[\s/.,-]+"
_ORNAMENTS = r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+|(?<=\d)(?:st|nd|rd|th)\b"
_EXCEL_ORIGIN = pd.Timestamp("1899-12-30")


def best_readings(texts: pd.Series, patterns: list[str]) -> dict[str, pd.Series]:
    """The moments that `texts` stand for, under each of the patterns that read the most of them.

    With no `patterns`, the usual ones are tried. A text that a pattern cannot read is NaT.
    """
    parts = texts.str.extract(_CLOCK)
    codes, days = pd.factorize(parts["day"].fillna(""))
    readings = {pattern: _read_days(pd.Series(days), pattern) for pattern in patterns or _PATTERNS}
    most = max(reading.count() for reading in readings.values())
    best = [pattern for pattern, reading in readings.items() if reading.count() == most]
    clock = _time_of_day(parts)
    return {pattern: readings[pattern].take(codes).reset_index(drop=True) + clock for pattern in best}


def _read_days(days: pd.Series, pattern: str) -> pd.Series:
    if pattern == "excel":
        serial = pd.to_numeric(days.str.replace(",", "."), errors="coerce")
        moments = _EXCEL_ORIGIN + pd.to_timedelta(serial.where(serial.between(1, 100_000)), unit="D")
        return moments.dt.round("s")
    plain = days.str.replace(_ORNAMENTS, "", regex=True).str.replace(_GAPS, "-", regex=True)
    if pattern == "%Y%m%d":
        plain = plain.where(plain.str.len() == len("20190131"))
    pattern = pd.Series([pattern]).str.replace(_GAPS, "-", regex=True)[0]
    moments = pd.to_datetime(plain, format=pattern, errors="coerce")
    return moments.where(moments.dt.year.between(1900, 2200))


def _time_of_day(parts: pd.DataFrame) -> pd.Series:
    hour, minute, second = (parts[name].astype(float).fillna(0) for name in ("hour", "minute", "second"))
    half = parts["half"].str.upper()
    hour = hour.where(half.isna(), hour % 12 + 12 * (half == "PM"))
    return pd.to_timedelta(3600 * hour + 60 * minute + second, unit="s")
