"""What the shards do given u, with the paths summed out: assign the clusters, and evaluate a grid of points."""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Singles
from considerset.numerics.compile import inner, kernel
from considerset.numerics.lanes import WIDTH, load, store, to_lanes
from considerset.numerics.random import branch, categorical, uniform
from considerset.numerics.sums import Sums, flush
from considerset.sampler.core.likelihood import set_intercepts
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.paths.filter import (
    Trips,
    fill_closed,
    fill_kept,
    fill_survival,
    forward,
    gather,
    total_evidence,
)
from considerset.sampler.terms.sets.clusters import LOG_CAP, draw_log_slice, open_weight
from considerset.sampler.terms.sets.state import Mixture
from considerset.sampler.terms.sets.update import attention_table


class PathPoints(NamedTuple):
    """What is the same at all points has a single row."""

    growth: Floats
    """(point, item): of E."""
    attention: Floats
    """(cluster, point, item): logit q. It has every point."""
    rate: Floats
    """(point)."""
    opening: Floats
    """(point, opener)."""


class Assignment(NamedTuple):
    key: int
    mixture: Mixture
    share: float
    """The chance that a subject's cluster is drawn anew. A pass per cluster is too dear to give everyone each time."""


@kernel
def sum_path_points(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    trips: Trips,
    logit: LogitParameters,
    assignment: Assignment,
    points: PathPoints,
) -> tuple[Integers, Sums]:
    """The clusters' sizes after the assignment; and (point, item), the log-likelihood less n_j·log growth.

    For the assignment, the chain's rate and opening must be those of the first point.
    """
    clusters, count, items = points.attention.shape
    width = len(trips.taken)
    table = attention_table(points.attention.reshape(clusters * count, items), width)
    growth = to_lanes(points.growth, width, 1.0)
    current = attention_table(assignment.mixture.attention, width)
    sums = np.zeros((count, items), np.int64)
    block = np.zeros((count, width), np.float32)
    sizes = np.zeros(clusters, np.int64)
    weights = np.empty(clusters)
    set_intercepts(work, logit.delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            length = gather(trips, choices, subjects, work, logit, i)
            for point in range(count):
                if point < len(points.rate):
                    fill_kept(trips, length, points.rate[point])
                if point < len(points.opening):
                    fill_closed(trips, choices, length, points.opening[point])
                if point == 0 and clusters > 1:
                    assign_cluster(choices, subjects, work, trips, i, length, assignment, current, weights)
                if point < len(growth):
                    fill_survival(trips, length, growth[point])
                forward(trips, length, table, subjects.cluster[i] * count + point)
                for j in range(0, width, WIDTH):
                    taken = load(trips.taken, j) * load(growth, (min(point, len(growth) - 1), j))
                    store(block, (point, j), load(block, (point, j)) + (load(trips.evidence, j) - taken))
            sizes[subjects.cluster[i]] += 1
        for point in range(count):
            flush(block[point], sums[point])
    return sizes, sums


@inner
def assign_cluster(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    trips: Trips,
    i: int,
    length: int,
    assignment: Assignment,
    table: Singles,
    weights: Floats,
) -> None:
    """As `sets.clusters` does for constant sets."""
    key, mixture, share = assignment
    work.stream[0] = branch(key, choices.first_subject + i)
    if uniform(work.stream) > share:
        return
    log_slice = draw_log_slice(work.stream, mixture, choices.first_subject + i, subjects.cluster[i], LOG_CAP)
    fill_survival(trips, length, trips.unchanged)
    for h in range(len(weights)):
        weights[h] = open_weight(mixture.log_weights, h, log_slice, LOG_CAP)
        if weights[h] > -math.inf:
            forward(trips, length, table, h)
            weights[h] += total_evidence(trips)
    subjects.cluster[i] = categorical(work.stream, weights, len(weights))
