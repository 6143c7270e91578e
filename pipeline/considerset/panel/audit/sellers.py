"""A best seller that the ranking has left without an item of its own."""

from collections.abc import Collection, Iterator

import pandas as pd

from considerset.panel.audit.finding import Finding, some_of


def pooled_sellers(purchases: pd.Series, items: Collection[str]) -> Iterator[Finding]:
    """`purchases` are by brand. A best seller is in the upper half of as many brands as have an item."""
    is_own = purchases.index.isin(items)
    rank = purchases.rank(method="max", ascending=False)
    is_best = (rank <= max(is_own.sum() / 2, 1)) & (purchases >= 2 * purchases[is_own].min()) & (purchases >= 10)
    missed = purchases[is_best & ~is_own].sort_values(ascending=False, kind="stable")
    if missed.empty:
        return
    share = missed.sum() / purchases.sum()
    is_grave = share >= 0.03 or rank[missed.index[0]] <= 10
    yield Finding(
        "pooled_seller",
        "warning" if is_grave else "note",
        f"Number {some_of(rank[missed.index].astype(int))} by sales, with {share:.1%} of all purchases, "
        f"{'has' if len(missed) == 1 else 'have'} no item, since brands are ranked by their weeks with a price.",
        "Set `panel.rank_by: sales`, or raise `panel.top_brands`.",
        f"Brand {some_of(missed.index)}",
        missed.sum(),
        share,
    )
