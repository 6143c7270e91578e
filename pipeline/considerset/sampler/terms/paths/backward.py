"""The paths given u, drawn backwards through the filter, and with them what was redrawn."""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Masks, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import hot, kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, where
from considerset.numerics.random import branch, word
from considerset.sampler.core.likelihood import set_intercepts
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.paths.filter import Trips, fill_closed, fill_kept, fill_survival, forward, gather
from considerset.sampler.terms.paths.state import Drift
from considerset.sampler.terms.sets.update import attention_table
from considerset.sampler.terms.tastes.utility import divide_by_tastes


class PathSummary(NamedTuple):
    """What the later steps need of the paths. `Part` describes both."""

    set_exposure: Singles
    ever: Masks


@kernel
def draw_paths(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    trips: Trips,
    summary: PathSummary,
    key: int,
    logit: LogitParameters,
    attention: Floats,
    drift: Drift,
) -> Integers:
    """Return the counts that `sets.attention` takes, and fill in the `summary`."""
    clusters, items = attention.shape
    width = len(trips.taken)
    table = attention_table(attention, width)
    tallies = np.zeros((clusters, 2, width), np.float32)
    counts = np.zeros((clusters, 2 * items + 1), np.int64)
    exposure, ever = summary
    set_intercepts(work, logit.delta)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(key, choices.first_subject + i)
        h = subjects.cluster[i]
        length = gather(trips, choices, subjects, work, logit, i)
        fill_survival(trips, length, trips.unchanged)
        fill_kept(trips, length, drift.rate)
        fill_closed(trips, choices, length, drift.opening)
        forward(trips, length, table, h)
        _backward(subjects, work, trips, i, length, table[h], tallies[h], ever[i])
        if len(exposure):
            for j in range(0, width, WIDTH):
                store(exposure, (i, j), load(trips.taken, j))
            divide_by_tastes(exposure[i], subjects, i)
        counts[h, -1] += 1
    for h in range(clusters):
        for j in range(items):
            counts[h, j], counts[h, items + j] = int(tallies[h, 0, j]), int(tallies[h, 1, j]) - counts[h, -1]
    return counts


@hot
def _backward(
    subjects: Subjects,
    work: Workspace,
    trips: Trips,
    i: int,
    length: int,
    attention: Singles,
    tallies: Singles,
    ever: Masks,
) -> None:
    """Fill in the path, add its E to `taken`, and tally the redraws that fell inside and all redraws.

    Given its place on a trip, one uniform number tells how an item came there and where it was before. The cases
    lie in this order: redrawn inside and redrawn outside, each first from inside and then from outside; kept inside;
    kept outside.
    """
    last = trips.first[length] - 1
    for v in range(len(ever)):
        inside = load(trips.inside, (length, v * WIDTH))
        outside = load(trips.outside, (length, v * WIDTH))
        point = lanes.uniforms(word(work.stream)) * (inside + outside)
        subjects.sets[i, v] = subjects.paths[last, v] = ever[v] = ~lanes.below(point, outside)
    for s in range(length - 1, -1, -1):
        kept = spread(trips.kept[s])
        redrawn = spread(np.float32(1) - trips.kept[s])
        start = trips.first[s]
        last = trips.first[s + 1] - 1
        for v in range(len(ever)):
            j = v * WIDTH
            now = subjects.paths[last, v]
            for t in range(start, last):
                subjects.paths[t, v] = now
            store(trips.taken, j, load(trips.taken, j) + where(now, load(trips.exposure, (s, j)), spread(0)))

            inside = load(trips.inside, (s, j))
            outside = load(trips.outside, (s, j))
            total = inside + outside
            inside = inside / total
            outside = outside / total
            opened = 1 - load(trips.closed, (s, j)) if len(trips.closed) else spread(0)
            from_outside = where(now, opened, spread(1))
            entered = where(now, redrawn * load(attention, (0, j)), spread(0))
            left = redrawn * load(attention, (1, j)) * from_outside
            fresh = entered + left
            stayed = fresh + where(now, kept * inside, spread(0))
            point = lanes.uniforms(word(work.stream)) * (stayed + kept * outside * from_outside)
            is_entered = lanes.below(point, entered)
            is_fresh = lanes.below(point, fresh)
            edge = where(is_entered, entered * inside, where(is_fresh, entered + left * inside, stayed))
            store(tallies, (0, j), load(tallies, (0, j)) + where(is_entered, spread(1), spread(0)))
            store(tallies, (1, j), load(tallies, (1, j)) + where(is_fresh, spread(1), spread(0)))
            if s:
                subjects.paths[start - 1, v] = lanes.below(point, edge) | trips.bought[s - 1, v]
                ever[v] |= subjects.paths[start - 1, v]
