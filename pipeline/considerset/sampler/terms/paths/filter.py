"""One subject's trips given u, and the forward filter over them, with the items in the vector lanes.

The filter carries two weights for each item: of being `inside` the set and `outside` it, jointly with the choices
so far. Their last sum is the item's likelihood with its path summed out.
"""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Masks, Singles
from considerset.model.clock import SAME_TRIP
from considerset.numerics import lanes
from considerset.numerics.compile import inlined, inner
from considerset.numerics.lanes import WIDTH, aligned, load, spread, store, where, zeros
from considerset.sampler.core.likelihood import enter_occasion, enter_subject, fill_row, set_coefficients
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters

_FLOOR = 1e-30
"""Added to the weight of being inside, which keeps it a normal number."""


class Trips(NamedTuple):
    """Scratch memory. Rows are trips, and columns padded items."""

    first: Integers
    """(trip + 1): where its occasions begin."""
    gap: Singles
    kept: Singles
    bought: Masks
    exposure: Singles
    """E, with θ; 0 where the item was bought."""
    taken: Singles
    """(padded item): Σ E over the trips on which it was."""
    survival: Singles
    """exp(−E)."""
    closed: Singles
    """No rows without openers."""
    inside: Singles
    outside: Singles
    """Row s has the weights before trip s, up to a factor."""
    evidence: Singles
    """(padded item): the log-likelihood, without −`taken`."""
    unchanged: Singles
    """(padded item): a growth of 1."""


def empty_trips(choices: Choices, work: Workspace) -> Trips:
    longest, width = work.exponentials.shape
    return Trips(
        first=np.zeros(longest + 1, np.int64),
        gap=np.zeros_like(work.inverse),
        kept=np.zeros_like(work.inverse),
        bought=np.zeros((longest, width // WIDTH), np.uint16),
        exposure=work.exponentials,
        taken=zeros(width),
        survival=zeros(longest, width),
        closed=zeros(longest if choices.openers.size else 0, width),
        inside=zeros(longest + 1, width),
        outside=aligned(np.ones((longest + 1, width), np.float32)),
        evidence=zeros(width),
        unchanged=np.ones(width, np.float32),
    )


@inner
def gather(trips: Trips, choices: Choices, subjects: Subjects, work: Workspace, logit: LogitParameters, i: int) -> int:
    """Fill in the subject's trips and their exposures, at the workspace's δ, and return their number."""
    enter_subject(work, choices, subjects, i)
    set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
    count = 0
    width = len(trips.taken)
    for t in range(choices.start[i], choices.start[i + 1]):
        lanes.prefetch(choices.covariates, choices.market[min(t + 3, len(choices.market) - 1)])
        enter_occasion(work, choices, t)
        fill_row(work, choices, count, choices.market[t], subjects.sets[i], -subjects.waits[t])
        if choices.gap[t] == SAME_TRIP:
            for j in range(0, width, WIDTH):
                store(
                    trips.exposure,
                    (count - 1, j),
                    load(trips.exposure, (count - 1, j)) + load(trips.exposure, (count, j)),
                )
        else:
            trips.first[count] = t
            trips.gap[count] = choices.gap[t] if count else 0
            for v in range(width // WIDTH):
                trips.bought[count, v] = 0
            count += 1
        trips.bought[count - 1, choices.choice[t] >> 4] |= 1 << (choices.choice[t] & 15)
    trips.first[count] = choices.start[i + 1]
    for v in range(width // WIDTH):
        taken = spread(0)
        for s in range(count):
            exposure = load(trips.exposure, (s, v * WIDTH))
            bought = trips.bought[s, v]
            taken = where(bought, taken + exposure, taken)
            store(trips.exposure, (s, v * WIDTH), where(bought, spread(0), exposure))
        store(trips.taken, v * WIDTH, taken)
    return count


@inner
def fill_survival(trips: Trips, count: int, growth: Singles) -> None:
    for s in range(count):
        for j in range(0, len(growth), WIDTH):
            store(trips.survival, (s, j), lanes.decay(load(trips.exposure, (s, j)) * load(growth, j)))


@inlined
def fill_kept(trips: Trips, count: int, rate: float) -> None:
    for s in range(0, count, WIDTH):
        store(trips.kept, s, lanes.exp(load(trips.gap, s) * -rate))
    trips.kept[0] = 0


@inner
def fill_closed(trips: Trips, choices: Choices, count: int, opening: Floats) -> None:
    if not len(opening):
        return
    for s in range(count):
        market = choices.market[trips.first[s]]
        lanes.prefetch(choices.openers, choices.market[min(trips.first[s] + 3, len(choices.market) - 1)])
        for j in range(0, len(trips.taken), WIDTH):
            exponent = spread(0)
            for k in range(len(opening)):
                exponent -= load(choices.openers, (market, k, j)) * opening[k]
            store(trips.closed, (s, j), lanes.exp(exponent))


@inlined
def forward(trips: Trips, count: int, table: Singles, row: int) -> None:
    """Filter under one row of an `attention_table`."""
    vectors = trips.bought.shape[1]
    for v in range(vectors):
        store(trips.evidence, v * WIDTH, spread(0))
    for s in range(count):
        kept = spread(trips.kept[s])
        redrawn = spread(np.float32(1) - trips.kept[s])
        for v in range(vectors):
            j = v * WIDTH
            inside = load(trips.inside, (s, j))
            outside = load(trips.outside, (s, j))
            total = inside + outside
            if lanes.below(total, 1e-11):  # one more trip could underflow
                store(trips.evidence, j, load(trips.evidence, j) + lanes.log(total))
                inside = inside / total
                outside = outside / total
                total = spread(1)
            fresh = redrawn * total
            inside = kept * inside + fresh * load(table, (row, 0, j))
            outside = kept * outside + fresh * load(table, (row, 1, j))
            if len(trips.closed):
                closed = load(trips.closed, (s, j))
                inside = inside + outside * (1 - closed)
                outside = outside * closed
            store(trips.inside, (s + 1, j), inside * load(trips.survival, (s, j)) + _FLOOR)
            store(trips.outside, (s + 1, j), where(trips.bought[s, v], spread(0), outside))
    for v in range(vectors):
        j = v * WIDTH
        total = load(trips.inside, (count, j)) + load(trips.outside, (count, j))
        store(trips.evidence, j, load(trips.evidence, j) + lanes.log(total))


@inlined
def total_evidence(trips: Trips) -> float:
    total = spread(0)
    for j in range(0, len(trips.evidence), WIDTH):
        total += load(trips.evidence, j)
    return lanes.total(total)
