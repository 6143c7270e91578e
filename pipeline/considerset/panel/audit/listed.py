"""What was paid against what was listed, in the same week and in those on either side."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.calendar import WEEKDAYS
from considerset.panel.audit.finding import HARMFUL, Finding, Severity, amount, some_of
from considerset.panel.database import Database

_MOST_LINES = 200_000
_CLOSE = 0.02
_FEW = 0.005
_COMPARED = """
    WITH
    paid AS (
        SELECT product, store, week, isodow(date) - 1 AS day, price AS paid FROM paid_prices
        WHERE hash(household, week, product) % {step} = 0
    ),
    wanted AS (SELECT DISTINCT product, store, week + unnest([-1, 0, 1]) AS week FROM paid),
    listed AS MATERIALIZED (
        SELECT product, store, week, exact_mean(price) AS price
        FROM listed_prices SEMI JOIN wanted USING (product, store, week) GROUP BY ALL
    )
    SELECT paid.*, own.price AS listed, before.price AS earlier, after.price AS later
    FROM paid JOIN listed AS own USING (product, store, week)
    LEFT JOIN listed AS before
        ON (before.product = paid.product AND before.store = paid.store AND before.week = paid.week - 1)
    LEFT JOIN listed AS after
        ON (after.product = paid.product AND after.store = paid.store AND after.week = paid.week + 1)
    ORDER BY ALL
"""


class Weeks(NamedTuple):
    """How the source counts its weeks."""

    names: Callable[[pd.Series], list[str]]
    first_day: str | None
    """None for week numbers that are the source's own."""
    are_settable: bool
    """Whether the config can say how they run."""


