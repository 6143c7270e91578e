"""Segments of households, from the one stored partition that agrees best with the others."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from considerset.analysis.engine.fitted import fitted_weights, purchase_counts, ratio, require_mixture
from considerset.arrays import Floats, Integers
from considerset.draws.store import Draws
from considerset.model.design.traits import centred
from considerset.model.laws.slopes import varying_slopes
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary, prefixed

_CANDIDATES = 100


class Segments(NamedTuple):
    summary: pd.DataFrame
    """A row per segment: its size, and its members' mean set size and coefficients."""
    profiles: pd.DataFrame
    """A row per segment and item: the share of members who consider it, and its share of their purchases."""
    members: pd.DataFrame
    """A row per household: its segment, and its mean similarity to the other members."""


def representative_partition(partitions: NDArray[np.int32]) -> NDArray[np.int32]:
    """The row of (draw, subject) that disagrees with the other rows on the fewest pairs of subjects."""
    together = np.array([(np.bincount(labels) ** 2).sum() for labels in partitions])
    width = int(partitions.max()) + 1
    loss = np.zeros(len(partitions))
    for first, second in combinations(range(len(partitions)), 2):
        in_both = (np.bincount(partitions[first] * width + partitions[second]) ** 2).sum()
        loss[[first, second]] += together[first] + together[second] - 2 * in_both
    return partitions[loss.argmin()]


def segments(panel: Panel, draws: Draws, *, weighted: bool = False) -> Segments:
    """Segments numbered from 1, the largest first. Intervals take the segments' members as given."""
    require_mixture(draws)
    weights = fitted_weights(panel, draws, weighted)
    segment = _assign(draws, weights)
    shares = np.bincount(segment, weights)
    averaging = csr_array((ratio(weights, shares[segment]), (segment, np.arange(len(segment)))))
    considered, set_size, coefficients, similarity = _follow(panel, draws, segment, averaging)
    bought = (averaging @ purchase_counts(panel, draws)).toarray()
    numbers = np.arange(1, len(shares) + 1)

    summary: dict[str, NDArray] = {"segment": numbers, "households": np.bincount(segment), "share": shares}
    summary["purchase_share"] = shares * bought.sum(axis=1) / (shares @ bought).sum()
    summary |= prefixed("set_size", set_size.summary())
    for name, running in zip(draws.model.varying, coefficients, strict=True):
        summary |= prefixed(f"beta[{name}]", running.summary())
    profiles = prefixed("considered", considered.summary())
    by_item = profiles["considered"].reshape(len(shares), -1)
    profiles["lift"] = ratio(by_item, shares @ by_item).ravel()
    profiles["share"] = ratio(bought, bought.sum(axis=1, keepdims=True)).ravel()
    cells = pd.MultiIndex.from_product([numbers, draws.items], names=["segment", "item"])
    return Segments(
        pd.DataFrame(summary),
        pd.DataFrame(profiles, cells).reset_index(),
        pd.DataFrame({"subject": draws.subjects, "segment": numbers[segment], "similarity": similarity}),
    )


def _assign(draws: Draws, weights: Floats) -> Integers:
    """Each subject's segment, from 0."""
    candidates = np.concatenate(
        [batch.membership for batch in draws.snapshots(limit=_CANDIDATES, sets=False, population=False)]
    )
    _, labels = np.unique(representative_partition(candidates), return_inverse=True)
    return np.argsort(np.argsort(-np.bincount(labels, weights), kind="stable"))[labels]


def _follow(
    panel: Panel, draws: Draws, segment: Integers, averaging: csr_array
) -> tuple[RunningSummary, RunningSummary, list[RunningSummary], Floats]:
    """The segments' consideration, set size and coefficients over the draws, and each member's similarity."""
    considered = RunningSummary(MAX_SNAPSHOTS)
    set_size = RunningSummary(MAX_SNAPSHOTS)
    coefficients = [RunningSummary(MAX_SNAPSHOTS) for _ in draws.model.varying]
    traits = centred(draws.model.traits, panel, draws.subjects)
    groups = [averaging[[row]] for row in range(averaging.shape[0])]
    companions = np.zeros(len(segment))
    count = 0
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS):
        means = np.stack([np.einsum("s,dsj->dj", group.data, batch.sets[:, group.indices]) for group in groups], 1)
        considered.add(means)
        set_size.add(means.sum(axis=2))
        for running, own in zip(coefficients, varying_slopes(draws.model, batch, traits).T, strict=True):
            running.add((averaging @ own).T)
        for cluster in batch.membership:
            cell = cluster * len(groups) + segment
            companions += np.bincount(cell)[cell] - 1
            count += 1
    others = np.bincount(segment)[segment] - 1
    return considered, set_size, coefficients, companions / np.where(others, count * others, np.nan)
