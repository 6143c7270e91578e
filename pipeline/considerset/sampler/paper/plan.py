"""One iteration of the paper's sampler: β, each b_i, D, each δ_j, the sets, the clusters, the mixture."""

from functools import partial

import numpy as np

from considerset.arrays import Floats
from considerset.errors import InputError
from considerset.model.specification import Specification
from considerset.numerics.random import new_key, uniform
from considerset.numerics.sums import Sums
from considerset.sampler.core.messages import Rounds, ask, post, tell
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Plan, Turn, those_wanted
from considerset.sampler.paper import denominators
from considerset.sampler.paper.slopes import sum_slope_terms, walk_random_effects
from considerset.sampler.paper.sticks import NO_CAP, draw_sticks
from considerset.sampler.paper.tailored import tailored_step
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.effects.covariance import draw_precision, moments_of_effects
from considerset.sampler.terms.sets.clusters import assign_clusters
from considerset.sampler.terms.sets.mixture import draw_mixture, redraw_mixture
from considerset.sampler.terms.sets.state import Mixture
from considerset.sampler.terms.sets.update import SET_COUNTS, count_first_sets, count_members


def require_paper_model(model: Specification, has_counts: bool) -> None:
    """Refuse what this sampler cannot fit."""
    if parts := model.beyond_the_paper:
        raise InputError(
            f"{model.variant} has `{parts[0]}`, which `sampler.method: paper` cannot fit. Leave out one of the two."
        )
    if has_counts:
        raise InputError("`sampler.method: paper` cannot fit counts. Leave it out, or list the choices one by one.")


def paper_plan(model: Specification) -> Plan:
    priming = those_wanted(
        (count_first_sets, model.has_sets),
        (_update_mixture, model.has_sets),
    )
    iteration = those_wanted(
        (_update_slopes, model.fixed),
        (_update_effects_and_covariance, model.random),
        (_update_intercepts, True),
        (_update_sets_and_clusters, model.has_sets),
        (_update_mixture, model.has_sets),
    )
    return Plan(priming, iteration, storing=[])


def _update_slopes(turn: Turn, chain: Chain) -> Rounds[Chain]:
    current = chain.logit.beta
    terms_at = partial(_ask_slope_terms, chain.logit.delta)
    beta = yield from tailored_step(turn.stream, turn.phase, current, turn.model.beta_precision, terms_at)
    return chain._replace(logit=chain.logit._replace(beta=beta), accepted=beta is not current)


def _ask_slope_terms(delta: Floats, position: Floats) -> Rounds[Sums]:
    return ask(slope_terms, delta, position)


def _update_effects_and_covariance(turn: Turn, chain: Chain) -> Rounds[Chain]:
    yield from tell(_walk, new_key(turn.stream), chain.logit)
    moments = yield from ask(moments_of_effects, chain.logit.precision)
    precision, _ = draw_precision(turn.stream, turn.model, chain.logit.precision, moments)
    return chain._replace(logit=chain.logit._replace(precision=precision))


def _update_intercepts(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """One δ_j after another, in random order."""
    logit = chain.logit
    prior_precision = np.array([turn.model.delta_precision])
    yield from tell(fill, logit)
    for item in sorted(turn.model.free.tolist(), key=lambda _: uniform(turn.stream)):
        current = logit.delta[[item]]
        yield from tell(take_item, logit, item)
        terms_at = partial(_ask_item_terms, current[0])
        (drawn,) = yield from tailored_step(turn.stream, turn.phase, current, prior_precision, terms_at)
        yield from tell(_move_item, drawn - current[0])
        delta = logit.delta.copy()
        delta[item] = drawn
        logit = logit._replace(delta=delta)
    return chain._replace(logit=logit)


def _ask_item_terms(current: float, position: Floats) -> Rounds[Sums]:
    return ask(item_terms, position[0] - current)


def _update_sets_and_clusters(turn: Turn, chain: Chain) -> Rounds[Chain]:
    attention = chain.mixture.attention
    yield from tell(_flip_sets, new_key(turn.stream), chain.logit, attention)
    yield from tell(_assign_clusters, new_key(turn.stream), chain.mixture)
    counts = yield from post(count_members, *attention.shape)
    turn.leave(SET_COUNTS, counts)
    return chain


def _update_mixture(turn: Turn, chain: Chain) -> Rounds[Chain]:
    counts = yield from turn.read(SET_COUNTS).wait()
    return redraw_mixture(turn, chain, counts, draw_sticks if turn.model.clustered else draw_mixture)


# What follows runs on the shards.


def slope_terms(part: Part, delta: Floats, beta: Floats) -> Sums:
    return sum_slope_terms(part.choices, part.subjects, part.work, delta, beta)


def _walk(part: Part, key: int, logit: LogitParameters) -> None:
    walk_random_effects(part.choices, part.subjects, part.work, key, logit)


def _denominators(part: Part) -> denominators.Denominators:
    return part.scratch(denominators.empty_denominators)


def fill(part: Part, logit: LogitParameters) -> None:
    denominators.fill_denominators(part.choices, part.subjects, part.work, _denominators(part), logit)


def take_item(part: Part, logit: LogitParameters, item: int) -> None:
    denominators.take_item(part.choices, part.subjects, part.work, _denominators(part), logit, item)


def item_terms(part: Part, move: float) -> Sums:
    return denominators.sum_item_terms(_denominators(part), move)


def _move_item(part: Part, move: float) -> None:
    denominators.apply_move(_denominators(part), move)


def _flip_sets(part: Part, key: int, logit: LogitParameters, attention: Floats) -> None:
    denominators.flip_sets(part.choices, part.subjects, part.work, _denominators(part), key, logit, attention)


def _assign_clusters(part: Part, key: int, mixture: Mixture) -> None:
    """Given the sets, which therefore count as sure."""
    choices = part.choices._replace(sure=part.subjects.sets)
    assign_clusters(choices, part.subjects, part.work, part.exposure[:0], key, mixture, NO_CAP, np.inf)
