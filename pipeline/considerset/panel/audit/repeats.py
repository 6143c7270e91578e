"""Identical till lines. A till may give each pack a line of its own, but an export may also hold some days twice."""

from collections.abc import Callable

import pandas as pd

from considerset.panel.audit.finding import Finding, counted, some_of
from considerset.panel.database import Database

IDENTITY = "household, trip, store, week, date, product, quantity, paid, discount, line_type, line_id"

_BY_DAY = f"""
    WITH distinct_lines AS (
        SELECT week, date, hash({IDENTITY}) AS identity, count(*) AS copies,
            min(hash(file)) <> max(hash(file)) AS spans_files
        FROM purchases SEMI JOIN products USING (product) GROUP BY ALL
    )
    SELECT week, count(*) AS lines, count(*) FILTER (copies > 1) AS repeated, sum(copies - 1)::BIGINT AS extra,
        count(*) FILTER (spans_files) AS shared
    FROM distinct_lines GROUP BY week, date
"""
_MOST_OF_A_DAY = 0.9


def count_repeats(database: Database, week_names: Callable[[pd.Series], list[str]]) -> list[Finding]:
    days = database.sql(_BY_DAY).df()
    extra = days["extra"].sum()
    if not extra:
        return []
    share = extra / (days["lines"].sum() + extra)
    message = f"{counted(extra, 'line')} ({share:.1%}) exactly repeat{'s' if extra == 1 else ''} another"
    is_shared = days["shared"] >= (0.1 * days["lines"]).clip(lower=2)
    is_doubled = _is_doubled(days)
    if is_shared.any():
        message += f", and {days['shared'].sum():,} are in more than one file."
        remedy = "If the files overlap, set `panel.repeated_lines: overlap`."
        weeks = days["week"][is_shared]
    elif is_doubled.any():
        message += ", and whole days come twice."
        remedy = "If exports overlap, set `panel.repeated_lines: drop`."
        weeks = days["week"][is_doubled]
    else:
        remedy = "They are kept, as packs that were scanned one by one. `panel.repeated_lines: drop` drops them."
        return [Finding("repeated_lines", "note", f"{message}.", remedy, "", extra, share)]
    place = f"Week {some_of(week_names(weeks.drop_duplicates().sort_values()))}"
    return [Finding("repeated_lines", "warning", message, remedy, place, extra, share)]


def _is_doubled(days: pd.DataFrame) -> pd.Series:
    """The days on which nearly every line is repeated, where the other days make that too much for chance."""
    is_full = days["repeated"] >= _MOST_OF_A_DAY * days["lines"]
    others = days[~is_full]
    chance = (others["repeated"].sum() + 0.5) / (others["lines"].sum() + 1)
    return is_full & (days["lines"] >= 3) & (len(days) * chance ** days["repeated"] < 0.01)
