"""Which items tend to be considered together, or apart."""

import numpy as np
import pandas as pd

from considerset.analysis.describe.sets import mixtures
from considerset.analysis.engine.fitted import most_chosen, ratio
from considerset.arrays import Floats
from considerset.draws.store import Draws
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary

NOTABLE = 0.1
CERTAINTY = 0.95
MOST_PAIRED = 300


def set_correlation(weights: Floats, attention: Floats) -> Floats:
    """(item, item): the correlation of two items' being in a set, whose absolute value is Cramér's V.

    It is 0 for an item that is always considered.
    """
    departure = attention - weights @ attention
    spread = np.sqrt((weights @ attention) * (weights @ (1 - attention)))
    return ratio(departure.T * weights @ departure, np.outer(spread, spread))


def pairwise_dependence(panel: Panel, draws: Draws, *, weighted: bool = False) -> pd.DataFrame:
    """Cramér's V for each pair of items. A pair is flagged if P(V > 0.1) > 0.95.

    `correlation` is V with its sign: positive for items that are considered together. Of counts, which
    often have thousands of items, only the `MOST_PAIRED` are taken.
    """
    kept = most_chosen(panel, MOST_PAIRED if panel.has_counts else len(draws.items))
    first, second = np.triu_indices(len(kept), k=1)
    cramer = RunningSummary(MAX_SNAPSHOTS)
    signed = np.zeros(len(first))
    notable = np.zeros(len(first))
    count = 0
    for weights, attention in mixtures(panel, draws, weighted):
        correlation = set_correlation(weights, attention[:, kept])[first, second]
        cramer.add([np.abs(correlation)])
        signed += correlation
        notable += np.abs(correlation) > NOTABLE
        count += 1
    return pd.DataFrame(
        {
            "item": draws.items[kept[first]],
            "other": draws.items[kept[second]],
            **cramer.summary(),
            "correlation": signed / count,
            "probability": notable / count,
            "flagged": notable / count > CERTAINTY,
        }
    )
