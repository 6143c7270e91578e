"""The law of the shocks ξ_jw, by which item j is more popular in period w than its long-run δ_j says.

Each item's shocks are a stationary AR(1) with the standard deviation σ and the correlation φ^Δ over Δ periods. All
items share σ and φ, the `shock_sd` and the `shock_persistence`.

With shocks, every item's δ has the normal prior, and the reference item's is subtracted afterwards. A prior around the
reference item would move that item's lead over the others into its shocks, and so inflate σ and φ.
"""

import numpy as np
from scipy.linalg import solve_banded

from considerset.arrays import Floats, Integers

PERSISTENCE_PRIOR = (2.0, 2.0)
"""The shapes of φ's Beta prior."""


def draw_shocks(rng: np.random.Generator, sd: float, persistence: float, periods: Integers, items: int) -> Floats:
    """(period, item)."""
    shocks = sd * rng.standard_normal((len(periods), items))
    correlation = persistence ** np.diff(periods)
    shocks[1:] *= np.sqrt(1 - correlation**2)[:, None]
    return solve_banded((1, 0), [np.ones(len(periods)), np.append(-correlation, 0)], shocks, check_finite=False)


def precision(sd: float, persistence: float, periods: Integers) -> tuple[Floats, Floats]:
    """The diagonal of one item's prior precision, and the band beside it with a 0 at its end."""
    correlation = np.append(persistence ** np.diff(periods), 0)
    fresh = sd**2 * (1 - correlation**2)
    return 1 / np.roll(fresh, 1) + correlation**2 / fresh, -correlation / fresh


def shocks_in(
    rng: np.random.Generator, wanted: Integers, periods: Integers, shocks: Floats, sd: Floats, persistence: Floats
) -> Floats:
    """(draw, wanted period, item): `shocks` where they are among the `periods`, and else drawn given them.

    The other arguments but `periods` begin with the draw.
    """
    known = dict(zip(periods.tolist(), shocks.swapaxes(0, 1), strict=True))
    for period in wanted.tolist():
        if period in known:
            continue
        before = max((other for other in known if other < period), default=-np.inf)
        after = min((other for other in known if other > period), default=np.inf)
        early, late = (persistence[:, None] ** span for span in (period - before, after - period))
        shared = 1 - (early * late) ** 2
        mean = early * (1 - late**2) * known.get(before, 0) + late * (1 - early**2) * known.get(after, 0)
        spread = sd[:, None] * np.sqrt((1 - early**2) * (1 - late**2) / shared)
        known[period] = mean / shared + spread * rng.standard_normal(shocks[:, 0].shape)
    return np.stack([known[period] for period in wanted.tolist()], axis=1)
