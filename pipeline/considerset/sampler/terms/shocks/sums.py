"""The purchases and the exposures by period and item, which are all that the shocks need of the data.

The exposures are summed within the pass that draws u, since a pass of their own would need every exp V again.
"""

import numpy as np

from considerset.arrays import Floats
from considerset.numerics.compile import inner, small
from considerset.numerics.lanes import WIDTH, load, store, where
from considerset.numerics.sums import Sums, flush
from considerset.sampler.core.likelihood import set_row
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Part, Phase, Workspace


def count_by_period(problem: Problem) -> Floats:
    """(period, item): n_jw."""
    choices = problem.choices
    purchases = np.zeros((len(problem.specification.periods), len(problem.model.purchases)))
    if len(choices.picks.total):
        period = choices.period.repeat(np.diff(choices.picks.start))
        np.add.at(purchases, (period, choices.picks.item), choices.picks.times)
    else:
        np.add.at(purchases, (choices.period, choices.choice), 1)
    return purchases


@small
def shocks_move(phase: Phase) -> bool:
    return not phase.odd


@inner
def add_period_exposures(choices: Choices, work: Workspace, i: int, phase: Phase) -> None:
    """Add C·u·exp V of one subject, whose u has just been drawn into the workspace's `inverse`."""
    block = work.shocks.block
    if not (len(block) and shocks_move(phase)):
        return
    first = choices.start[i]
    for t in range(choices.start[i + 1] - first):
        members = work.sets[set_row(choices, i, first + t)]
        period = choices.period[first + t]
        for v in range(len(members)):
            so_far = load(block, (period, v * WIDTH))
            added = so_far + load(work.exponentials, (t, v * WIDTH)) * work.inverse[t]
            store(block, (period, v * WIDTH), where(members[v], added, so_far))


@inner
def flush_period_exposures(work: Workspace, phase: Phase) -> None:
    """End a block of subjects."""
    if shocks_move(phase):
        for period in range(len(work.shocks.block)):
            flush(work.shocks.block[period], work.shocks.sums[period])


def take_period_exposures(part: Part, periods: int, items: int) -> Sums:
    """(period, item): Σ C·u·exp V. The shard's sums start again from 0."""
    own = part.work.shocks.sums
    sums = np.zeros((periods, items), np.int64)
    sums[: len(own)] = own[:, :items]
    own[:] = 0
    return sums