def compare_with_list(database: Database, lines: int, weeks: Weeks) -> Iterator[Finding]:
    """It reads the views `paid_prices` and `listed_prices`. Of many `lines`, it takes a sample."""
    compared = database.sql(_COMPARED.format(step=1 + lines // _MOST_LINES)).df()
    if compared.empty:
        return
    level = _level(compared)
    compared["paid"] /= level
    fits = pd.DataFrame({name: _is_close(compared["paid"], compared[name]) for name in ("listed", "earlier", "later")})
    shares = {name: fits[name].sum() / max(compared[name].count(), 1) for name in fits}
    summary = (
        f"{shares['listed']:.0%} of the paid prices are within {_CLOSE:.0%} of the listed one, "
        f"{shares['earlier']:.0%} of that a week earlier and {shares['later']:.0%} of that a week later"
    )
    summary += "." if level == 1 else f", once they are divided by {level:.3g}."

    faults = [*_shifted_weeks(compared, fits, weeks, summary), *_bundles(compared, weeks)]
    yield from faults or _disagreement(compared, fits["listed"], level, weeks, summary)


def _level(compared: pd.DataFrame) -> float:
    """A factor between all paid and listed prices, as a tax makes; 1 unless it explains clearly more of them."""
    ratio = compared["paid"] / compared["listed"]
    median = float(ratio.median())
    return median if _is_close(ratio, median).sum() > 2 * _is_close(ratio, 1.0).sum() else 1.0


def _is_close(paid: pd.Series, listed: pd.Series | float) -> pd.Series:
    return (paid / listed - 1).abs() <= _CLOSE


def _variation(compared: pd.DataFrame, column: str) -> pd.Series:
    return compared[column] - compared.groupby("product")[column].transform("mean")


def _shifted_weeks(compared: pd.DataFrame, fits: pd.DataFrame, weeks: Weeks, summary: str) -> Iterator[Finding]:
    day = compared["day"].fillna(-1).astype(int)
    for side, other in (("earlier", "later"), ("later", "earlier")):
        wins = fits[side] & ~fits["listed"]
        if wins.mean() < _FEW:
            continue
        losses = fits["listed"] & ~fits[side] & compared[side].notna()
        is_better = _outnumber(wins, losses, day, 2.5) & (fits[side].groupby(day).mean() >= 0.3)
        # Without dates, a few days of each week may be off. Chance would favour neither side.
        has_both = compared[[side, other]].notna().all(axis=1)
        is_lopsided = _outnumber(
            has_both & wins & ~fits[other], has_both & fits[other] & ~fits["listed"] & ~fits[side], day, 4
        )
        days = list(is_better.index[is_better | is_lopsided])
        is_off = wins & day.isin(days)
        if is_off.mean() < _FEW:
            continue
        harm = np.square(compared["listed"] - compared[side])[is_off].sum() / 2
        is_grave = harm > HARMFUL * np.square(_variation(compared, "listed")).sum()
        severity: Severity = "error" if is_grave and weeks.are_settable else "warning"
        yield Finding(
            "week_fit",
            severity,
            f"What was paid fits the list of a week {side} better than that of its own week. {summary}",
            _calendar_remedy(days, side, weeks, has_all_days=day.nunique() == len(WEEKDAYS)),
            "" if days == [-1] else "Purchases on " + ", ".join(WEEKDAYS[number].capitalize() for number in days),
            is_off.sum(),
            is_off.mean(),
        )


def _outnumber(these: pd.Series, those: pd.Series, day: pd.Series, errors: float) -> pd.Series:
    """By day: whether there are twice as many of these, and more by that many standard errors."""
    more = these.groupby(day).sum()
    fewer = those.groupby(day).sum()
    return (more >= 2 * fewer) & (more - fewer > errors * np.sqrt(more + fewer))


def _calendar_remedy(days: list[int], side: str, weeks: Weeks, has_all_days: bool) -> str:
    if not weeks.are_settable:
        return "The retailer's weeks are not those of the files, which weakens the price effect."
    if weeks.first_day is None:
        return "Number the weeks of both tables alike, or name their dates and set `source.week_starts`."
    start = WEEKDAYS.index(weeks.first_day)
    days = sorted(days, key=lambda number: (number - start) % len(WEEKDAYS))
    first = days[0] if side == "later" else (days[-1] + 1) % len(WEEKDAYS)
    dating = "`source.prices.dated_by` to `start` or `end`, by the day of its week that the list's date is"
    if has_all_days and first != start:
        return f"Set `source.week_starts: {WEEKDAYS[first]}`, and {dating}."
    return f"Set `source.week_starts` to the day on which prices change, and {dating}."


def _bundles(compared: pd.DataFrame, weeks: Weeks) -> Iterator[Finding]:
    """A deal of two for one leaves the listed price as usual. The price of a bundle is well above that."""
    packs = compared["listed"] / compared["paid"]
    is_multiple = packs.round().between(2, 24) & _is_close(packs, packs.round())
    if not is_multiple.any():
        return
    usual = compared.groupby("product")["paid"].transform("median")
    is_bundle = is_multiple & (compared["listed"] > 1.2 * usual)
    # Where some paid the listed price itself, the others had a discount.
    market = [compared[key] for key in ("product", "store", "week")]
    is_bundle &= is_bundle.groupby(market).transform("mean") >= 0.8
    harm = np.square(compared["listed"] - compared["paid"])[is_bundle].sum()
    if not is_bundle.any() or harm <= HARMFUL * np.square(_variation(compared, "paid")).sum():
        return
    example = compared[is_bundle].head(1)
    row = example.iloc[0]
    is_common = is_bundle.sum() >= max(5, is_multiple.sum() / 4)
    yield Finding(
        "bundles",
        "error" if is_common and weeks.are_settable else "warning",
        f"Product {row['product']} is listed at {amount(row['listed'])} and sold at {amount(row['paid'])}. For "
        f"{is_bundle.mean():.1%} of the purchases, the list seems to give the price of several packs.",
        'Name the column with the 2 of "2 for 4.00" as `source.prices.columns.bundle`, or list the price of one pack.',
        f"Store {row['store']}, week {weeks.names(example['week'])[0]}",
        is_bundle.sum(),
        is_bundle.mean(),
    )


def _disagreement(
    compared: pd.DataFrame, fits: pd.Series, level: float, weeks: Weeks, summary: str
) -> Iterator[Finding]:
    """Single coupons are noise. It matters where paid prices do not follow the list, or stop doing so somewhere."""
    listed = _variation(compared, "listed")
    is_varied = len(compared) >= 30 and listed.std() > 1e-6 * compared["listed"].mean()
    following = (listed * compared["paid"]).sum() / np.square(listed).sum() if is_varied else 1.0
    place = _stray_place(compared, fits, weeks)
    if not 0.5 < level < 2:
        remedy = "Check that both are in the same money and for one pack. The model uses the listed prices."
    elif following < 1 - 2 * HARMFUL and fits.mean() < 0.9:
        summary += f" Only {max(following, 0):.0%} of a change in the list shows in what was paid."
        remedy = "Check that the list has the prices at the shelf, for one pack and in the right weeks."
    elif place:
        summary += " Here, less than half as many fit as elsewhere."
        remedy = "Check the list there."
    else:
        yield Finding("paid_and_listed", "note", summary, count=(~fits).sum(), share=(~fits).mean())
        return
    yield Finding("paid_and_listed", "warning", summary, remedy, place, (~fits).sum(), (~fits).mean())


def _stray_place(compared: pd.DataFrame, fits: pd.Series, weeks: Weeks) -> str:
    if fits.mean() < 0.6:
        return ""
    for key in ("week", "store"):
        groups = fits.groupby(compared[key]).agg(["mean", "size"])
        stray = groups.index[(groups["size"] >= 30) & (groups["mean"] < fits.mean() / 2)].to_series()
        if len(stray):
            return f"{key.capitalize()} {some_of(weeks.names(stray) if key == 'week' else stray)}"
    return ""
