"""Each product's usual price, found so that wrong prices do not move it."""

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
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
    prices = database.sql(_HISTOGRAM.format(view=view)).df()
    if prices.empty:
        return pd.Series(dtype=float)
    product, labels = pd.factorize(prices["product"], sort=True)
    price = prices["price"].to_numpy()
    rows = prices["rows"].to_numpy()
    is_code = prices["is_code"].to_numpy()
    real_rows = rows if is_code.all() else np.where(is_code, 0, rows)
    overall = _medians(np.zeros_like(product), price, real_rows, 0.0)[0]

    is_placeholder = is_code & ((price < overall / _FAR) | (price > overall * _FAR))
    usual = pd.Series(_medians(product, price, np.where(is_placeholder, 0, rows), overall), labels)
    if known is not None:
        return usual.fillna(known).fillna(overall)
    usual = usual.where(usual.notna(), _medians(product, price, rows, overall))
    is_thin = np.bincount(product, rows) < 3
    return usual.mask(is_thin & (usual >= 5 * _FAR * overall), overall)


def _medians(group: Integers, price: Floats, rows: Integers, overall: float) -> Floats:
    """(group); NaN for one with no rows. Of two middle prices, the one nearer to `overall` is taken."""
    order = np.lexsort((price, group))
    so_far = rows[order].cumsum()
    totals = np.bincount(group, rows)
    middle = totals.cumsum() - totals / 2
    lower = price[order].take(np.searchsorted(so_far, middle, "left"), mode="clip")
    upper = price[order].take(np.searchsorted(so_far, middle, "right"), mode="clip")
    nearer = np.where(np.sqrt(lower * upper) >= overall, lower, upper)
    return np.where(totals > 0, nearer, np.nan)
