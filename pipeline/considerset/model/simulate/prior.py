"""Draws from the prior, in the user's units. They share no code with the sampler, so they can check it."""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Integers
from considerset.config.prior import LogNormalPrior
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


def draw_world(rng: np.random.Generator, specification: Specification, panel: Panel) -> World:
    """For the panel's subjects and items, from the prior as it is written, under which a set may be empty."""
    prior, subjects, items = specification.prior, len(panel.subjects), len(panel.items)
    reference = panel.items == specification.reference
    df, scale = specification.wishart
    size = len(specification.random)
    root = np.tril(rng.normal(size=(size, size)), -1) * specification.correlated
    root += np.diag(np.sqrt(rng.chisquare(df - np.arange(size) * specification.correlated)))
    random_cov = np.linalg.inv(scale * root @ root.T).astype(np.float64)

    mean, (strength,) = draw_attention_law(rng, prior, (items,))
    alpha = rng.gamma(prior.alpha.shape, 1 / prior.alpha.rate)
    cluster = draw_partition(rng, subjects, alpha if specification.has_mixture else 0.0)
    attention = rng.beta(strength * mean, strength * (1 - mean), (cluster.max() + 1, items))
    delta = rng.normal(0, np.sqrt(prior.delta_var), items) * specification.intercepts
    delta = delta - delta[reference] if specification.centres_intercepts else np.where(reference, 0, delta)
    beta = rng.normal(0, np.sqrt(prior.beta_var), len(specification.fixed))
    beta -= [np.log(panel.spread(name)) if name in specification.negative else 0 for name in specification.fixed]
    effects = rng.normal(size=(subjects, size)) @ np.linalg.cholesky(random_cov).T
    attention = np.where(specification.latent(panel.items), attention, 1)[cluster]
    sets, subject = rng.random((subjects, items)) < attention, panel.occasions["subject"].to_numpy()

    shape, tastes = np.inf, np.zeros((subjects, items))
    if specification.tastes:
        shape = _log_normal(rng, prior.taste_shape)
        tastes = draw_log_tastes(rng, np.full((subjects, items), shape), shape)

    rate, opening, paths = 0.0, np.zeros(0), sets[subject]
    if specification.sets_change:
        rate = _log_normal(rng, prior.drift_rate) * specification.drift
        opening = rng.exponential(prior.opening_mean, len(specification.opened_by))
        gap = gaps(subject, panel.trips, times(panel, specification.clock))
        openers = panel.menus(specification.opened_by, panel.occasions["market"].to_numpy())
        paths = draw_paths(rng, attention[subject], chance_kept(rate, gap), chance_closed(opening, openers, gap))
        sets = paths[np.bincount(subject).cumsum() - 1]

    sd, persistence, shocks = 0.0, 0.0, np.zeros((0, items))
    if specification.shocks:
        sd, persistence = _log_normal(rng, prior.shock_sd), rng.beta(*PERSISTENCE_PRIOR)
        shocks = draw_shocks(rng, sd, persistence, np.array(specification.periods), items)

    paper = delta, beta, random_cov, effects, alpha, mean, strength, cluster, sets
    timed, slopes = (rate, opening, paths, sd, persistence, shocks), _draw_slopes(rng, specification, panel)
    loading_sd = _log_normal(rng, prior.loading_sd) if specification.factors else 0.0
    loadings, factors = (rng.standard_normal((size, specification.factors)) for size in (items, subjects))
    return World(*paper, shape, tastes, *timed, *slopes, loading_sd, loading_sd * loadings, factors)


def _draw_slopes(rng: np.random.Generator, model: Specification, panel: Panel) -> tuple[Floats, Floats, Floats]:
    """Π, ρ and γ."""
    shift, (covariates, traits) = np.zeros((len(model.fixed), len(model.traits))), model.shifts
    standard = draw_horseshoe(rng, len(traits)) if model.shrinks else rng.standard_normal(len(traits))
    for k, t, value in zip(covariates, traits, standard, strict=True):
        spread = 1 if model.fixed[k] in model.negative else panel.spread(model.fixed[k])
        shift[k, t] = value * np.sqrt(model.prior.shift_var) / spread / model.traits[t].sd
    if not (stage := model.stage):
        return shift, np.zeros(()), np.zeros(0)
    control = np.array(rng.normal(0, np.sqrt(model.prior.beta_var) / stage.residual_sd))
    return shift, control, stage.estimate + np.array(stage.root) @ rng.standard_normal(len(stage.estimate))


def _log_normal(rng: np.random.Generator, prior: LogNormalPrior) -> float:
    return rng.lognormal(np.log(prior.median), prior.log_sd)
