"""What is identified of the factors: how tastes for items go together, and a map of the items and the subjects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.analysis.describe.pairs import MOST_PAIRED
from considerset.analysis.engine.fitted import most_chosen, require_fitted
from considerset.arrays import Floats
from considerset.draws.snapshots import joined
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.laws.factors import centred_loadings, rotations, taste_correlation
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary, Summary, summarize

_ALIGNMENTS = 5


class Factors(NamedTuple):
    """Each table has `mean, sd, lower, upper`."""

    correlations: pd.DataFrame
    """By `item, other`, among the 300 most chosen: the correlation of the subjects' tastes for the two."""
    items: pd.DataFrame
    """By `item, factor`: its loading, less the mean over the items. The first factor is the one that varies most."""
    subjects: pd.DataFrame
    """By `subject, factor`. A subject likes the items that lie in its own direction."""


def describe_factors(panel: Panel, draws: Draws) -> Factors:
    require_fitted(panel, draws)
    if not draws.model.factors:
        raise InputError(f"{draws.variant} has no factors. Fit a model with `factors: 2` or so.")
    states = joined(draws.snapshots(np.arange(0), MAX_SNAPSHOTS, sets=False))
    loadings = centred_loadings(states.loadings)
    turns = _alignment(loadings)
    subjects = RunningSummary(MAX_SNAPSHOTS)
    done = 0
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS, sets=False):
        subjects.add(batch.factors @ turns[done : (done := done + len(batch.number))])

    kept = most_chosen(panel, MOST_PAIRED)
    correlations = RunningSummary(MAX_SNAPSHOTS)
    first, second = np.triu_indices(len(kept), k=1)
    for drawn, shape in zip(loadings[:, kept], states.taste_shape, strict=True):
        correlations.add([taste_correlation(drawn, shape)[first, second]])
    return Factors(
        pd.DataFrame({"item": draws.items[kept[first]], "other": draws.items[kept[second]], **correlations.summary()}),
        _places(draws.items.rename("item"), summarize(loadings @ turns)),
        _places(draws.subjects.rename("subject"), subjects.summary()),
    )


def _alignment(loadings: Floats) -> Floats:
    """(draw, factor, factor): turn each draw towards the mean of all, and that mean onto its principal axes."""
    target = loadings[0]
    for _ in range(_ALIGNMENTS):
        target = (loadings @ rotations(loadings, target)).mean(axis=0)
    target = target @ np.linalg.eigh(target.T @ target)[1][:, ::-1]
    return rotations(loadings, target * np.where((target**3).sum(axis=0) < 0, -1, 1))


def _places(labels: pd.Index, summary: Summary) -> pd.DataFrame:
    factors = pd.RangeIndex(1, len(summary["mean"]) // len(labels) + 1, name="factor")
    return pd.DataFrame(summary, pd.MultiIndex.from_product([labels, factors])).reset_index()
