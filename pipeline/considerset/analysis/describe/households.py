"""Households' own consideration sets."""

import numpy as np
import pandas as pd

from considerset.analysis.engine.fitted import fitted_weights, purchase_counts, require_sets
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.consideration import CONSIDERATION_FILE
from considerset.model.laws.sets import median_attention
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary


def estimated_sets(panel: Panel, draws: Draws, *, threshold: float | None = None) -> pd.DataFrame:
    """A row for each item that a household considers with a probability above `threshold`.

    Unset, the threshold is the prior median of attention. `purchases` counts training occasions.
    """
    require_sets(draws)
    if threshold is None:
        threshold = median_attention(draws.model.prior)
    elif not 0 < threshold < 1:
        raise InputError(f"The threshold is {threshold}. Give a probability between 0 and 1.")
    with (draws.path.parent / CONSIDERATION_FILE).open("rb") as file:
        table = pd.read_parquet(file, filters=[("probability", ">", threshold)])
    cells = draws.subjects.get_indexer(table["subject"]), draws.items.get_indexer(table["item"])
    return table.assign(purchases=purchase_counts(panel, draws)[cells].astype(np.int64))


def set_sizes(panel: Panel, draws: Draws, *, weighted: bool = False) -> pd.DataFrame:
    """The share of households that consider exactly 1, 2, ... items."""
    require_sets(draws)
    weights = fitted_weights(panel, draws, weighted)
    items = len(draws.items)
    shares = RunningSummary(MAX_SNAPSHOTS)
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS, population=False):
        shares.add([np.bincount(sizes, weights, items + 1)[1:] for sizes in batch.sets.sum(axis=2)])
    return pd.DataFrame({"size": np.arange(1, items + 1), **shares.summary()})
