"""S_i given u, with the set summed out.

Subject i has a slice, uniform below ξ = min(ω, cap) of its own cluster. Cluster h is open to it if ξ_h exceeds
the slice, and then has weight max(ω_h, cap) times the likelihood. With a cap of 0.01 every sizeable cluster is
open to everyone; the paper's sampler has none, which is a cap of 1.
"""

import math

import numpy as np

from considerset.arrays import Floats, Integers, Singles
from considerset.model.laws.set_lanes import cluster_log_likelihood
from considerset.numerics.compile import inlined, kernel
from considerset.numerics.random import Stream, branch, categorical, new_key, uniform
from considerset.sampler.core.messages import Promise, Rounds, post
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Chain, Part, Subjects, Workspace
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.sets.state import Mixture
from considerset.sampler.terms.sets.update import attention_table, fill_unchosen

LOG_CAP = math.log(0.01)

CLUSTER_SIZES = Note[Promise[Integers]]("how many members each cluster has after the assignment")


def update_clusters(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw every subject's cluster."""
    sizes = yield from post(_assign, new_key(turn.stream), chain.mixture, chain.tastes.shape)
    turn.leave(CLUSTER_SIZES, sizes)
    return chain


# What follows runs on the shards.


def _assign(part: Part, key: int, mixture: Mixture, taste_shape: float) -> Integers:
    return assign_clusters(part.choices, part.subjects, part.work, part.exposure, key, mixture, LOG_CAP, taste_shape)


@inlined
def draw_log_slice(stream: Stream, mixture: Mixture, subject: int, cluster: int, log_cap: float) -> float:
    """The slice of a subject, counted in the whole panel, given the least of all subjects' uniform numbers."""
    least = mixture.least_uniform
    number = least if subject == mixture.least_subject else least + (1 - least) * uniform(stream)
    return math.log(number) + min(mixture.log_weights[cluster], log_cap)


@inlined
def open_weight(log_weights: Floats, cluster: int, log_slice: float, log_cap: float) -> float:
    """The log prior weight of a cluster given the slice; −∞ if it is closed."""
    log_weight = log_weights[cluster]
    return max(log_weight, log_cap) if min(log_weight, log_cap) >= log_slice else -math.inf


@kernel
def assign_clusters(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    exposure: Singles,
    key: int,
    mixture: Mixture,
    log_cap: float,
    taste_shape: float,
) -> Integers:
    """Draw every S_i and return the clusters' sizes.

    If `exposure` has no rows, the sets are not summed out but taken to be exactly the sure items.
    """
    clusters = len(mixture.sizes)
    width = exposure.shape[1]
    sizes = np.zeros(clusters, np.int64)
    if clusters == 1:
        sizes[0] = len(subjects.cluster)
        return sizes
    table = attention_table(mixture.attention, width)
    weights = np.empty(clusters)
    unchosen = np.zeros(width, np.float32)
    unchanged = np.ones(width, np.float32)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(key, choices.first_subject + i)
        log_slice = draw_log_slice(work.stream, mixture, choices.first_subject + i, subjects.cluster[i], log_cap)
        if len(exposure):
            fill_unchosen(unchosen, exposure[i], unchanged, taste_shape)
        for h in range(clusters):
            weights[h] = open_weight(mixture.log_weights, h, log_slice, log_cap)
            if weights[h] > -math.inf:
                weights[h] += cluster_log_likelihood(table, h, choices.sure[i], unchosen)
        subjects.cluster[i] = categorical(work.stream, weights, clusters)
        sizes[subjects.cluster[i]] += 1
    return sizes
