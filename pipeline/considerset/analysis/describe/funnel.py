"""Each item's way from being considered to being bought."""

import numpy as np
import pandas as pd

from considerset.analysis.describe.changes import Changes
from considerset.analysis.engine.fitted import fitted_weights, purchase_counts, ratio, require_sets, subject_weights
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary, prefixed, summarize


def funnel(panel: Panel, draws: Draws, *, weighted: bool = False, changes: Changes | None = None) -> pd.DataFrame:
    """A row per item, over the training occasions.

    `considered` and `bought` are shares of households. `share` is the item's share of all purchases, and
    `share_if_considered` its share of the purchases made while it was considered. If sets change, `considered` is
    about each household's last occasion, and `ever_considered` about any; that takes the fit's `changes`.
    """
    require_sets(draws)
    weights = fitted_weights(panel, draws, weighted)
    counts = purchase_counts(panel, draws)
    volumes = weights * counts.sum(axis=1)
    sales = weights @ counts
    considered = RunningSummary(MAX_SNAPSHOTS)
    share = RunningSummary(MAX_SNAPSHOTS)
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS, population=False):
        considered.add(np.einsum("s,dsj->dj", weights, batch.sets))
        share.add(ratio(sales, np.einsum("s,dsj->dj", volumes, batch.sets)))
    table = pd.DataFrame(
        {
            "item": draws.items,
            **prefixed("considered", considered.summary()),
            "bought": weights @ (counts > 0),
            "share": sales / sales.sum(),
            **prefixed("share_if_considered", share.summary()),
        }
    )
    if not draws.model.sets_change:
        return table
    sums = (changes or Changes(panel, draws, settings=AnalysisSettings(weighted=weighted))).sums
    everyone = subject_weights(panel, weighted)[panel.training["subject"].unique()].sum()
    return table.assign(
        **prefixed("share_if_considered", summarize(ratio(sales * everyone, sums.occasions))),
        **prefixed("ever_considered", summarize(sums.ever / everyone)),
    )
