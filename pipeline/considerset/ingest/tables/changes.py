"""Price lists that have a row only when a price changes."""

import pandas as pd

_SERIES = ["store", "product"]

CARRIED_FORWARD = """
    WITH span AS (
        SELECT
            (SELECT min(week) FROM purchases) AS first,
            greatest((SELECT max(week) FROM purchases), (SELECT max(week) FROM changes)) AS last
    ), latest AS (
        FROM changes
        QUALIFY row_number() OVER (PARTITION BY store, product, week ORDER BY date DESC, file DESC, line DESC) = 1
    ), spells AS (
        SELECT *, lead(week) OVER (PARTITION BY store, product ORDER BY week) AS next_change FROM latest
    ), weeks AS (
        SELECT spells.*, unnest(range(greatest(week, first), coalesce(next_change, last + 1))) AS held_in
        FROM spells, span
    )
    SELECT * EXCLUDE (next_change, held_in, date)
        REPLACE (CAST(held_in AS INTEGER) AS week, CASE WHEN held_in = week THEN units END AS units)
    FROM weeks WHERE price > 0 OR held_in = week
"""
"""A row for each week from the first purchase on. A price that is blank or 0 takes the product off the shelf."""


def looks_like_changes(prices: pd.DataFrame, sales: pd.DataFrame) -> bool:
    """Whether the list seldom repeats a price, and products are sold in the weeks that it skips.

    Both have `store`, `product` and `week`, and the list has `price`.
    """
    prices = prices.sort_values("week", kind="stable")
    steps = prices.groupby(_SERIES)["price"].diff().dropna()
    first_weeks = prices.groupby(_SERIES)["week"].min().rename("first").reset_index()
    sales = sales.merge(first_weeks).query("week >= first")
    if steps.empty or sales.empty:
        return False
    listed = sales.merge(prices[[*_SERIES, "week"]].drop_duplicates(), how="left", indicator=True)
    skipped = (listed["_merge"] != "both").mean()
    repeated = (steps == 0).mean()
    return bool((skipped >= 0.02 and repeated <= 0.05) or (skipped >= 0.3 and repeated <= 0.5))
