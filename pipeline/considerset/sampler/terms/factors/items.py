"""Each item's δ and λ, by a Langevin step given the factors, u and the sets, and with the tastes summed out."""

import numpy as np

from considerset.arrays import Flags, Floats, Singles
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core.itemwise import Expansion, in_lanes, judge_items, propose_items
from considerset.sampler.core.messages import Rounds, ask
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.factors.sums import sum_item_terms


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
    proposal = propose_items(turn.stream, here)
    moves = proposal.moves.copy()
    moves[~free, 0] = 0

    sums = yield from ask(_sum_terms, in_lanes(moves), chain.tastes.shape)
    there = _expand(sums, position + moves, precision, free)
    accepted = judge_items(turn.stream, proposal, here.value, there, turn.phase)
    moves[~accepted] = 0
    return moves


def _sum_terms(part: Part, moves: Singles, taste_shape: float) -> Sums:
    return sum_item_terms(part.choices, part.subjects.factors, part.set_exposure, moves, taste_shape)


def _expand(sums: Sums, position: Floats, precision: Floats, free: Flags) -> Expansion:
    """A δ that is not `free` gets a stand-in that nothing depends on."""
    items, size = position.shape
    rows, columns = np.tril_indices(len(precision))
    terms = UNIT * sums[:, :items].T
    information = np.zeros((items, size, size))
    information[:, rows, columns] = terms[:, 1 + size :]
    gradient = np.ascontiguousarray(terms[:, 1 : 1 + size] - precision * position)
    gradient[~free, 0] = information[~free, :, 0] = 0
    return Expansion(
        terms[:, 0] - 0.5 * np.einsum("jr,r->j", position**2, precision), gradient, information + np.diag(precision)
    )
