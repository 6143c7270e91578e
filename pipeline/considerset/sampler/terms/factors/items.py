"""Each item's δ and λ, by a Langevin step given the factors, u and the sets, and with the tastes summed out."""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Singles
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import padded, to_lanes
from considerset.numerics.random import Stream
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core import langevin
from considerset.sampler.core.messages import Rounds, ask
from considerset.sampler.core.state import Chain, Part, Phase
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.factors.sums import draw_angle, sum_item_terms


class _Expansion(NamedTuple):
    """Of each item's log target in (δ_j, λ_j)."""

    value: Floats
    gradient: Floats
    information: Floats


def move_items(turn: Turn, chain: Chain, centre: float) -> Rounds[Floats]:
    """(item, 1 + factor): the accepted moves of δ and λ. `centre` is that of δ's prior."""
    model = turn.model
    items, factors = chain.loadings.values.shape
    position = np.column_stack([chain.logit.delta - centre, chain.loadings.values])
    precision = np.append(model.delta_precision, np.full(factors, chain.loadings.sd**-2))
    free = np.zeros(items, bool)
    free[model.free] = True

    sums = yield from ask(_sum_terms, in_lanes(np.zeros(position.shape)), chain.tastes.shape)
    here = _expand(sums, position, precision, free)
    proposed, angles, forward = _propose(turn.stream, here)
    moves = proposed.copy()
    moves[~free, 0] = 0

    sums = yield from ask(_sum_terms, in_lanes(moves), chain.tastes.shape)
    there = _expand(sums, position + moves, precision, free)
    gain = there._replace(value=there.value - here.value)
    accepted = _judge(turn.stream, gain, proposed, angles, forward, turn.phase)
    moves[~accepted] = 0
    return moves


def in_lanes(by_item: Floats) -> Singles:
    """(column, padded item), from (item, column)."""
    return to_lanes(by_item.T.copy(), padded(len(by_item)), 0.0)


def _sum_terms(part: Part, moves: Singles, taste_shape: float) -> Sums:
    return sum_item_terms(part.choices, part.subjects.factors, part.set_exposure, moves, taste_shape)


def _expand(sums: Sums, position: Floats, precision: Floats, free: Flags) -> _Expansion:
    """A δ that is not `free` gets a stand-in that nothing depends on."""
    items, size = position.shape
    rows, columns = np.tril_indices(len(precision))
    terms = UNIT * sums[:, :items].T
    information = np.zeros((items, size, size))
    information[:, rows, columns] = terms[:, 1 + size :]
    gradient = np.ascontiguousarray(terms[:, 1 : 1 + size] - precision * position)
    gradient[~free, 0] = information[~free, :, 0] = 0
    return _Expansion(
        terms[:, 0] - 0.5 * np.einsum("jr,r->j", position**2, precision), gradient, information + np.diag(precision)
    )


@kernel
def _propose(stream: Stream, here: _Expansion) -> tuple[Floats, Floats, Floats]:
    """The moves, their angles and their log densities. The expansion's derivatives are used up."""
    moves = here.gradient
    whitened = np.empty(here.gradient.shape[1])
    angles = np.empty(len(moves))
    forward = np.empty(len(moves))
    for j in range(len(moves)):
        angles[j] = draw_angle(stream)
        forward[j] = langevin.propose_locally(stream, here.information[j], angles[j], moves[j], whitened)
    return moves, angles, forward


@kernel
def _judge(stream: Stream, there: _Expansion, moves: Floats, angles: Floats, forward: Floats, phase: Phase) -> Flags:
    accepted = np.empty(len(moves), np.bool_)
    whitened = np.empty(moves.shape[1])
    for j in range(len(moves)):
        backward = langevin.reverse_locally(there.information[j], angles[j], there.gradient[j], moves[j], whitened)
        accepted[j] = langevin.decide(stream, phase, there.value[j], backward - forward[j])
    return accepted
