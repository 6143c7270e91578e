"""Each product's usual price, found so that wrong prices do not move it."""

import numpy as np
import pandas as pd

from considerset.panel.database import Database

NINES = tuple(round(10.0**digits - step, 2) for digits in range(2, 10) for step in (1, 0.1, 0.01))
"""99, 99.9, 99.99, 999 and so on, which systems write where they have no price."""
_PENNY = 0.01
_FAR = 10

# Prices within 2% of each other are pooled, so that the result is small whatever the table's size.
_HISTOGRAM = f"""
    SELECT product, min(price) AS price, sum(rows)::BIGINT AS rows, round(price, 2) IN {(*NINES, _PENNY)} AS is_code
    FROM (SELECT product, price, count(*) AS rows FROM {{view}} GROUP BY ALL)
    GROUP BY product, is_code, round(50 * ln(price))
"""


def usual_prices(database: Database, view: str, known: pd.Series | None = None) -> pd.Series:
    """The median of the view's `price` by `product`, without placeholders such as 999.99.

    A product that has nothing else takes its `known` price, or that of the whole table. Where none are known, as
    for the paid prices themselves, it keeps its own unless that rests on a line or two and is far beyond all others.
    """
    prices = database.sql(_HISTOGRAM.format(view=view)).df().sort_values("price")
    real = prices[~prices["is_code"]]
    if real.empty:
        real = prices
    if real.empty:
        return pd.Series(dtype=float)
    overall = _medians(real.assign(product=""), 0.0).iloc[0]
    is_placeholder = prices["is_code"] & ~prices["price"].between(overall / _FAR, overall * _FAR)
    own = _medians(prices, overall)
    usual = _medians(prices[~is_placeholder], overall).reindex(own.index)
    if known is not None:
        return usual.fillna(known).fillna(overall)
    usual = usual.fillna(own)
    is_thin = prices.groupby("product")["rows"].sum() < 3
    return usual.mask(is_thin & (usual >= 5 * _FAR * overall), overall)


def _medians(prices: pd.DataFrame, overall: float) -> pd.Series:
    """From rows in rising order. Of two middle prices, the one nearer to `overall` is taken."""
    rows = prices.groupby("product")["rows"]
    so_far = 2 * rows.cumsum()
    total = rows.transform("sum")
    lower = prices[so_far >= total].groupby("product")["price"].first()
    upper = prices[so_far > total].groupby("product")["price"].first()
    return lower.where(np.sqrt(lower * upper) >= overall, upper)
