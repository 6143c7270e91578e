"""Where each occasion of a panel stands in time, and in the draws."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
from considerset.calendar import calendar_of
from considerset.model import clock as timing
from considerset.model.clock import Clock
from considerset.panel.panel import Panel


class Calendar(NamedTuple):
    clock: Clock
    periods: Integers
    """Those of all occasions, in order."""
    period: Integers
    """(occasion): a position in `periods`."""
    gap: Floats
    """(occasion): with a subject's hold-out after its other occasions."""
    stored: Integers
    """(occasion): its position among the training occasions of the fit."""
    weeks: dict[str, Any]
    """What the panel's manifest says of its weeks."""

    @staticmethod
    def of(panel: Panel, clock: Clock) -> "Calendar":
        """A panel that mixes fitted occasions with others says in `stored` which they are."""
        occasions = panel.occasions
        time = timing.times(panel, clock)
        subject = occasions["subject"].to_numpy()
        holdout = occasions["holdout"].to_numpy(bool)
        order = np.lexsort([holdout, subject])
        gap = np.empty(len(time))
        gap[order] = timing.gaps(subject[order], panel.trips[order], time[order])
        stored = occasions["stored"].to_numpy(np.int64) if "stored" in occasions else np.cumsum(~holdout) - 1
        periods, period = np.unique(timing.periods(time), return_inverse=True)
        return Calendar(clock, periods, period, gap, stored, calendar_of(panel.manifest))

    @property
    def labels(self) -> pd.Index:
        return timing.period_labels(self.periods, self.clock, self.weeks)
