"""The derivatives of each item's likelihood with its path summed out, by a pass backwards through the filter.

The pass carries two weights for each item: the likelihood of all later trips if it is now inside the set, and if it is
outside. Times the filter's weights, they give the chance that it was inside, in the light of all the choices.
"""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Singles
from considerset.numerics.compile import inlined
from considerset.numerics.lanes import WIDTH, load, spread, store, where
from considerset.sampler.terms.paths.filter import Trips

_FLOOR = 1e-36
"""Added to what is divided by."""


class Smoothed(NamedTuple):
    """Each is (padded item)."""

    exposure: Singles
    """The expected Σ E over the trips on which the item was in the set and was not bought."""
    slope: Singles
    """The derivative of the log-likelihood in logit q."""
    if_inside: Singles
    if_outside: Singles
    """The two weights; scratch memory."""


@inlined
def smooth(trips: Trips, count: int, attention: Singles, found: Smoothed) -> None:
    """After `forward`, under the same row of the `attention_table`."""
    vectors = trips.bought.shape[1]
    for j in range(0, vectors * WIDTH, WIDTH):
        store(found.exposure, j, spread(0))
        store(found.slope, j, spread(0))
        store(found.if_inside, j, spread(1))
        store(found.if_outside, j, spread(1))
    for s in range(count - 1, -1, -1):
        kept = spread(trips.kept[s])
        redrawn = spread(np.float32(1) - trips.kept[s])
        for v in range(vectors):
            j = v * WIDTH
            # The weights of this trip and the later ones, before the opening.
            on_trip = load(found.if_inside, j) * load(trips.survival, (s, j))
            if_outside = where(trips.bought[s, v], spread(0), load(found.if_outside, j))
            stays_outside = if_outside
            if len(trips.closed):
                closed = load(trips.closed, (s, j))
                stays_outside = if_outside * closed
                if_outside = stays_outside + on_trip * (1 - closed)

            # And before the drift.
            fresh = redrawn * (load(attention, (0, j)) * on_trip + load(attention, (1, j)) * if_outside)
            before_inside = kept * on_trip + fresh
            before_outside = kept * if_outside + fresh

            inside = load(trips.inside, (s, j))
            outside = load(trips.outside, (s, j))
            inverse = 1 / (inside * before_inside + outside * before_outside + _FLOOR)
            any_redrawn = redrawn * (inside + outside)
            was_outside = (kept * outside + any_redrawn * load(attention, (1, j))) * stays_outside * inverse
            store(found.exposure, j, load(found.exposure, j) + (1 - was_outside) * load(trips.exposure, (s, j)))
            store(found.slope, j, load(found.slope, j) + any_redrawn * (on_trip - if_outside) * inverse)

            rescaling = 1 / (before_inside + before_outside + _FLOOR)
            store(found.if_inside, j, before_inside * rescaling)
            store(found.if_outside, j, before_outside * rescaling)
    for j in range(0, vectors * WIDTH, WIDTH):
        store(found.slope, j, load(found.slope, j) * load(attention, (0, j)) * load(attention, (1, j)))
