"""The sampler's rows. Choices that a subject made from one menu, under one set, share a denominator and so one row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Integers, Singles
from considerset.panel.panel import Panel, counts_of


class Picks(NamedTuple):
    """What was chosen on each row. All arrays are empty if every row is a single choice."""

    total: Singles
    """(row): N."""
    start: Integers
    """(row + 1): where its picks begin."""
    item: Integers
    times: Singles
    """(pick), like `item`."""

    def of_rows(self, rows: slice) -> "Picks":
        if not len(self.total):
            return self
        start = self.start[rows.start : rows.stop + 1]
        own = slice(start[0], start[-1])
        return Picks(self.total[rows].copy(), start - start[0], self.item[own].copy(), self.times[own].copy())


def merge_rows(panel: Panel, merged: bool) -> tuple[Integers, Picks]:
    """The first training occasion of each row, and the picks. If they are `merged`, a row is a trip's menu."""
    training = panel.training
    trip = panel.trips[~panel.occasions["holdout"].to_numpy()]
    counts = counts_of(training)
    opens = (np.diff(trip, prepend=-1) != 0) | (np.diff(training["market"], prepend=-1) != 0) | (not merged)
    if opens.all() and (counts == 1).all():
        nothing = np.zeros(0, np.float32)
        nowhere = np.zeros(0, np.int64)
        return np.arange(len(training)), Picks(nothing, nowhere, nowhere, nothing)
    row = opens.cumsum() - 1
    picked = pd.Series(counts).groupby([row, training["choice"].to_numpy()]).sum()
    rows, items = (picked.index.get_level_values(level).to_numpy(np.int64, copy=True) for level in (0, 1))
    start = np.append(0, np.bincount(rows).cumsum())
    total = np.bincount(row, counts).astype(np.float32)
    return np.flatnonzero(opens), Picks(total, start, items, picked.to_numpy(np.float32))
