"""Starting a fit where an earlier one ended. Subjects, items and covariates are matched by label."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from considerset.draws.store import Draws
from considerset.model.parameters import Variables
from considerset.sampler.core.problem import Problem


def warm_start(problem: Problem, earlier: Draws) -> Callable[[int, Variables], Variables]:
    """What moves a chain's dispersed start to a draw of the earlier fit, in all that the two fits share."""
    states = [
        {name: array[row] for name, array in batch._asdict().items()}
        for batch in earlier.snapshots(limit=earlier.chains, tastes=True, weekly=True)
        for row in range(len(batch.number))
    ]
    model = problem.specification
    shared = problem.parameters.keys() & earlier.variables
    if not (model.has_mixture and earlier.model.has_mixture):
        shared.discard("membership")
    if model.negative != earlier.model.negative:
        shared -= {"beta", "random_cov", "effects", "slope_shift"}

    def matched(axis: str) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the common labels in this fit, and in the earlier one. Sets come unpacked."""
        new, old = (pd.Index(axes[axis.removesuffix("_byte")], dtype=str) for axes in (problem.axes, earlier.axes))
        found = old.get_indexer(new)
        return np.flatnonzero(found >= 0), found[found >= 0]

    def adjust(chain: int, start: Variables) -> Variables:
        state = states[chain % len(states)]
        if "membership" in shared:  # newcomers join the old clusters
            start["membership"][:] = np.resize(state["membership"], len(start["membership"]))
        for name in shared & start.keys():
            pairs = [matched(axis) for axis in problem.parameters[name].dimensions]
            new, old = (np.ix_(*(pair[side] for pair in pairs)) for side in (0, 1))
            start[name][new] = state[name][old] * np.broadcast_to(problem.units(name), start[name].shape)[new]
        if not model.correlated:
            start["random_cov"] = np.diag(start["random_cov"].diagonal())
        start["delta"] = np.where(model.intercepts, start["delta"] - start["delta"][problem.model.reference], 0.0)
        return start

    return adjust
