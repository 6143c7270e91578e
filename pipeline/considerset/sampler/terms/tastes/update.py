"""The tastes, given u and the sets."""

import math

import numpy as np

from considerset.arrays import Masks, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, to_lanes, where
from considerset.numerics.random import branch, log_gamma, log_gamma_lanes, new_key
from considerset.sampler.core.latents import Survival, survival_now
from considerset.sampler.core.messages import Rounds, tell
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Chain, Part, Workspace
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.sets.update import SETS_KEY

_LEAST_TOTAL = -25.0
_LEAST_SHARE = -30.0
"""Floors on the log of a set's total θ and of one item's share of it, which keep A within single precision."""


def update_tastes(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw every θ_ij, after which u is spent."""
    if turn.problem.specification.has_set_exposures:
        yield from tell(_from_set_exposures, new_key(turn.stream), chain.tastes.shape)
    else:
        key = branch(turn.read(SETS_KEY), -1)
        yield from tell(_from_exposures, key, survival_now(turn, chain))
    return chain


def pass_over_tastes(turn: Turn, chain: Chain) -> Chain:
    """Use up the key that the tastes would take, on which the draws that a seed gives depend."""
    new_key(turn.stream)
    return chain


# What follows runs on the shards.


def _from_exposures(part: Part, key: int, survival: Survival) -> None:
    draw_tastes(part.choices, part.subjects.tastes, part.ever, part.work, part.exposure, key, survival)


def _from_set_exposures(part: Part, key: int, shape: float) -> None:
    current = Survival(growth=np.ones((1, 1)), taste_shape=shape)
    draw_tastes(part.choices, part.subjects.tastes, part.ever, part.work, part.set_exposure, key, current)


@kernel
def draw_tastes(
    choices: Choices, tastes: Singles, ever: Masks, work: Workspace, exposure: Singles, key: int, survival: Survival
) -> None:
    """θ_ij ~ Gamma(a + n_ij, a + C_ij·A_ij), where C_ij is whether the item was `ever` in the set.

    No choice depends on the total θ of a set, and u would hold it nearly still. So it is drawn anew from its prior,
    Gamma(a·|C|, a).
    """
    shape = survival.taste_shape
    growth = to_lanes(survival.growth, tastes.shape[1], 1.0)
    for i in range(len(tastes)):
        work.stream[0] = branch(key, choices.first_subject + i)
        members = ever[i]
        total = spread(0)
        size = spread(0)
        for v in range(len(members)):
            j = v * WIDTH
            rate = shape + where(members[v], load(exposure, (i, j)) * load(growth, (0, j)), spread(0))
            drawn = log_gamma_lanes(work.stream, shape + load(choices.purchases, (i, j)), rate)
            store(tastes, (i, j), drawn)
            total = where(members[v], total + lanes.exp(drawn), total)
            size = where(members[v], size + 1, size)
        log_total = max(log_gamma(work.stream, shape * lanes.total(size)) - math.log(shape), _LEAST_TOTAL)
        rescaling = log_total - math.log(lanes.total(total))
        floor = spread(log_total + _LEAST_SHARE)
        for v in range(len(members)):
            drawn = load(tastes, (i, v * WIDTH))
            drawn = where(members[v], drawn + rescaling, drawn)
            store(tastes, (i, v * WIDTH), where(lanes.below(drawn, floor), floor, drawn))
