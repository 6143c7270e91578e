"""The shocks to each item's popularity."""

import numpy as np

from considerset.draws.snapshots import joined
from considerset.draws.store import Draws
from considerset.summaries import Summary, prefixed, summarize


def weekly_shocks(draws: Draws, count: int) -> Summary:
    """The `shock` columns of the table `weekly`, from `count` of the stored states."""
    stored = joined(draws.snapshots(np.arange(0), count, sets=False, weekly=True))
    return prefixed("shock", summarize(stored.shocks))
