"""Summaries of ratios that some draws leave undefined."""

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.intervals import Summary, summarize


def summarize_ratios(above: NDArray[np.float64], below: NDArray[np.float64]) -> Summary:
    """Summarise `above` (draw, row, ...) over `below` (draw, row), each row over its draws with `below` ≠ 0.

    An item that nobody considers in a draw has no elasticity there, for example. A row without any such draw
    is NaN.
    """
    rows = []
    for row in range(below.shape[1]):
        defined = below[:, row] != 0
        ratios = (above[defined, row].T / below[defined, row]).T
        rows.append(summarize(ratios if defined.any() else np.full_like(above[:1, row], np.nan)))
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
