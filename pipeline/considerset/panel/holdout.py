"""Which occasions are kept from the fit, for every source."""

import dataclasses
import datetime
import logging

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Integers
from considerset.calendar import YearWeeks
from considerset.config.source import Holdout
from considerset.errors import InputError
from considerset.panel.panel import Panel, continues_trip

logger = logging.getLogger(__name__)


def mark_holdout(
    occasions: pd.DataFrame, holdout: Holdout | None, year_weeks: YearWeeks | None = None, warn: bool = True
) -> Flags:
    """A flag for each occasion. They must be sorted by `subject`, then by time.

    `last` counts whole trips, and leaves every subject its first. `from` may leave a subject nothing; it is then
    scored as a new subject. `from` is compared with `time`, or a week number with `week` if that is there.
    With `year_weeks`, such a number has the form 202401.
    """
    if holdout is not None and holdout.thin:
        raise InputError(
            "`holdout.thin` holds out a share of the counts, and these data have none. Use `last` or `from`, or "
            "name a `count` column."
        )
    if holdout is not None and holdout.last is not None:
        return _last_trips(occasions, holdout.last, warn)
    if holdout is not None and holdout.start is not None:
        return _from_start(occasions, holdout.start, year_weeks, warn)
    return np.zeros(len(occasions), bool)


def with_holdout(panel: Panel, holdout: Holdout | None) -> Panel:
    """The panel with its occasions split anew. Without a rule, the split stays as it is."""
    if holdout is None or holdout == Holdout():
        return panel
    if panel.has_counts:
        return dataclasses.replace(panel, occasions=_split_counts(panel.occasions, holdout))
    flags = mark_holdout(panel.occasions, holdout, YearWeeks.of(panel.manifest))
    return dataclasses.replace(panel, occasions=panel.occasions.assign(holdout=flags))


def count_cut_trips(panel: Panel) -> int:
    """How many trips are partly fitted and partly held out. Thinned counts are meant to be."""
    if panel.is_thinned or _has_one_time_each(panel.occasions, panel.trips):
        return 0
    held = np.bincount(panel.trips, panel.occasions["holdout"])
    return int(((held > 0) & (held < np.bincount(panel.trips))).sum())


def was_split_by_occasion(panel: Panel, last: int) -> bool:
    """Whether its hold-out is each subject's `last` occasions, as up to version 0.2.0, where trips give another."""
    occasions = panel.occasions
    if panel.has_counts:
        occasions = occasions.drop_duplicates(["subject", "occasion"])
    by_occasion = _among_last(occasions, np.arange(len(occasions)), last)
    by_trip = _among_last(occasions, _trip_numbers(occasions), last)
    return np.array_equal(occasions["holdout"], by_occasion) and not np.array_equal(by_occasion, by_trip)


def _last_trips(occasions: pd.DataFrame, last: int, warn: bool) -> Flags:
    held = _among_last(occasions, _trip_numbers(occasions), last)
    subjects = occasions["subject"].nunique()
    unscored = subjects - occasions["subject"][held].nunique()
    if warn and unscored > subjects / 2:
        logger.warning(
            "%d of %d subjects have a single trip, and `holdout.last` holds out nothing of theirs. "
            "Occasions of one `time` are one trip, unless a `trip` tells them apart.",
            unscored,
            subjects,
        )
    return held


def _among_last(occasions: pd.DataFrame, numbers: Integers, last: int) -> Flags:
    """Whether each row's number is among its subject's `last` highest, and is not its lowest."""
    own = occasions.assign(number=numbers).groupby("subject", observed=True)["number"]
    from_start = own.rank(method="dense")
    from_end = own.rank(method="dense", ascending=False)
    return ((from_end <= last) & (from_start > 1)).to_numpy()


def _trip_numbers(occasions: pd.DataFrame) -> Integers:
    """(occasion): equal within a trip, and higher for a subject's later ones."""
    numbers = np.cumsum(~continues_trip(occasions), dtype=np.int64)
    if "trip" in occasions:  # the rows of two trips of one day may be mixed
        keys = list(occasions.filter(["subject", "trip", "time"]))
        joined = occasions.assign(number=numbers).groupby(keys, observed=True, dropna=False)["number"].transform("max")
        return np.where(occasions["trip"].notna(), joined, numbers)
    return np.arange(len(occasions)) if _has_one_time_each(occasions, numbers) else numbers


def _has_one_time_each(occasions: pd.DataFrame, trips: Integers) -> bool:
    """Such a time is the day of an interview, say, and tells nothing about trips."""
    return "trip" not in occasions and np.count_nonzero(np.diff(trips)) + 1 == occasions["subject"].nunique()


def _split_counts(rows: pd.DataFrame, holdout: Holdout) -> pd.DataFrame:
    """Binomial thinning leaves both parts multinomial with the same probabilities, and independent given those."""
    rows = rows.assign(number=rows.groupby(["subject", "occasion"], sort=False).ngroup())
    rows["count"] = rows.groupby(["number", "choice"])["count"].transform("sum")
    rows = rows.drop_duplicates(["number", "choice"]).sort_values(["number", "choice"])
    if holdout.thin:
        held = np.random.default_rng(0).binomial(rows["count"], holdout.thin)
    else:
        held = rows["count"].to_numpy() * mark_holdout(rows.drop_duplicates("number"), holdout)[rows["number"]]
    both = pd.concat([rows.assign(count=rows["count"] - held, holdout=False), rows.assign(count=held, holdout=True)])
    return both[both["count"] > 0].sort_values("number", kind="stable", ignore_index=True).drop(columns="number")


def _from_start(occasions: pd.DataFrame, start: int | datetime.date, year_weeks: YearWeeks | None, warn: bool) -> Flags:
    is_date = isinstance(start, datetime.date)
    times = occasions.get("week" if "week" in occasions and not is_date else "time")
    if times is None:
        raise InputError(
            "`holdout.from` needs to know when each occasion was. Name a `time` column of dates or week "
            "numbers (it may be the occasion column), or use `holdout.last`."
        )
    if year_weeks and not pd.api.types.is_datetime64_any_dtype(times):
        times = pd.Series(year_weeks.codes(times))
    first, last = (str(time).removesuffix(" 00:00:00") for time in (times.min(), times.max()))
    if is_date != pd.api.types.is_datetime64_any_dtype(times):
        raise InputError(
            f"`holdout.from` is {start}, and the data's times run from {first} to {last}. "
            + ("Give a week number, or set `date_format` if those are dates." if is_date else "Give a date.")
        )
    held = (times >= (pd.Timestamp(start) if is_date else start)).to_numpy()
    if warn and not held.any():
        logger.warning("Nothing is held out: `holdout.from` is %s, and the data ends at %s.", start, last)
    return held
