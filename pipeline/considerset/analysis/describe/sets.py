"""The population's distribution over consideration sets."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.engine.fitted import find, fitted_weights, ratio, require_sets
from considerset.arrays import Flags, Floats
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.laws.sets import all_sets, set_probability
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary, prefixed

MAX_ITEMS_TO_ENUMERATE = 10

Mixture = tuple[Floats, Floats]
"""One draw's weights (cluster) and attention (cluster, item)."""


def mixtures(panel: Panel, draws: Draws, weighted: bool) -> Iterator[Mixture]:
    """Draw after draw. Under survey weights, a cluster's ω is scaled by its households' mean weight."""
    require_sets(draws)
    survey = fitted_weights(panel, draws, weighted) * len(draws.subjects)
    subjects = None if weighted else np.empty(0, np.intp)
    for batch in draws.snapshots(subjects=subjects, limit=MAX_SNAPSHOTS, sets=False):
        for weights, attention, cluster in zip(batch.weight, batch.attention, batch.membership, strict=True):
            yield _reweight(weights, cluster, survey) if weighted else weights, attention


def _reweight(weights: Floats, cluster: NDArray[np.int32], survey: Floats) -> Floats:
    sizes = np.bincount(cluster, minlength=len(weights))
    scaled = weights * np.where(sizes > 0, ratio(np.bincount(cluster, survey, len(weights)), sizes), 1.0)
    return scaled / scaled.sum()


def set_probabilities(
    panel: Panel, draws: Draws, sets: Iterable[Iterable[str]] | None = None, *, weighted: bool = False
) -> pd.DataFrame:
    """The chance that a household considers exactly a given set. Unset, `sets` is all of them.

    `raw` is the mixture's own probability, which leaves some for the empty set. `nonempty` is the
    probability given that the household considers something.
    """
    members = _members(draws.items, sets)
    raw = RunningSummary(MAX_SNAPSHOTS)
    nonempty = RunningSummary(MAX_SNAPSHOTS)
    for weights, attention in mixtures(panel, draws, weighted):
        raw.add([set_probability(weights, attention, members)])
        nonempty.add([set_probability(weights, attention, members, nonempty=True)])
    return pd.DataFrame(
        {
            "set": ["{" + ", ".join(draws.items[inside]) + "}" for inside in members],
            "size": members.sum(axis=1),
            **prefixed("raw", raw.summary()),
            **prefixed("nonempty", nonempty.summary()),
        }
    )


def _members(items: pd.Index, sets: Iterable[Iterable[str]] | None) -> Flags:
    if sets is None:
        if len(items) > MAX_ITEMS_TO_ENUMERATE:
            raise InputError(
                f"{len(items)} items have too many sets to list; the limit is {MAX_ITEMS_TO_ENUMERATE}. "
                "Name the sets that you want, each as a list of items."
            )
        return all_sets(len(items))
    listed = list(sets)
    if any(isinstance(labels, str) for labels in listed):
        raise InputError('Give a list of sets, each a list of items: [["a", "b"], ["a"]].')
    members = np.zeros((len(listed), len(items)), np.bool_)
    for inside, labels in zip(members, listed, strict=True):
        inside[find(labels, items, "item")] = True
    return members
