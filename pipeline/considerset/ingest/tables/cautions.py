"""Signs that a source's weeks mean something else than its config says."""

from collections.abc import Iterator, Mapping

import numpy as np
from upath import UPath

from considerset.calendar import DAYS_PER_WEEK, WEEKDAYS
from considerset.errors import InputError
from considerset.ingest.sql import connect, stored_rows
from considerset.ingest.tables.changes import looks_like_changes
from considerset.ingest.tables.delivery import Delivery
from considerset.ingest.tables.weeks import year_week_of

_NEARLY_A_YEAR = 350
_MOST_ROWS = 500_000


def refuse_merged_years(lines: Delivery) -> None:
    """Where the dates show that week numbers come round again."""
    days: dict[int, list[int]] = {}
    for seen in lines.seen:
        for week, span in seen.weeks.items():
            days.setdefault(int(week), []).extend(span)
    merged = [week for week, span in sorted(days.items()) if span and max(span) - min(span) > _NEARLY_A_YEAR]
    if len(merged) > 1 or (merged and merged[0] in (min(days), max(days))):
        first, last = np.array([min(days[merged[0]]), max(days[merged[0]])], "datetime64[D]")
        raise InputError(
            f"{lines.label}: {lines.settings.columns.week} is {merged[0]} both on {first} and on {last}, so the years "
            f"would be merged. Leave `week` out of `source.{lines.name}.columns`, or name a `year` column too."
        )


def about_week_numbers(lines: Delivery) -> Iterator[str]:
    column = lines.settings.columns.week
    weeks = {week for seen in lines.seen for week in seen.weeks}
    years = sorted({year for seen in lines.seen for year in seen.years})
    if len(years) > 1 and max(map(int, weeks)) <= 53:
        yield (
            f"{lines.label} has the years {', '.join(years)}, whose weeks are merged if {column} starts again in each. "
            f"If it does, set `source.{lines.name}.columns.year: year`."
        )
    if all(map(year_week_of, weeks)) and len({week[:4] for week in weeks}) > 1:
        yield (
            f"{lines.label}: {column} runs from {min(weeks)} to {max(weeks)}, which looks like years and weeks. "
            "As plain numbers they leave a gap of 48 weeks at New Year. Set `source.week_format: yyyyww`."
        )


def about_dates(weekly: Delivery) -> Iterator[str]:
    """Of prices or promotions that are all dated by one day of the week, which is not said to start or end it."""
    weekdays = {day for seen in weekly.seen for day in seen.weekdays}
    weeks = {week for seen in weekly.seen for week in seen.weeks}
    if weekly.settings.dated_by or len(weekdays) != 1 or len(weeks) < 2:
        return
    day = weekdays.pop()
    column = weekly.settings.columns.date
    starts = weekly.source.week_starts
    after = WEEKDAYS[(day + 1) % DAYS_PER_WEEK]
    if after == starts or (WEEKDAYS[day] == starts and "end" not in column.casefold()):
        return
    yield (
        f"{weekly.label}: {column} is always a {WEEKDAYS[day].title()}, and weeks are taken to start on "
        f"{starts.title()}, so its rows may land on the wrong days. Set `source.{weekly.name}.dated_by` to `start`, "
        f"with `source.week_starts: {WEEKDAYS[day]}`, or to `end`, with `source.week_starts: {after}`."
    )


def about_changes(prices: Delivery, paths: Mapping[str, list[UPath]]) -> Iterator[str]:
    """It goes by the store with the most purchases. `paths` are those of the finished tables."""
    if prices.settings.changes_only or prices.settings.columns.units:
        return
    with connect(prices.parts[0].root) as database:
        for name in ("prices", "purchases"):
            stored_rows(database, paths[name]).create_view(name)
        busiest = "SELECT store FROM purchases WHERE store IS NOT NULL GROUP BY ALL ORDER BY count(*) DESC, 1 LIMIT 1"
        rows = f"WHERE store = ({busiest}) ORDER BY product, week LIMIT {_MOST_ROWS}"
        listed = database.sql(f"SELECT store, product, week, price FROM prices {rows}").df()
        sold = database.sql(f"SELECT store, product, week FROM purchases {rows}").df()
    if looks_like_changes(listed, sold[sold["week"] <= listed["week"].max()]):
        yield (
            f"{prices.label} seldom repeats a price, and products are sold in the weeks that it skips. If it has a row "
            "only when a price changes, set `source.prices.changes_only: true`. Else those weeks have no price."
        )
