"""Starting a fit where an earlier one ended. Subjects, items and covariates are matched by label."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from considerset.draws.snapshots import Snapshots
from considerset.draws.store import Draws
from considerset.model.specification import Specification
from considerset.sampler.engine.start import Start
from considerset.sampler.engine.state import LogitParameters


def _shared(new: pd.Index | tuple[str, ...], old: pd.Index | tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the common labels in each."""
    found = pd.Index(old, dtype=str).get_indexer(pd.Index(new, dtype=str))
    return np.flatnonzero(found >= 0), found[found >= 0]


def warm_start(specification: Specification, earlier: Draws) -> Callable[[int, Start], Start]:
    """What moves a chain's dispersed start to a draw of the earlier fit, in all that the two fits share."""
    states = [
        Snapshots(*(array[row] for array in batch))
        for batch in earlier.snapshots(limit=earlier.chains)
        for row in range(len(batch.number))
    ]
    items, old_items = _shared(specification.items, earlier.items)
    subjects, old_subjects = _shared(specification.subjects, earlier.subjects)
    fixed, old_fixed = _shared(specification.fixed, earlier.fixed)
    reference = specification.items.get_loc(specification.reference)

    def adjust(chain: int, start: Start) -> Start:
        state = states[chain % len(states)]
        delta, beta, precision = start.logit
        if specification.intercepts:
            delta[items] = state.delta[old_items]
            delta -= delta[reference]
        beta[fixed] = state.beta[old_fixed] * specification.spreads(specification.fixed)[fixed]
        if specification.random and specification.random == earlier.random:
            spread = specification.spreads(specification.random)
            precision = np.linalg.inv(state.random_cov * np.outer(spread, spread)).astype(float)
            start.effects[subjects] = state.effects[old_subjects] * spread
        if specification.has_sets and earlier.has_sets:
            start.sets[np.ix_(subjects, items)] = state.sets[np.ix_(old_subjects, old_items)]
        if specification.has_mixture and earlier.has_mixture:
            start.cluster[:] = np.resize(state.cluster, len(start.cluster))  # newcomers join the old clusters
            start.cluster[subjects] = state.cluster[old_subjects]
        return start._replace(logit=LogitParameters(delta, beta, precision))

    return adjust
