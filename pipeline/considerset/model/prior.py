"""Draws from the prior, in the user's units. They share no code with the sampler, so they can check it."""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Integers
from considerset.model.choice import Households, own_slopes
from considerset.model.sets import draw_attention_law, draw_partition
from considerset.model.specification import Specification
from considerset.model.tastes import draw_log_tastes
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
    taste_shape: float
    tastes: Floats
    """(subject, item): log θ."""

    def households(self, specification: Specification) -> Households:
        return Households(self.delta + self.tastes, own_slopes(specification, self.beta, self.effects), self.sets)


def draw_world(rng: np.random.Generator, specification: Specification, panel: Panel) -> World:
    """For the panel's subjects and items, from the prior as it is written, under which a set may be empty."""
    prior, subjects, items = specification.prior, len(panel.subjects), len(panel.items)
    estimated = (panel.items != specification.reference) & specification.intercepts
    df, scale = specification.wishart
    size = len(specification.random)
    root = np.tril(rng.normal(size=(size, size)), -1) + np.diag(np.sqrt(rng.chisquare(df - np.arange(size))))
    random_cov = np.linalg.inv(scale * root @ root.T)

    mean, (strength,) = draw_attention_law(rng, prior, (items,))
    alpha = rng.gamma(prior.alpha.shape, 1 / prior.alpha.rate)
    cluster = draw_partition(rng, subjects, alpha if specification.has_mixture else 0.0)
    attention = rng.beta(strength * mean, strength * (1 - mean), (cluster.max() + 1, items))
    world = World(
        delta=rng.normal(0, np.sqrt(prior.delta_var), items) * estimated,
        beta=rng.normal(0, np.sqrt(prior.beta_var), len(specification.fixed)),
        random_cov=random_cov,
        effects=rng.normal(size=(subjects, size)) @ np.linalg.cholesky(random_cov).T,
        alpha=alpha,
        attention_mean=mean,
        attention_strength=strength,
        cluster=cluster,
        sets=(rng.random((subjects, items)) < attention[cluster]) | ~specification.latent(panel.items),
        taste_shape=np.inf,
        tastes=np.zeros((subjects, items)),
    )
    if not specification.tastes:
        return world
    shape = rng.lognormal(np.log(prior.taste_shape.median), prior.taste_shape.log_sd)
    return world._replace(taste_shape=shape, tastes=draw_log_tastes(rng, np.full((subjects, items), shape), shape))
