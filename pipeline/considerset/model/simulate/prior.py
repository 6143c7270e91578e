"""Draws from the prior, in the user's units. They share no code with the sampler, so they can check it."""

from typing import Any, NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Integers
from considerset.config.prior import HALF_T_FREEDOM, LogNormalPrior
from considerset.model.clock import gaps, periods, times
from considerset.model.design.traits import centred
from considerset.model.laws.choice import Households
from considerset.model.laws.drift import chance_closed, chance_kept, draw_paths
from considerset.model.laws.sets import draw_attention_law, draw_partition
from considerset.model.laws.shocks import PERSISTENCE_PRIOR, draw_shocks
from considerset.model.laws.slopes import draw_horseshoe, own_slopes
from considerset.model.laws.tastes import draw_log_tastes
from considerset.model.specification import Specification
from considerset.panel.panel import Panel

_Drawn = dict[str, Any]
"""Some fields of a `World`."""


class World(NamedTuple):
    """One value of every unknown."""

    delta: Floats
    beta: Floats
    random_cov: Floats
    effects: Floats
    alpha: float
    attention_mean: Floats
    attention_strength: float
    cluster: Integers
    sets: Flags
    """(subject, item): on the last occasion."""
    taste_shape: float
    tastes: Floats
    """(subject, item): log θ."""
    drift_rate: float
    opening: Floats
    paths: Flags
    """(occasion, item)."""
    shock_sd: float
    shock_persistence: float
    shocks: Floats
    """(period, item)."""
    slope_shift: Floats
    """(fixed covariate, trait): Π."""
    control: Floats
    first_stage: Floats
    loading_sd: float
    loadings: Floats
    """(item, factor): Λ."""
    factors: Floats
    """(subject, factor): f."""

    def on_occasions(self, model: Specification, panel: Panel) -> Households:
        """The subjects as they are on each of the panel's occasions."""
        subject = panel.occasions["subject"].to_numpy()
        intercepts = self.delta + self.tastes[subject] + self.factors[subject] @ self.loadings.T
        if model.shocks:
            intercepts += self.shocks[np.searchsorted(model.periods, periods(times(panel, model.clock)))]
        slopes = own_slopes(model, self, centred(model.traits, panel, panel.subjects))
        return Households(intercepts, slopes[subject], self.paths)


def draw_world(rng: np.random.Generator, model: Specification, panel: Panel) -> World:
    """For the panel's subjects and items, from the prior as it is written, under which a set may be empty."""
    random_cov = _draw_covariance(rng, model, panel)
    mixture, attention = _draw_mixture(rng, model, panel)
    return World(
        random_cov=random_cov,
        **mixture,
        delta=_draw_intercepts(rng, model, panel),
        beta=_draw_coefficients(rng, model, panel),
        effects=rng.normal(size=(len(panel.subjects), len(random_cov))) @ np.linalg.cholesky(random_cov).T,
        **_draw_sets_and_tastes(rng, model, panel, attention),
        **_draw_shocks(rng, model, panel),
        slope_shift=_draw_shifts(rng, model, panel),
        **_draw_control(rng, model),
        **_draw_factors(rng, model, panel),
    )


def _draw_covariance(rng: np.random.Generator, model: Specification, panel: Panel) -> Floats:
    """By Bartlett's decomposition of its inverse."""
    size = len(model.random)
    df, scale = model.wishart
    if model.has_half_t:
        df = HALF_T_FREEDOM + (size - 1 if model.correlated else 0)
        scale = 1 / (2 * HALF_T_FREEDOM)
    root = np.tril(rng.normal(size=(size, size)), -1)
    freedom = df - np.arange(size)
    if not model.correlated:
        root[:] = 0
        freedom[:] = df
    root += np.diag(np.sqrt(rng.chisquare(freedom)))
    if model.has_half_t:
        spreads = np.array([1 if name in model.negative else panel.spread(name) for name in model.random])
        root /= np.sqrt(rng.gamma(0.5, (model.prior.spread_scale / spreads) ** 2))[:, None]
    return np.linalg.inv(scale * root @ root.T).astype(np.float64)


def _draw_mixture(rng: np.random.Generator, model: Specification, panel: Panel) -> tuple[_Drawn, Floats]:
    """The mixture, and (subject, item): the attention of each subject's cluster."""
    items = len(panel.items)
    mean, (strength,) = draw_attention_law(rng, model.prior, (items,))
    alpha = rng.gamma(model.prior.alpha.shape, 1 / model.prior.alpha.rate)
    cluster = draw_partition(rng, len(panel.subjects), alpha if model.has_mixture else 0.0)
    attention = rng.beta(strength * mean, strength * (1 - mean), (cluster.max() + 1, items))
    mixture = {"alpha": alpha, "attention_mean": mean, "attention_strength": strength, "cluster": cluster}
    return mixture, np.where(model.latent(panel.items), attention, 1)[cluster]


