"""A warm-up that ends when the chains have settled.

It is planned short. Over the last half of the plan each chain sums its parameters and their squares, quarter by
quarter. If these stretches disagree, or the tuned step is still too seldom accepted, the plan is doubled.
The sums are part of the checkpoint, so the outcome does not depend on where a run paused.
"""

import numpy as np

from considerset.arrays import Floats
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.state import Chain
from considerset.sampler.engine.trace import note

FIRST_PLAN = 200
_MOST_R_HAT, _MOST_OF_ANY = 1.15, 1.5
"""For nine parameters in ten, and for all."""
_LEAST_ACCEPTANCE = 0.4


def watch(problem: Problem, chain: Chain, iteration: int, plan: int) -> None:
    if (stretch := 4 * iteration // plan - 2) < 0:
        return
    noted = note(problem, chain, thinned=False)
    judged = [noted[name].ravel() for name in noted if name != "accepted" and problem.parameters[name].role == "judged"]
    values = np.concatenate([[noted["accepted"]], *judged])
    if not chain.watched.size:
        chain.watched = np.zeros((2, 3, len(values)))
    chain.watched[stretch] += values ** np.arange(3)[:, None]


def have_settled(chains: list[Chain]) -> bool:
    """It also clears the sums."""
    count, total, squares = np.concatenate([chain.watched for chain in chains]).swapaxes(0, 1)
    for chain in chains:
        chain.watched = np.zeros(0)
    means: Floats = total / count
    within, between = (squares / count - means**2).mean(axis=0)[1:], means.var(axis=0, ddof=1)[1:]
    moving = within + between > 1e-12 * np.square(means).mean(axis=0)[1:]
    r_hats = np.sqrt(1 + between[moving] / np.maximum(within[moving], 1e-300))
    is_tuned = means[:, 0].mean() > _LEAST_ACCEPTANCE and moving.any()
    return bool(is_tuned and np.quantile(r_hats, 0.9) < _MOST_R_HAT and r_hats.max() < _MOST_OF_ANY)
