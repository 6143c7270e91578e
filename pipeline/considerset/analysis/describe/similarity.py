"""How alike two households are: the posterior probability that they are in one cluster."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from considerset.analysis.engine.fitted import find, require_mixture
from considerset.arrays import Floats, Integers
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.summaries import MAX_SNAPSHOTS

SAMPLE_SIZE = 100
MAX_CELLS = 10_000_000
"""The most pairs of households that are held at once."""


def sample_households(draws: Draws) -> pd.Index:
    """The same random sample every time."""
    shuffled = np.random.default_rng(0).permutation(len(draws.subjects))
    return draws.subjects[np.sort(shuffled[:SAMPLE_SIZE])]


def similarity_matrix(draws: Draws, subjects: Iterable[str] | None = None) -> pd.DataFrame:
    """`subject, other, similarity` for every pair among `subjects`, which is a sample of 100 if unset."""
    require_mixture(draws)
    rows = np.unique(find(sample_households(draws) if subjects is None else subjects, draws.subjects, "household"))
    if len(rows) ** 2 > MAX_CELLS:
        raise InputError(
            f"A matrix of {len(rows):,} households is too large. Name at most {int(MAX_CELLS**0.5):,}, "
            "or ask for the most similar households of each."
        )
    similarity = _similarity(draws, np.arange(len(rows)), among=rows)
    pairs = pd.MultiIndex.from_product([draws.subjects[rows]] * 2, names=["subject", "other"])
    return pd.DataFrame({"similarity": similarity.ravel()}, pairs).reset_index()


def similar_households(draws: Draws, subjects: Iterable[str], count: int = 5) -> pd.DataFrame:
    """`subject, rank, other, similarity`: the `count` households most like each of `subjects`."""
    require_mixture(draws)
    rows = find(subjects, draws.subjects, "household")
    if count < 1 or not len(rows):
        raise InputError("Name at least one household, and give a `count` of 1 or more.")
    step = max(1, MAX_CELLS // len(draws.subjects))
    blocks = [_nearest(draws, rows[start : start + step], count) for start in range(0, len(rows), step)]
    return pd.concat(blocks, ignore_index=True)


def _nearest(draws: Draws, rows: Integers, count: int) -> pd.DataFrame:
    count = min(count, len(draws.subjects) - 1)
    similarity = _similarity(draws, rows, among=None)
    similarity[np.arange(len(rows)), rows] = -1
    nearest = np.argsort(-similarity, axis=1, kind="stable")[:, :count]
    return pd.DataFrame(
        {
            "subject": draws.subjects[rows].repeat(count),
            "rank": np.tile(np.arange(1, count + 1), len(rows)),
            "other": draws.subjects[nearest.ravel()],
            "similarity": np.take_along_axis(similarity, nearest, axis=1).ravel(),
        }
    )


def _similarity(draws: Draws, rows: Integers, among: Integers | None) -> Floats:
    """(row, household among those read); `rows` are positions among those read."""
    together = np.zeros((len(rows), len(draws.subjects if among is None else among)), np.int16)
    count = 0
    for batch in draws.snapshots(subjects=among, limit=MAX_SNAPSHOTS, sets=False, population=False):
        for cluster in batch.membership:
            labels, which = np.unique(cluster[rows], return_inverse=True)
            together += (labels[:, None] == cluster).astype(np.int16)[which]
            count += 1
    return together / count
