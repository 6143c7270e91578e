"""The law of the consideration sets: their prior, and what is left of it given the latents u.

A subject in cluster h considers item j with probability q_hj, its *attention*. The clusters follow a Dirichlet
process. Draw u_t ~ Exponential(Σ_{j∈C} exp V_jt), and call A_j = Σ_t u_t·exp V_jt the *exposure*: how often the item
would have been bought. Given u the items do not compete. One that was never bought has the likelihood S = e^(−A),
its *survival*, if it is considered, and 1 if it is not.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, expit

from considerset.arrays import Flags, Floats, Integers
from considerset.config.prior import LOG_STRENGTH_PRIOR, MEAN_LOGIT_PRIOR, GammaPrior, PriorSettings

TINY = 1e-18
"""A floor on q, 1 − q and S, which keeps their products within single precision."""
_STICKS = 20


def all_sets(items: int) -> Flags:
    """(set, item): row s holds the items whose bit is set in s, so row 0 is the empty set."""
    return (np.arange(2**items)[:, None] >> np.arange(items) & 1).astype(np.bool_)


def set_probability(weights: Floats, attention: Floats, members: Flags, nonempty: bool = False) -> Floats:
    """Σ_h ω_h Π_{j in the set} q_hj Π_{j not in it} (1 − q_hj), on request given that the set is not empty.

    `weights` is (..., cluster), `attention` (..., cluster, item), `members` (set, item) and the result
    (..., set).
    """
    within = np.ones((*weights.shape, len(members)))
    for item, inside in enumerate(members.T):
        chance = attention[..., item, None]
        within *= np.where(inside, chance, 1 - chance)
    probability = np.einsum("...h,...hs->...s", weights, within)
    if not nonempty:
        return probability
    empty = (weights * (1 - chance_not_empty(attention))).sum(axis=-1, keepdims=True)
    return probability * members.any(axis=1) / (1 - empty)


def chance_not_empty(attention: Floats) -> Floats:
    """1 − Π_j (1 − q_j) along the last axis."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-np.maximum(attention, TINY)).sum(axis=-1))


def draw_sets(rng: np.random.Generator, attention: Floats, cluster: Integers) -> Flags:
    """Each subject's set from its cluster's attention, given that the set is not empty."""
    sets = np.zeros((len(cluster), attention.shape[1]), bool)
    while (empty := np.flatnonzero(~sets.any(axis=1))).size:
        sets[empty] = rng.random((len(empty), sets.shape[1])) < attention[cluster[empty]]
    return sets


def draw_attention_law(
    rng: np.random.Generator, prior: PriorSettings, shape: tuple[int, ...]
) -> tuple[NDArray, NDArray]:
    """The items' means r, of this shape, and their common strength s in q ~ Beta(s·r, s·(1 − r))."""
    if prior.attention == "learned":
        return expit(rng.normal(*MEAN_LOGIT_PRIOR, shape)), rng.lognormal(*LOG_STRENGTH_PRIOR, (*shape[:-1], 1))
    a, b = prior.attention.shapes
    return np.full(shape, a / (a + b)), np.full((*shape[:-1], 1), a + b)


def median_attention(prior: PriorSettings) -> float:
    """The prior median of q. If its prior is learned, the median is simulated over the hyperprior."""
    if prior.attention != "learned":
        return float(betaincinv(*prior.attention.shapes, 0.5))
    rng = np.random.default_rng(0)
    mean, strength = draw_attention_law(rng, prior, (200_000, 1))
    return float(np.median(rng.beta(strength * mean, strength * (1 - mean))))


def draw_weights(rng: np.random.Generator, prior: GammaPrior, draws: int) -> Floats:
    """(draw, cluster): the first 20 sticks, with α from its prior. Where they leave much, no later one is large."""
    alpha = rng.gamma(prior.shape, 1 / prior.rate, (draws, 1)).clip(min=1e-100)
    left = np.exp(-rng.exponential(size=(_STICKS, draws)).T / alpha).cumprod(axis=1)
    return -np.diff(left, axis=1, prepend=1)


def draw_partition(rng: np.random.Generator, subjects: int, alpha: float) -> Integers:
    """A partition from the Chinese restaurant process."""
    cluster = np.zeros(subjects, np.int64)
    for i in range(1, subjects):
        place = rng.random() * (i + alpha)
        cluster[i] = cluster[int(place)] if place < i else cluster.max() + 1
    return cluster
