"""Ids that stand for many people, as the one does under which a till books all guests."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from considerset.panel.audit.finding import Finding, some_of
from considerset.panel.audit.origin import is_of_till_lines
from considerset.panel.panel import Panel

_WORDS = (
    r"(guests?|anon(ymous)?|unknown|none|cash|walk[ _-]?in|no[ _-]?card|non[ _-]?member|gast)([ _-]?(customer|sale))?"
)
_CODES = r"[a-z]{0,4}[ _-]?(0+(\.0)?|9{3,})|-1"
_FAR_AHEAD = 5


def find_guests(ids: pd.Series) -> list[str]:
    """The ids that are no household, given the id of each till line."""
    return _implausible(ids.dropna().astype("str").value_counts())


def heavy_subjects(panel: Panel) -> Iterator[Finding]:
    if panel.has_counts:  # the totals of a table of counts may differ by any factor
        return
    counts = pd.Series(np.bincount(panel.occasions["subject"], minlength=len(panel.subjects)), panel.subjects)
    ids = _implausible(counts)
    if not ids:
        return
    total = counts[ids].sum()
    remedy = "If it stands for many people, take its rows out."
    if is_of_till_lines(panel):
        remedy = f"If it stands for guests or a business, set `panel.guests: {ids[:20]}`."
    yield Finding(
        "heavy_subject",
        "warning",
        f"{total / counts.sum():.0%} of the occasions ({total:,}) are booked under "
        f"{'this id' if len(ids) == 1 else 'these ids'}, while the median id has {counts.median():,.0f}.",
        remedy,
        f"Id {some_of(ids)}",
        total,
        total / counts.sum(),
    )


def _implausible(counts: pd.Series) -> list[str]:
    """From the purchases by id. An id like 0 needs only to be well ahead, since households may be numbered from 0."""
    counts = counts.sort_index().sort_values(ascending=False, kind="stable")
    spelling = counts.index.str.strip().str.casefold()
    is_word = spelling.str.fullmatch(_WORDS)
    is_code = spelling.str.fullmatch(_CODES)
    others = counts[~is_word & ~is_code]
    if len(others) < 2:
        return []
    far_ahead = _far_ahead(others)
    ordinary = others.drop(far_ahead)
    is_ahead = counts >= max(10, 1.5 * ordinary.max(), 2.5 * ordinary.median())
    return list(counts.index[is_word | (is_code & is_ahead) | counts.index.isin(far_ahead)])


def _far_ahead(counts: pd.Series) -> pd.Index:
    """Those before a wide gap in the falling counts, or far beyond nearly all others. Each store may have one."""
    sizes = counts.to_numpy()
    shares = sizes.cumsum() / sizes.sum()
    ahead = int(((sizes >= 50 * np.quantile(sizes, 0.9)) & (sizes >= 0.01 * sizes.sum())).sum())
    for rank in np.flatnonzero(sizes[:-1] >= _FAR_AHEAD * sizes[1:]):
        if rank < max(1, len(sizes) // 10) and shares[rank] >= 0.05 and sizes[rank] >= 30:
            ahead = max(ahead, int(rank) + 1)
    if len(sizes) >= 20 and shares[0] >= 0.25 and sizes[0] >= 2 * sizes[1]:
        ahead = max(ahead, 1)
    return counts.index[:ahead]
