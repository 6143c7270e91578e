"""Purchases of items that the price list does not have in their week."""

from collections.abc import Callable, Iterator

import pandas as pd

from considerset.arrays import Flags
from considerset.panel.audit.finding import HARMFUL, Finding, counted, some_of


def unpriced_purchases(
    weeks: pd.Series, is_priced: Flags, week_names: Callable[[pd.Series], list[str]]
) -> Iterator[Finding]:
    """An item that was bought was on offer. Where the list often lacks one, the other menus are too short as well."""
    is_lost = pd.Series(~is_priced, weeks.index)
    if not is_lost.any():
        return
    by_week = is_lost.groupby(weeks).agg(["sum", "mean"])
    missing = by_week.index[(by_week["sum"] >= 10) & (by_week["mean"] > 0.5)].to_series()
    is_common = is_lost.mean() > HARMFUL
    remedy = "Check that the list covers these weeks."
    if is_common:
        remedy = "Check that the list covers all weeks. If it has only the changes, set `source.prices.changes_only`."
    yield Finding(
        "unpriced_purchases",
        "warning" if is_common or len(missing) else "note",
        f"On {counted(is_lost.sum(), 'line')} ({is_lost.mean():.1%}) an item was bought that no store lists in that "
        "week. Such purchases are dropped.",
        remedy,
        f"Week {some_of(week_names(missing))}" if len(missing) else "",
        is_lost.sum(),
        is_lost.mean(),
    )
