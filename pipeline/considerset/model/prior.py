"""Draws from the prior, in the user's units. They share no code with the sampler, so they can check it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from considerset.config.model import LOG_STRENGTH_PRIOR, MEAN_LOGIT_PRIOR
from considerset.model.simulation import choose
from considerset.model.specification import Specification
from considerset.panel.panel import Panel


class World(NamedTuple):
    """One value of every unknown."""

    delta: NDArray[np.float64]
    beta: NDArray[np.float64]
    random_cov: NDArray[np.float64]
    effects: NDArray[np.float64]
    alpha: float
    attention_mean: NDArray[np.float64]
    attention_strength: float
    cluster: NDArray[np.int64]
    sets: NDArray[np.bool_]


def draw_world(rng: np.random.Generator, specification: Specification) -> World:
    """From the prior as it is written, under which a set may be empty."""
    prior, subjects, items = specification.prior, len(specification.subjects), len(specification.items)
    estimated = (specification.items != specification.reference) & specification.intercepts
    df, scale = specification.wishart
    size = len(specification.random)
    root = np.tril(rng.normal(size=(size, size)), -1) + np.diag(np.sqrt(rng.chisquare(df - np.arange(size))))
    random_cov = np.linalg.inv(scale * root @ root.T)

    if prior.attention == "learned":
        mean, strength = expit(rng.normal(*MEAN_LOGIT_PRIOR, items)), rng.lognormal(*LOG_STRENGTH_PRIOR)
    else:
        strength = sum(prior.attention.shapes)
        mean = np.full(items, prior.attention.shapes[0] / strength)
    alpha = rng.gamma(prior.alpha.shape, 1 / prior.alpha.rate)
    cluster = _seat(rng, subjects, alpha if specification.has_mixture else 0.0)
    attention = rng.beta(strength * mean, strength * (1 - mean), (cluster.max() + 1, items))
    return World(
        delta=rng.normal(0, np.sqrt(prior.delta_var), items) * estimated,
        beta=rng.normal(0, np.sqrt(prior.beta_var), len(specification.fixed)),
        random_cov=random_cov,
        effects=rng.normal(size=(subjects, size)) @ np.linalg.cholesky(random_cov).T,
        alpha=alpha,
        attention_mean=mean,
        attention_strength=strength,
        cluster=cluster,
        sets=(rng.random((subjects, items)) < attention[cluster]) | ~specification.latent,
    )


def _seat(rng: np.random.Generator, subjects: int, alpha: float) -> NDArray[np.int64]:
    """A partition from the Chinese restaurant process."""
    cluster = np.zeros(subjects, np.int64)
    for i in range(1, subjects):
        place = rng.random() * (i + alpha)
        cluster[i] = cluster[int(place)] if place < i else cluster.max() + 1
    return cluster


class Chooser:
    """Draws choices on a panel's occasions, none of which may be held out."""

    def __init__(self, panel: Panel, specification: Specification) -> None:
        market, self._subject = panel.occasions["market"].to_numpy(), panel.occasions["subject"].to_numpy()
        self._available = panel.available[market]
        self._fixed, self._random = (
            panel.values[market][:, [panel.covariates.index(name) for name in names]]
            for names in (specification.fixed, specification.random)
        )

    def __call__(self, rng: np.random.Generator, world: World) -> NDArray[np.int64]:
        """(occasion): the item chosen, or −1 where no considered item is available."""
        utility = world.delta + world.beta @ self._fixed
        utility += np.einsum("tr,trj->tj", world.effects[self._subject], self._random)
        return choose(rng, utility, world.sets[self._subject] & self._available)
