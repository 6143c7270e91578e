"""Which columns of a table say when."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from considerset.ingest.tables.weeks import week_of_year, year_week_of
from considerset.starter.tills.sample import Sample
from considerset.starter.writing import Gap

_YEARS = (1980, 2100)


class Times(NamedTuple):
    date: str | Gap | None = None
    week: str | None = None
    year: str | None = None
    is_coded: bool = False
    """Whether the week has its year in it, as 202401 does."""

    @property
    def has_years(self) -> bool:
        return bool(self.week and (self.year or self.is_coded))

    @property
    def names(self) -> list[str]:
        return [name for name in (self.date, self.week, self.year) if isinstance(name, str)]


def times_of(sample: Sample, taken: Collection[str] = ()) -> Times:
    free = [name for name in sample.names if name not in taken and name not in sample.dates and sample.count(name)]
    date = _date(sample)
    named = sample.named("week", free)
    unnamed = [] if date else [name for name in free if _spans_new_year(sample, name)]
    for name in [*named, *unnamed]:
        if all(map(year_week_of, _values(sample, name))):
            return Times(date, name, is_coded=True)
    for name in named:
        is_of_year = all(week_of_year(text) is not None for text in _values(sample, name))
        if is_of_year and (year := _year(sample, [other for other in free if other != name])):
            return Times(date, name, year)
        if name in sample.numbers:
            return Times(date, name)
    return Times(date)


def consecutive_numbers(sample: Sample, names: list[str]) -> list[str]:
    """The columns that could be week numbers."""
    found = []
    for name in sample.numbers.filter(names):
        values = sample.numbers[name].dropna()
        if 3 <= values.nunique() <= 1500 and values.max() - values.min() < 1.3 * values.nunique():
            found.append(name)
    return found


def week_codes(sample: Sample, times: Times) -> pd.Series:
    """A number for each row that rises with the week."""
    assert times.week is not None
    texts = sample.texts[times.week]
    if times.is_coded:
        return texts.map({text: year_week_of(text) for text in _values(sample, times.week)}).astype(float)
    if times.year:
        weeks = texts.map({text: week_of_year(text) for text in _values(sample, times.week)}).astype(float)
        return 100 * sample.texts[times.year].str.extract(r"(\d+)")[0].astype(float) + weeks
    return sample.numbers[times.week]


def _values(sample: Sample, name: str) -> list[str]:
    return list(sample.texts[name].dropna().unique())


def _date(sample: Sample) -> str | Gap | None:
    """Among several, not that of a birth or a shipment, nor one that stands for a month or a whole export."""
    dates = list(sample.dates)
    dates = [name for name in dates if name not in sample.named("other_date")] or dates
    most = max(map(sample.filled, dates), default=0)
    dates = [name for name in dates if sample.filled(name) >= 0.9 * most]
    days = sample.dates[dates].nunique()
    if named := [name for name in sample.named("date", dates) if days[name] >= days.max() / 20]:
        return named[0]
    spans = {name: sample.dates[name].max() - sample.dates[name].min() for name in dates}
    dates = [name for name in dates if spans[name] < pd.Timedelta(days=15 * 365)] or dates
    dates = [name for name in dates if days[name] >= days[dates].max() / 2]
    if len(dates) > 1 and not all(sample.dates[dates[0]].equals(sample.dates[name]) for name in dates):
        return Gap(dates)
    return dates[0] if dates else None


def _year(sample: Sample, free: list[str]) -> str | None:
    for name in sample.named("year", free):
        return name
    for name in sample.numbers.filter(free):
        values = sample.numbers[name].dropna()
        if values.between(*_YEARS).all() and values.max() - values.min() < values.nunique() <= 12:
            return name
    return None


def _spans_new_year(sample: Sample, name: str) -> bool:
    """Or has a W in it. Other numbers such as 202401 may be ids."""
    texts = _values(sample, name)
    if not all(map(year_week_of, texts[:20])) or None in (codes := list(map(year_week_of, texts))):
        return False
    return "w" in texts[0].casefold() or len({code // 100 for code in codes if code}) > 1
