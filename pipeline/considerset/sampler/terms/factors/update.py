"""The factors f, then each item's δ and λ, then all of them together. This comes between the sets and the tastes."""

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.numerics.lanes import from_masks
from considerset.numerics.random import generator, new_key
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core.itemwise import in_lanes
from considerset.sampler.core.latents import GROWTH
from considerset.sampler.core.messages import Rounds, post, tell
from considerset.sampler.core.state import Chain, Part, Phase
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.coefficients.update import draw_centre
from considerset.sampler.terms.factors.items import move_items
from considerset.sampler.terms.factors.lines import shift_factors, stretch_factors
from considerset.sampler.terms.factors.state import Loadings
from considerset.sampler.terms.factors.sums import follow_items, move_factors


def confine_exposures(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """For constant sets, which have just been drawn: bring the exposures up to date, and keep those within the set."""
    yield from tell(_confine, turn.read(GROWTH))
    return chain


def update_factors(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move f, δ, Λ and σ, given u and the sets, and with the tastes summed out."""
    model = turn.model
    rng = generator(turn.stream)
    centre = draw_centre(rng, model, chain.logit.delta)
    posted = yield from post(_move_factors, new_key(turn.stream), chain.tastes.shape, turn.phase)

    moves = yield from move_items(turn, chain, centre)
    delta = chain.logit.delta + moves[:, 0]
    loadings = chain.loadings._replace(values=chain.loadings.values + moves[:, 1:])

    moments = yield from posted.wait()
    products = (UNIT * moments).astype(np.float64).reshape(moves.shape[1], -1)  # Σ zz', where z = (1, f)
    prior = turn.problem.specification.prior.loading_sd
    loadings, stretch = stretch_factors(rng, model, prior, loadings, products[1:, 1:])
    shift, delta = shift_factors(rng, model, delta, loadings.values, products[0, 1:] @ stretch)

    yield from tell(_follow, in_lanes(moves), np.vstack([shift, stretch]))
    yield from share_loadings(loadings)
    return chain._replace(logit=chain.logit._replace(delta=delta), loadings=loadings)


def share_loadings(loadings: Loadings) -> Rounds[None]:
    return tell(_hold_loadings, loadings.values)


# What follows runs on the shards.


def _confine(part: Part, growth: Floats) -> None:
    items = growth.shape[1]
    factor = growth.astype(np.float32) * from_masks(part.subjects.sets, items)
    np.multiply(part.exposure[:, :items], factor, out=part.set_exposure[:, :items])


def _move_factors(part: Part, key: int, taste_shape: float, phase: Phase) -> Sums:
    return move_factors(part.choices, part.subjects.factors, part.work, part.set_exposure, key, taste_shape, phase)


def _follow(part: Part, moves: Singles, mapping: Floats) -> None:
    follow_items(part.subjects.factors, part.set_exposure, moves, mapping)


def _hold_loadings(part: Part, loadings: Floats) -> None:
    part.work.loadings[:, : len(loadings)] = loadings.T