def _draw_intercepts(rng: np.random.Generator, model: Specification, panel: Panel) -> Floats:
    delta = rng.normal(0, np.sqrt(model.prior.delta_var), len(panel.items)) * model.intercepts
    is_reference = panel.items == model.reference
    return delta - delta[is_reference] if model.centres_intercepts else np.where(is_reference, 0, delta)


def _draw_coefficients(rng: np.random.Generator, model: Specification, panel: Panel) -> Floats:
    beta = rng.normal(0, np.sqrt(model.prior.beta_var), len(model.fixed))
    return beta - [np.log(panel.spread(name)) if name in model.negative else 0 for name in model.fixed]


def _draw_sets_and_tastes(rng: np.random.Generator, model: Specification, panel: Panel, attention: Floats) -> _Drawn:
    sets = rng.random(attention.shape) < attention
    tastes = _draw_tastes(rng, model, panel)
    if model.sets_change:
        return tastes | _draw_changing_sets(rng, model, panel, attention)
    paths = sets[panel.occasions["subject"].to_numpy()]
    return tastes | {"sets": sets, "paths": paths, "drift_rate": 0.0, "opening": np.zeros(0)}


def _draw_tastes(rng: np.random.Generator, model: Specification, panel: Panel) -> _Drawn:
    cells = (len(panel.subjects), len(panel.items))
    if not model.tastes:
        return {"taste_shape": np.inf, "tastes": np.zeros(cells)}
    shape = _log_normal(rng, model.prior.taste_shape)
    return {"taste_shape": shape, "tastes": draw_log_tastes(rng, np.full(cells, shape), shape)}


def _draw_changing_sets(rng: np.random.Generator, model: Specification, panel: Panel, attention: Floats) -> _Drawn:
    rate = _log_normal(rng, model.prior.drift_rate)
    if not model.drift:
        rate = 0.0
    opening = rng.exponential(model.prior.opening_mean, len(model.opened_by))
    subject = panel.occasions["subject"].to_numpy()
    gap = gaps(subject, panel.trips, times(panel, model.clock))
    openers = panel.menus(model.opened_by, panel.occasions["market"].to_numpy())
    paths = draw_paths(rng, attention[subject], chance_kept(rate, gap), chance_closed(opening, openers, gap))
    last_occasion = np.bincount(subject).cumsum() - 1
    return {"sets": paths[last_occasion], "paths": paths, "drift_rate": rate, "opening": opening}


def _draw_shocks(rng: np.random.Generator, model: Specification, panel: Panel) -> _Drawn:
    if not model.shocks:
        return {"shock_sd": 0.0, "shock_persistence": 0.0, "shocks": np.zeros((0, len(panel.items)))}
    sd = _log_normal(rng, model.prior.shock_sd)
    persistence = rng.beta(*PERSISTENCE_PRIOR)
    shocks = draw_shocks(rng, sd, persistence, np.array(model.periods), len(panel.items))
    return {"shock_sd": sd, "shock_persistence": persistence, "shocks": shocks}


def _draw_shifts(rng: np.random.Generator, model: Specification, panel: Panel) -> Floats:
    shift = np.zeros((len(model.fixed), len(model.traits)))
    covariates, traits = model.shifts
    standard = draw_horseshoe(rng, len(traits)) if model.shrinks else rng.standard_normal(len(traits))
    for k, t, value in zip(covariates, traits, standard, strict=True):
        spread = 1 if model.fixed[k] in model.negative else panel.spread(model.fixed[k])
        shift[k, t] = value * np.sqrt(model.prior.shift_var) / spread / model.traits[t].sd
    return shift


def _draw_control(rng: np.random.Generator, model: Specification) -> _Drawn:
    stage = model.stage
    if not stage:
        return {"control": np.zeros(()), "first_stage": np.zeros(0)}
    return {
        "control": np.array(rng.normal(0, np.sqrt(model.prior.beta_var) / stage.residual_sd)),
        "first_stage": stage.estimate + np.array(stage.root) @ rng.standard_normal(len(stage.estimate)),
    }


def _draw_factors(rng: np.random.Generator, model: Specification, panel: Panel) -> _Drawn:
    sd = _log_normal(rng, model.prior.loading_sd) if model.factors else 0.0
    return {
        "loading_sd": sd,
        "loadings": sd * rng.standard_normal((len(panel.items), model.factors)),
        "factors": rng.standard_normal((len(panel.subjects), model.factors)),
    }


def _log_normal(rng: np.random.Generator, prior: LogNormalPrior) -> float:
    return rng.lognormal(np.log(prior.median), prior.log_sd)
