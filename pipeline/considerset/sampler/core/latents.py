"""The latents u, which let the sets and the tastes be summed out.

u_it ~ Exponential(rate Σ_{j ∈ C} exp V_ijt) is the *wait* of an occasion. Given u the logit's denominators vanish. All
that then matters of an item is its *exposure* A_ij = Σ_t u_it·exp V_ijt, taken without the taste θ: an item that the
subject never bought contributes e^(−A_ij) to the likelihood if it is considered, whatever else is.

β barely moves given u. So u is drawn early in an iteration, and is dropped before β moves.
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inlined
from considerset.numerics.lanes import WIDTH, load, store
from considerset.numerics.random import log_gamma, word
from considerset.sampler.core.likelihood import over_occasions
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Chain, Workspace
from considerset.sampler.core.steps import Note, Turn

GROWTH = Note[Floats]("(1, item): the factor by which the moves so far have made A grow since u was drawn")


class Survival(NamedTuple):
    """How the exposures that the shards hold turn into likelihoods."""

    growth: Floats
    """(1, item): as in `GROWTH`."""
    taste_shape: float


def survival_now(turn: Turn, chain: Chain) -> Survival:
    return Survival(turn.read(GROWTH), chain.tastes.shape)


@inlined
def draw_waits(work: Workspace, choices: Choices, subject: int) -> None:
    """Turn the workspace's `inverse` into u ~ Gamma(N, rate Σ exp V)."""
    u = work.inverse
    first = choices.start[subject]
    last = choices.start[subject + 1]
    if len(choices.picks.total):
        for t in range(first, last):
            u[t - first] *= (
                math.exp(log_gamma(work.stream, np.float64(choices.picks.total[t]))) / choices.picks.total[t]
            )
    else:
        for t in range(0, last - first, WIDTH):
            store(u, t, load(u, t) * (0 - lanes.log(lanes.uniforms(word(work.stream)))))


@inlined
def draw_exposure(work: Workspace, choices: Choices, i: int, exposure: Singles) -> None:
    """Draw one subject's u, and fill in Σ_t u_t·exp V_jt. That still has θ in it."""
    u = work.inverse
    occasions = choices.start[i + 1] - choices.start[i]
    draw_waits(work, choices, i)
    for v in range(len(exposure) // WIDTH):
        store(exposure, v * WIDTH, over_occasions(work, u, occasions, v))
    for t in range(occasions, -(-occasions // WIDTH) * WIDTH):
        u[t] = 0  # spare lanes would otherwise drift into the slow subnormal range
