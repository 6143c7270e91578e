"""Attention q given the sets, and its prior where that is learned.

`counts` is (cluster, item + 1): the members that consider each item and, last, the cluster's size. Under
drift, every redraw counts like a member, and each item's number of redraws comes before the size. A learned
prior has logit r_j ~ N(−1.5, 1.5²) and log s ~ N(1, 1), and is updated with q summed out.
"""

import math

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.config.prior import LOG_STRENGTH_PRIOR, MEAN_LOGIT_PRIOR
from considerset.numerics.algebra import log_beta, sigmoid
from considerset.numerics.compile import inlined, inner, kernel
from considerset.numerics.random import Stream, accept, logit_beta, normal
from considerset.sampler.core.problem import Model
from considerset.sampler.terms.sets.state import CERTAIN, AttentionLaw


@inlined
def beta_shapes(mean_logit: float, strength: float) -> tuple[float, float]:
    return strength * sigmoid(mean_logit), strength * sigmoid(-mean_logit)


@inlined
def log_mean_prior(mean_logit: float) -> float:
    return -0.5 * ((mean_logit - MEAN_LOGIT_PRIOR[0]) / MEAN_LOGIT_PRIOR[1]) ** 2


@inlined
def count_occupied(sizes: Integers) -> int:
    """How many clusters have members."""
    occupied = 0
    for size in sizes:
        occupied += size > 0
    return occupied


@inlined
def _trials(model: Model, counts: Integers, cluster: int, item: int) -> int:
    items = len(model.latent)
    return counts[cluster, -1] + (counts[cluster, items + item] if counts.shape[1] > items + 1 else 0)


@kernel
def draw_attention(stream: Stream, model: Model, law: AttentionLaw, counts: Integers, clusters: int) -> Floats:
    """logit q for `clusters` clusters: from the conjugate Beta, and past the rows of `counts` from the prior."""
    attention = np.empty((clusters, len(model.latent)))
    for j in range(len(model.latent)):
        a, b = beta_shapes(law.mean_logit[j], law.strength)
        for h in range(clusters):
            inside, size = (counts[h, j], _trials(model, counts, h, j)) if h < len(counts) else (0, 0)
            attention[h, j] = logit_beta(stream, a + inside, b + (size - inside)) if model.latent[j] else CERTAIN
    return attention


@inner
def _beta_binomial(model: Model, counts: Integers, item: int, mean_logit: float, strength: float) -> float:
    a, b = beta_shapes(mean_logit, strength)
    prior = log_beta(a, b)
    log_likelihood = 0.0
    for h in range(len(counts)):
        if counts[h, -1]:
            log_likelihood += (
                log_beta(a + counts[h, item], b + (_trials(model, counts, h, item) - counts[h, item])) - prior
            )
    return log_likelihood


@kernel
def update_attention_law(stream: Stream, model: Model, law: AttentionLaw, counts: Integers) -> AttentionLaw:
    """Random-walk Metropolis for each logit r_j, and then for log s."""
    mean_logit = law.mean_logit.copy()
    strength = law.strength
    occupied = count_occupied(counts[:, -1])
    fit = 0.0
    for j in range(len(mean_logit)):
        if not model.latent[j]:
            continue
        current = _beta_binomial(model, counts, j, mean_logit[j], strength)
        proposal = mean_logit[j] + 2.4 / math.sqrt(0.5 + occupied) * normal(stream)
        proposed = _beta_binomial(model, counts, j, proposal, strength)
        if accept(stream, proposed + log_mean_prior(proposal) - current - log_mean_prior(mean_logit[j])):
            mean_logit[j] = proposal
            current = proposed
        fit += current

    centre, width = LOG_STRENGTH_PRIOR
    log_proposal = math.log(strength) + 2.4 / math.sqrt(1 + 0.3 * occupied * len(mean_logit)) * normal(stream)
    gain = 0.5 * ((math.log(strength) - centre) ** 2 - (log_proposal - centre) ** 2) / width**2 - fit
    for j in range(len(mean_logit)):
        if model.latent[j]:
            gain += _beta_binomial(model, counts, j, mean_logit[j], math.exp(log_proposal))
    return AttentionLaw(mean_logit, math.exp(log_proposal) if accept(stream, gain) else strength)
