"""A warm-up that ends when the chains have settled.

It is planned short. Over the last half of the plan each chain sums its parameters and their squares, quarter by
quarter. If these stretches disagree, or the tuned step is still too seldom accepted, the plan is doubled.
SCANNER's chains may disagree for long about what no answer depends on, so there only a trend common to all doubles it.
The sums are part of the checkpoint, so the outcome does not depend on where a run paused.
"""

import numpy as np

from considerset.arrays import Floats
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Chain
from considerset.sampler.engine.trace import read_chain

FIRST_PLAN = 200
_MOST_R_HAT = 1.15
"""For nine parameters in ten."""
_MOST_R_HAT_OF_ANY = 1.5
_LEAST_ACCEPTANCE = 0.4
_MOST_SHIFT = 2.0
"""For nine parameters in ten, and twice that for any. In standard errors, were each chain's quarter a single draw."""


def watch(problem: Problem, chain: Chain, iteration: int, plan: int) -> Chain:
    """Add this iteration to `watched`, which is (quarter, power from 0 to 2, acceptance and then each parameter)."""
    quarter = 4 * iteration // plan - 2
    if quarter < 0:
        return chain
    parameters = read_chain(problem, chain, thinned=False)
    accepted = parameters.pop("accepted")
    judged = [values.ravel() for name, values in parameters.items() if problem.parameters[name].role == "judged"]
    values = np.concatenate([[accepted], *judged])
    watched = chain.watched.copy() if chain.watched.size else np.zeros((2, 3, len(values)))
    watched[quarter] += values ** np.arange(3)[:, None]
    return chain._replace(watched=watched)


def have_settled(chains: list[Chain]) -> bool:
    count, total, squares = np.concatenate([chain.watched for chain in chains]).swapaxes(0, 1)
    means: Floats = total / count
    acceptance = means[:, 0].mean()
    within = (squares / count - means**2).mean(axis=0)[1:]
    between = means.var(axis=0, ddof=1)[1:]
    moving = within + between > 1e-12 * np.square(means).mean(axis=0)[1:]
    if not (acceptance > _LEAST_ACCEPTANCE and moving.any()):
        return False
    r_hats = np.sqrt(1 + between[moving] / np.maximum(within[moving], 1e-300))
    return bool(np.quantile(r_hats, 0.9) < _MOST_R_HAT and r_hats.max() < _MOST_R_HAT_OF_ANY)


def have_arrived(chains: list[Chain]) -> bool:
    """Whether the chains no longer move in a common direction. They may still disagree."""
    count, total, squares = np.moveaxis(np.array([chain.watched for chain in chains]), 2, 0)
    means: Floats = total / count  # (chain, quarter, acceptance and then each parameter)
    acceptance = means[..., 0].mean()
    within = (squares / count - means**2).mean(axis=(0, 1))[1:]
    between = means.var(axis=0, ddof=min(len(chains) - 1, 1)).mean(axis=0)[1:]
    variance = within + between
    moving = variance > 1e-12 * np.square(means).mean(axis=(0, 1))[1:]
    if not (acceptance > _LEAST_ACCEPTANCE and moving.any()):
        return False
    change = (means[:, 1] - means[:, 0]).mean(axis=0)[1:]
    shifts = np.abs(change[moving]) / np.sqrt(variance[moving] / len(chains))
    return bool(np.quantile(shifts, 0.9) < _MOST_SHIFT and shifts.max() < 2 * _MOST_SHIFT)
