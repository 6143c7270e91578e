"""Each item's way from being considered to being bought."""

import numpy as np
import pandas as pd

from considerset.analysis.engine.fitted import fitted_weights, purchase_counts, ratio, require_sets
from considerset.draws.store import Draws
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary, prefixed


def funnel(panel: Panel, draws: Draws, *, weighted: bool = False) -> pd.DataFrame:
    """A row per item, over the training occasions.

    `considered` and `bought` are shares of households. `share` is the item's share of all purchases, and
    `share_if_considered` its share of the purchases of the households that consider it.
    """
    require_sets(draws)
    weights, counts = fitted_weights(panel, draws, weighted), purchase_counts(panel, draws)
    volumes, sales = weights * counts.sum(axis=1), weights @ counts
    considered, share = RunningSummary(MAX_SNAPSHOTS), RunningSummary(MAX_SNAPSHOTS)
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS):
        considered.add(np.einsum("s,dsj->dj", weights, batch.sets))
        share.add(ratio(sales, np.einsum("s,dsj->dj", volumes, batch.sets)))
    return pd.DataFrame(
        {
            "item": draws.items,
            **prefixed("considered", considered.summary()),
            "bought": weights @ (counts > 0),
            "share": sales / sales.sum(),
            **prefixed("share_if_considered", share.summary()),
        }
    )
