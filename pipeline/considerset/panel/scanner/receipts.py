"""Finding the few till lines that belong with some others, without grouping them all."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from considerset.arrays import Flags

ON_A_RECEIPT = ["household", "product", "week", "date", "store", "trip"]
"""The lines of one product on one receipt agree in these."""


def alike(lines: pd.DataFrame, marked: pd.Series, keys: Sequence[str]) -> Flags:
    """Which lines agree in two or three keys with a marked one. Blanks agree with each other."""
    group = np.zeros(len(lines), np.int64)
    for key in keys:
        codes, values = pd.factorize(lines[key])
        group = group * (len(values) + 1) + codes + 1
    return pd.Series(group).isin(group[marked.to_numpy()]).to_numpy()


def group_numbers(lines: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    return lines.groupby(list(keys), dropna=False, sort=False).ngroup()


def pack_price(lines: pd.DataFrame) -> pd.Series:
    """Without its sign, and rounded so that a return and its sale agree."""
    return (lines["paid"] / lines["quantity"]).abs().round(4)
