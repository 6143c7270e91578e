"""Which settings bear on which models.

A setting that a model does not use leaves its stored fit valid, and one that no model of a run uses gets a warning.
"""

from collections.abc import Callable
from typing import NamedTuple

from considerset.config.formula import ITEM
from considerset.config.panel import PROMOTIONS
from considerset.model.specification import Specification


class Part(NamedTuple):
    """Something that only some models have."""

    name: str
    is_in: Callable[[Specification], object]


def _has_reference(model: Specification) -> bool:
    has_terms_by_item = any(factor.variable == ITEM for factor in model.term_factors)
    return model.intercepts or model.centres_intercepts or has_terms_by_item


def _has_wishart(model: Specification) -> bool:
    return bool(model.random) and not model.has_half_t


def _finds_promotions(model: Specification) -> bool:
    """Switching them off always has its effect."""
    return not model.promotions or any(name in model.variables for name in PROMOTIONS)


_SETS = Part("consideration sets", lambda model: model.has_sets)
_MIXTURE = Part("clusters of subjects", lambda model: model.has_mixture)
_RANDOM = Part("random coefficients", lambda model: model.random)
_SHIFTS = Part("`by`", lambda model: model.by)

ONLY_FOR = {
    "model.random": _RANDOM,
    "model.spread_prior": _RANDOM,
    "model.promotions": Part("a feature or a display", _finds_promotions),
    "model.correlated": Part("several random coefficients", lambda model: len(model.random) > 1),
    "model.always_considered": _SETS,
    "model.reference": Part("intercepts", _has_reference),
    "model.standardize": Part("covariates", lambda model: model.covariates),
    "prior.beta_var": Part("fixed coefficients", lambda model: model.fixed or model.stage),
    "prior.delta_var": Part("intercepts", lambda model: model.intercepts or model.centres_intercepts),
    "prior.wishart": Part("random coefficients and a Wishart prior", _has_wishart),
    "prior.spread_scale": Part("random coefficients and a half-t prior", lambda model: model.has_half_t),
    "prior.attention": _SETS,
    "prior.alpha": _MIXTURE,
    "prior.taste_shape": Part("`tastes`", lambda model: model.tastes),
    "prior.drift_rate": Part("`drift`", lambda model: model.drift),
    "prior.opening_mean": Part("`opened_by`", lambda model: model.opened_by),
    "prior.shock_sd": Part("`shocks`", lambda model: model.shocks),
    "prior.loading_sd": Part("`factors`", lambda model: model.factors),
    "prior.shift_var": _SHIFTS,
    "prior.shrinkage": _SHIFTS,
    "sampler.start_clusters": _MIXTURE,
}
"""Keys of the config, and what a model must have for them to change its draws."""


def unused_by(model: Specification, section: str) -> set[str]:
    """The keys of a section of the config that change none of the model's draws."""
    unused = [key for key, part in ONLY_FOR.items() if not part.is_in(model)]
    return {key.removeprefix(f"{section}.") for key in unused if key.startswith(f"{section}.")}
