"""A Langevin step for every item at once. Given u the items are independent, so each is accepted or rejected alone."""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Singles
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import padded, to_lanes
from considerset.numerics.random import Stream
from considerset.sampler.core import langevin
from considerset.sampler.core.state import Phase


class Expansion(NamedTuple):
    """Of each item's log target in its own parameters."""

    value: Floats
    """(item)."""
    gradient: Floats
    """(item, parameter)."""
    information: Floats
    """(item, parameter, parameter). Only the lower triangle is read."""


class ItemProposal(NamedTuple):
    moves: Floats
    """(item, parameter)."""
    angles: Floats
    log_densities: Floats


def in_lanes(by_item: Floats) -> Singles:
    """(column, padded item), from (item, column)."""
    return to_lanes(by_item.T.copy(), padded(len(by_item)), 0.0)


@kernel
def propose_items(stream: Stream, here: Expansion) -> ItemProposal:
    """The expansion's derivatives are used up."""
    moves = here.gradient
    whitened = np.empty(here.gradient.shape[1])
    angles = np.empty(len(moves))
    forward = np.empty(len(moves))
    for j in range(len(moves)):
        angles[j] = langevin.draw_angle(stream)
        forward[j] = langevin.propose_locally(stream, here.information[j], angles[j], moves[j], whitened)
    return ItemProposal(moves, angles, forward)


@kernel
def judge_items(stream: Stream, proposal: ItemProposal, before: Floats, there: Expansion, phase: Phase) -> Flags:
    """Which moves are accepted. `before` is the log target where they began. The derivatives are used up."""
    moves, angles, forward = proposal
    accepted = np.empty(len(moves), np.bool_)
    whitened = np.empty(moves.shape[1])
    for j in range(len(moves)):
        backward = langevin.reverse_locally(there.information[j], angles[j], there.gradient[j], moves[j], whitened)
        accepted[j] = langevin.decide(stream, phase, there.value[j] - before[j], backward - forward[j])
    return accepted
