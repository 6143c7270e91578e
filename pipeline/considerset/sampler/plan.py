"""The terms of the model, and the steps of an iteration of the default sampler.

The steps are chosen once, from the specification. Each says in its docstring what it draws, and its file has the
formula. They are written as if each spoke to the shards alone; `engine.conversation` joins their messages, so that an
iteration takes three rounds for the paper's model and five or six for FULL. SCANNER takes about twice as many.
"""

from considerset.model.specification import Specification
from considerset.sampler.core.steps import Plan, Step, those_wanted
from considerset.sampler.core.term import Term
from considerset.sampler.terms.coefficients.curvature import update_curvature
from considerset.sampler.terms.coefficients.term import CoefficientsTerm
from considerset.sampler.terms.coefficients.update import evaluate_likelihood, update_coefficients
from considerset.sampler.terms.effects.covariance import sum_effects, update_covariance
from considerset.sampler.terms.effects.term import EffectsTerm
from considerset.sampler.terms.effects.update import redraw_exposures, update_effects
from considerset.sampler.terms.effects.waits import draw_stored_waits, update_effects_and_waits
from considerset.sampler.terms.factors.term import FactorsTerm
from considerset.sampler.terms.factors.update import confine_exposures, update_factors
from considerset.sampler.terms.paths.items import update_clusters_and_items
from considerset.sampler.terms.paths.term import PathsTerm
from considerset.sampler.terms.paths.update import (
    update_clusters_and_ridge,
    update_opening,
    update_paths,
    update_rate,
    update_rate_or_opening,
)
from considerset.sampler.terms.sets.clusters import update_clusters
from considerset.sampler.terms.sets.mixture import update_mixture
from considerset.sampler.terms.sets.ridge import lay_ridge, update_ridge
from considerset.sampler.terms.sets.split_merge import update_partition
from considerset.sampler.terms.sets.term import SetsTerm
from considerset.sampler.terms.sets.update import count_first_sets, update_sets
from considerset.sampler.terms.shocks.term import ShocksTerm
from considerset.sampler.terms.shocks.update import redraw_levels, update_shocks
from considerset.sampler.terms.tastes.shape import count_buyers, lay_shape_grid, update_shape, update_shape_given_paths
from considerset.sampler.terms.tastes.term import TastesTerm
from considerset.sampler.terms.tastes.update import pass_over_tastes, update_tastes
from considerset.sampler.terms.traits.term import TraitsTerm
from considerset.sampler.terms.traits.update import update_shifts, update_shrinkage

TERMS: tuple[Term, ...] = (
    CoefficientsTerm(),
    EffectsTerm(),
    TraitsTerm(),
    SetsTerm(),
    TastesTerm(),
    PathsTerm(),
    ShocksTerm(),
    FactorsTerm(),
)
"""They draw their starting values in this order. A new term goes last, so that no other's draws change."""


def default_plan(model: Specification) -> Plan:
    priming = those_wanted(
        (count_first_sets, model.has_sets),
        (update_mixture, model.has_sets),
        (update_curvature, True),
        (evaluate_likelihood, True),
    )
    if not model.sets_change:
        given_u = _constant_sets(model)
    elif _moves_whole_items(model):
        given_u = _changing_sets_of_tills(model)
    else:
        given_u = _changing_sets(model)
    return Plan(
        priming=priming,
        iteration=_in_time(model) + given_u + _common_parameters(model),
        storing=those_wanted((draw_stored_waits, model.sets_change)),
    )


def _in_time(model: Specification) -> list[Step]:
    """If it matters when an occasion was, an iteration begins with b and with a u for each occasion."""
    if not model.is_timed:
        return []
    return those_wanted(
        (update_effects_and_waits, True),
        (update_shocks, model.shocks),
    )


def _constant_sets(model: Specification) -> list[Step]:
    """b and u; then what can be drawn with the sets and the tastes summed out; then those, and the factors.

    A model without sets goes the same way if it has tastes or factors, with one cluster that considers everything.
    """
    return those_wanted(
        (lay_ridge, model.has_latents),
        (update_effects, not model.is_timed),
        (redraw_exposures, model.is_timed),
        (update_clusters, model.has_latents),
        (count_buyers, model.tastes),
        (sum_effects, model.random),
        (update_ridge, model.has_latents),
        (update_shape, model.tastes),
        (update_partition, model.has_mixture),
        (update_sets, model.has_latents),
        (confine_exposures, model.factors),
        (update_factors, model.factors),
        (update_factors, model.factors and model.is_for_tills),
        (update_tastes, model.tastes),
        (pass_over_tastes, model.factors and not model.tastes),
        (evaluate_likelihood, True),
        (update_mixture, model.has_sets),
    )


def _changing_sets(model: Specification) -> list[Step]:
    """What can be drawn with the paths summed out; then the paths; then the factors and the tastes."""
    return those_wanted(
        (sum_effects, model.random),
        (update_clusters_and_ridge, True),
        (update_rate, model.drift),
        (update_opening, model.opened_by),
        (lay_shape_grid, model.tastes),
        (update_paths, True),
        (update_shape_given_paths, model.tastes),
        (update_mixture, True),
        (update_factors, model.factors),
        (update_tastes, model.tastes),
        (pass_over_tastes, not model.tastes),
        (evaluate_likelihood, True),
    )


def _moves_whole_items(model: Specification) -> bool:
    """FULL keeps its own steps, so that a seed gives the draws that it always gave."""
    has_needed_priors = model.intercepts and model.centres_intercepts and not model.learns_attention
    return model.is_for_tills and model.has_own_intercepts and has_needed_priors


def _changing_sets_of_tills(model: Specification) -> list[Step]:
    """The same for SCANNER. It moves each item as a whole, and gives the factors and the tastes' shape two turns."""
    given_the_paths = those_wanted(
        (update_factors, model.factors),
        (lay_shape_grid, model.tastes),
        (update_shape_given_paths, model.tastes),
    )
    return [
        *those_wanted((sum_effects, model.random)),
        update_clusters_and_items,
        update_rate_or_opening,
        update_paths,
        *given_the_paths,
        *given_the_paths,
        update_mixture,
        *those_wanted((update_tastes, model.tastes)),
        evaluate_likelihood,
    ]


def _common_parameters(model: Specification) -> list[Step]:
    """With u dropped: δ, β, D and Π."""
    return those_wanted(
        (update_shrinkage, model.shrinks),
        (update_curvature, True),
        (update_coefficients, True),
        (update_covariance, model.random),
        (update_shifts, model.random and model.by),
        (redraw_levels, model.shocks),
    )
