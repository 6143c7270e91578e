"""All of an item's parameters in one Langevin step, given u and with the paths summed out.

An item that few buy may be seldom considered, or disliked by all, or liked only by those at one end of some factors.
So its δ, its loadings and its attention in each cluster trade off, along ridges whose direction differs from item to
item. The step finds that direction from the item's own information. The position is (δ, λ, logit q of each occupied
cluster).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from considerset.arrays import Flags, Floats, Integers
from considerset.config.prior import AttentionPrior
from considerset.numerics.random import generator, new_key
from considerset.numerics.sums import UNIT
from considerset.sampler.core.itemwise import Expansion, in_lanes, judge_items, propose_items
from considerset.sampler.core.messages import Rounds, ask
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.coefficients.update import draw_centre
from considerset.sampler.terms.factors.update import share_loadings
from considerset.sampler.terms.paths.filter import empty_trips
from considerset.sampler.terms.paths.scores import ItemPoint, ItemSums, sum_item_scores
from considerset.sampler.terms.paths.sums import Assignment
from considerset.sampler.terms.paths.update import LOGIT_OF_WAITS


class _Target(NamedTuple):
    """What stays fixed during the step."""

    precision: Floats
    """Of the normal priors of δ and λ."""
    shapes: tuple[float, float]
    """Of the attention's Beta prior."""
    occupied: Integers
    latent: Flags


def update_clusters_and_items(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw the subjects' clusters, and move each item's δ, loadings and attention. One pass serves both."""
    items, factors = chain.loadings.values.shape
    size = 1 + factors
    start = ItemPoint(chain.logit, chain.drift, in_lanes(np.zeros((items, size))), chain.mixture.attention)
    everybody = Assignment(new_key(turn.stream), chain.mixture, share=1.0)
    sums = ItemSums(*(yield from ask(_sum_scores, everybody, start)))

    target = _target(turn, chain, sums.sizes)
    centre = draw_centre(generator(turn.stream), turn.model, chain.logit.delta)
    attention = chain.mixture.attention[target.occupied]
    origin = np.column_stack([chain.logit.delta - centre, chain.loadings.values, attention.T])
    here = _expand(target, sums, origin)
    proposal = propose_items(turn.stream, here)
    moves = proposal.moves.copy()
    moves[~target.latent, size:] = 0

    point = start._replace(moves=in_lanes(moves[:, :size]), attention=_moved(chain, target, moves[:, size:]))
    nobody = everybody._replace(share=0.0)
    proposed_sums = ItemSums(*(yield from ask(_sum_scores, nobody, point)))
    there = _expand(target, proposed_sums, origin + moves)
    accepted = judge_items(turn.stream, proposal, here.value, there, turn.phase)
    moves[~accepted] = 0

    delta = chain.logit.delta + moves[:, 0]
    loadings = chain.loadings._replace(values=chain.loadings.values + moves[:, 1:size])
    mixture = chain.mixture._replace(attention=_moved(chain, target, moves[:, size:]), sizes=sums.sizes)
    turn.leave(LOGIT_OF_WAITS, chain.logit._replace(delta=delta))
    yield from share_loadings(loadings)
    logit = chain.logit._replace(delta=delta - delta[turn.model.reference])
    return chain._replace(logit=logit, loadings=loadings, mixture=mixture)


def _target(turn: Turn, chain: Chain, sizes: Integers) -> _Target:
    model = turn.problem.specification
    precision = [turn.model.delta_precision]
    if model.factors:
        precision += [chain.loadings.sd**-2] * model.factors
    assert isinstance(model.prior.attention, AttentionPrior), "the plan has this step only under a fixed prior"
    return _Target(np.array(precision), model.prior.attention.shapes, np.flatnonzero(sizes), turn.model.latent)


def _moved(chain: Chain, target: _Target, moves: Floats) -> Floats:
    """(cluster, item): logit q after the `moves`, which are (item, occupied cluster)."""
    attention = chain.mixture.attention.copy()
    attention[target.occupied] += moves.T
    return attention


def _expand(target: _Target, sums: ItemSums, position: Floats) -> Expansion:
    """The attention of an item that is always considered gets a stand-in that nothing depends on."""
    items, width = position.shape
    size = len(target.precision)
    common = UNIT * sums.common[:, :items].T
    by_cluster = UNIT * sums.by_cluster[target.occupied, :, :items].transpose(2, 0, 1)
    normal = position[:, :size]
    logits = position[:, size:]
    a, b = target.shapes

    log_beta = (a * log_expit(logits) + b * log_expit(-logits)).sum(axis=1)
    value = common[:, 0] - 0.5 * normal**2 @ target.precision + log_beta * target.latent

    gradient = np.empty((items, width))
    gradient[:, :size] = common[:, 1 : 1 + size] - target.precision * normal
    gradient[:, size:] = by_cluster[:, :, 0] + a - (a + b) * expit(logits)
    gradient[~target.latent, size:] = 0

    information = np.zeros((items, width, width))
    rows, columns = np.tril_indices(size)
    own = np.arange(size, width)
    information[:, rows, columns] = common[:, 1 + size :]
    information[:, size:, :size] = by_cluster[:, :, 2:]
    information[:, own, own] = by_cluster[:, :, 1]
    information[~target.latent, size:] = 0
    prior = np.append(target.precision, np.full(len(own), a * b / (a + b)))  # the Beta's is that at its mode
    return Expansion(value, gradient, information + np.diag(prior))


# What follows runs on the shards.


def _sum_scores(part: Part, assignment: Assignment, point: ItemPoint) -> tuple[Integers, ...]:
    trips = part.scratch(empty_trips)
    return tuple(sum_item_scores(part.choices, part.subjects, part.work, trips, assignment, point))
