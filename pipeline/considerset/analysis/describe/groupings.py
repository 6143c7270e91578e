"""Who is grouped with whom, state by state, in terms that do not depend on the clusters' labels."""

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.describe.monitoring import Quantities
from considerset.draws.store import Draws

_PARTITIONS = 1000
"""About the most stored groupings that are compared."""


def groupings(draws: Draws) -> Quantities:
    """Each chain's first grouping is a landmark. Chains that hold different groupings stay nearer to their own."""
    per_chain = min(draws.n_snapshots // draws.chains, max(_PARTITIONS // draws.chains, 100))
    batches = draws.snapshots(limit=per_chain * draws.chains, sets=False, population=False)
    partitions = np.concatenate([batch.membership for batch in batches])
    partitions = partitions.reshape(draws.chains, per_chain, -1)
    later = partitions[:, 1:].reshape(-1, partitions.shape[2])
    together = np.array([_pairs_together(labels, labels) for labels in later])
    found = {
        "the pairs of households in one cluster": together,
        "the size of the largest cluster": np.array([np.bincount(labels).max() for labels in later]),
        "the number of large clusters": np.array([(np.bincount(labels) > len(labels) / 100).sum() for labels in later]),
    }
    for chain, landmark in enumerate(partitions[:, 0], start=1):
        in_both = np.array([_pairs_together(labels, landmark) for labels in later])
        found[f"the likeness to chain {chain}'s first grouping"] = 2 * in_both - together
    return {name: values.reshape(draws.chains, per_chain - 1).astype(np.float64) for name, values in found.items()}


def _pairs_together(first: NDArray[np.int32], second: NDArray[np.int32]) -> int:
    """In both groupings."""
    cells = first.astype(np.int64) * (int(second.max()) + 1) + second
    return int(np.square(np.bincount(cells)).sum())
