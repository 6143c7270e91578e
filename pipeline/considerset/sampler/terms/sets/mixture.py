"""The Dirichlet process given the partition: α, the weights, and the empty clusters that the slices can reach."""

import math
from collections.abc import Callable

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.numerics.algebra import log_sigmoid
from considerset.numerics.compile import inner, kernel
from considerset.numerics.random import Stream, log_gamma, logit_beta, uniform
from considerset.sampler.core.messages import Rounds, tell
from considerset.sampler.core.problem import Model
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.sets.attention import draw_attention, update_attention_law
from considerset.sampler.terms.sets.clusters import LOG_CAP
from considerset.sampler.terms.sets.state import AttentionLaw, Mixture
from considerset.sampler.terms.sets.update import SET_COUNTS

SMALLEST_ALPHA = 1e-300


def update_mixture(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Drop the empty clusters, and draw α, the weights and the attention given the sets."""
    counts = yield from turn.read(SET_COUNTS).wait()
    counts, labels = drop_empty(counts)
    yield from tell(_relabel, labels)
    return redraw_mixture(turn, chain, counts, draw_mixture)


def redraw_mixture(turn: Turn, chain: Chain, counts: Integers, draw: Callable[..., Mixture]) -> Chain:
    """The law of attention if it is learned, and then the mixture, in the way of `draw`."""
    law = chain.law
    if turn.model.learns_attention:
        law = update_attention_law(turn.stream, turn.model, law, counts)
    mixture = draw(turn.stream, turn.model, law, chain.mixture.alpha, counts)
    return chain._replace(law=law, mixture=mixture)


def _relabel(part: Part, labels: Integers) -> None:
    part.subjects.cluster[:] = labels[part.subjects.cluster]


@inner
def draw_alpha(stream: Stream, model: Model, alpha: float, clusters: int) -> float:
    """Escobar and West's update. It conditions on the unlabelled partition, so the weights are drawn after it."""
    rate = model.alpha_rate - log_sigmoid(logit_beta(stream, alpha + 1, float(model.subjects)))
    shape = model.alpha_shape + (clusters - 1)
    if uniform(stream) * (shape + model.subjects * rate) < shape:
        shape += 1
    return max(math.exp(log_gamma(stream, shape)) / rate, SMALLEST_ALPHA)


@kernel
def drop_empty(counts: Integers) -> tuple[Integers, Integers]:
    """The rows of the clusters that have members, and each old cluster's new label."""
    labels = np.empty(len(counts), np.int64)
    kept = np.empty_like(counts)
    clusters = 0
    for h in range(len(counts)):
        labels[h] = clusters
        for j in range(counts.shape[1]):
            kept[clusters, j] = counts[h, j]
        clusters += counts[h, -1] > 0
    return kept[:clusters], labels


@kernel
def draw_mixture(stream: Stream, model: Model, law: AttentionLaw, alpha: float, counts: Integers) -> Mixture:
    """α; then (ω_1..ω_K, rest) ~ Dirichlet(n_1..n_K, α); then attention. Every row of `counts` has members."""
    clusters = len(counts)
    log_weights = np.zeros(clusters + 1)
    log_weights[clusters] = -math.inf
    if model.clustered:
        alpha = draw_alpha(stream, model, alpha, clusters)
        total = 0.0
        for h in range(clusters + 1):
            log_weights[h] = log_gamma(stream, float(counts[h, -1]) if h < clusters else alpha)
            total += math.exp(log_weights[h])
        for h in range(clusters + 1):
            log_weights[h] -= math.log(total)
    return complete(stream, model, law, alpha, counts, log_weights, LOG_CAP)


@kernel
def complete(
    stream: Stream, model: Model, law: AttentionLaw, alpha: float, counts: Integers, known: Floats, log_cap: float
) -> Mixture:
    """Break sticks from the rest, the last of the `known` log weights, until it is below every slice.

    A slice is a uniform number times min(ω, cap). The least of n uniform numbers is Beta(1, n) and is equally
    likely to be anyone's, so drawing it here bounds all slices without a message from the shards.
    """
    least = -math.expm1(math.log(uniform(stream)) / model.subjects)
    holder = int(uniform(stream) * model.subjects)
    floor = log_cap
    for h in range(len(counts)):
        if counts[h, -1]:
            floor = min(floor, known[h])
    floor += math.log(least)

    log_weights = [known[h] for h in range(len(counts))]
    rest = known[-1]
    while rest > floor:
        left = math.log(uniform(stream)) / alpha  # log(1 − V), V ~ Beta(1, α)
        log_weights.append(rest + math.log(-math.expm1(left)))
        rest += left

    sizes = np.zeros(len(log_weights), np.int64)
    for h in range(len(counts)):
        sizes[h] = counts[h, -1]
    attention = draw_attention(stream, model, law, counts, len(sizes))
    return Mixture(alpha, np.array(log_weights), attention, sizes, least, holder)
