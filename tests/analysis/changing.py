"""One fixed population whose sets change, as very many simulated copies of each subject, which its choices weight."""

from dataclasses import replace

import numpy as np

from considerset.draws.snapshots import Snapshots
from tests.analysis.helpers import hand_draws, keep_occasions, no_factors, plain_slopes, small_panel

COPIES = 100_000
RATE, OPENING, PERSISTENCE = 0.3, 0.7, 0.7


def timed_panel():
    """Four training occasions in three trips, and four held out in three. The last subject has no history."""
    panel, rng = small_panel(subjects=4, occasions=1, holdout=8), np.random.default_rng(0)
    rows = panel.occasions.groupby("subject").tail(8).reset_index(drop=True)
    rows["choice"] = (rng.random((32, 4)) * panel.available[rows["market"]]).argmax(axis=1)
    panel.values[:, 1] = (rng.random(panel.available.shape) < 0.5) * panel.available
    rows = rows.assign(time=np.tile([1, 2, 2, 4, 5, 7, 7, 8], 4), holdout=np.tile(np.arange(8) > 3, 4))
    return keep_occasions(replace(panel, occasions=rows), rows["holdout"] | (rows["subject"] < 3))


class Copies:
    """Of one subject. Arrays begin with the occasion, and then the copy."""

    def __init__(self, rng, world, rows):
        self.world, self.rows, shape = world, rows, (len(rows), COPIES, 4)
        self.cluster, self.effects = rng.choice(3, COPIES, p=world.weights), rng.normal(0, 0.6, COPIES)
        self.tastes = rng.gamma(world.shape, 1 / world.shape, shape[1:]) if world.shape < np.inf else np.ones(shape[1:])
        self.gaps = np.diff(rows["time"], prepend=-np.inf)
        self.redrawn = rng.random(shape) > np.exp(-RATE * self.gaps)[:, None, None]
        self.drawn, self.waits = rng.random(shape) < world.attention[self.cluster], rng.standard_exponential(shape)
        self.shocks = {week: world.shocks[place] for place, week in enumerate((1, 2, 4))}
        for last, week in ((4, 5), (5, 7), (7, 8)):
            left = PERSISTENCE ** (week - last)
            self.shocks[week] = left * self.shocks[last] + rng.normal(0, world.sd * np.sqrt(1 - left**2), shape[1:])
        self.paths, self.opened, self.chances = self.live(world.panel.values[rows["market"]])
        self.chosen = self.chances[np.arange(len(rows)), :, rows["choice"]]
        self.buys = self.chances.sum(axis=2)
        weights = self.chosen[~rows["holdout"]].prod(axis=0)
        self.posterior = weights / weights.sum()

    def live(self, values, reached=False):
        """The paths, the openings and the choice probabilities under these menus."""
        inside, lived = False, []
        for t, (row, (price, feature)) in enumerate(zip(self.rows.itertuples(), values, strict=True)):
            inside = np.where(self.redrawn[t], self.drawn[t], inside)
            opened = ~inside & (self.waits[t] < OPENING * feature * (self.gaps[t] > 0))
            inside = inside | opened | (reached & (row.time == 2))
            utility = self.world.delta + self.shocks[row.time] + (self.effects[:, None] - 1) * price + 0.5 * feature
            odds = self.tastes * np.exp(utility) * (inside & self.world.panel.available[row.market])
            lived.append((inside, opened, odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-300)))
        return map(np.array, zip(*lived, strict=True))


class ChangingWorld:
    def __init__(self, panel, shape, sd=0.5):
        rng, self.panel, self.shape, self.sd = np.random.default_rng(1), panel, shape, sd
        self.delta, self.weights = rng.normal(0, 0.7, 4), np.array([0.1, 0.6, 0.3])
        self.attention, self.shocks = rng.uniform(0.15, 0.75, (3, 4)), rng.normal(0, sd, (3, 4))
        self.subjects = [Copies(rng, self, rows) for _, rows in panel.occasions.groupby("subject")]
        self.fitted = self.subjects[:3]

    def draws(self, seed, count=1200):
        """Independent draws from the posterior of the fitted subjects."""
        rng = np.random.default_rng(seed)
        picked = [(own, rng.choice(COPIES, count, p=own.posterior)) for own in self.fitted]

        def each(values):
            return np.stack([values(own)[which] for own, which in picked], axis=1)

        population = {
            "beta": [-1.0, 0.5],
            "delta": self.delta,
            "random_cov": [[0.36]],
            "taste_shape": self.shape,
            "drift_rate": RATE,
            "opening": [OPENING],
            "shock_sd": self.sd,
            "shock_persistence": PERSISTENCE,
            "shocks": self.shocks,
            "weight": self.weights,
            "attention": self.attention,
            "size": np.full(3, 9, np.int32),
        }
        chosen = each(lambda own: own.chosen[:4].T).reshape(count, -1)
        snapshots = Snapshots(
            **plain_slopes(count),
            **no_factors(count, len(self.panel.fitted_subjects), 4),
            number=np.arange(count),
            effects=each(lambda own: own.effects)[..., None],
            sets=each(lambda own: own.paths[3]),
            waits=np.log(chosen * rng.standard_exponential(chosen.shape)),
            tastes=np.log(each(lambda own: own.tastes))[..., : 4 * (self.shape < np.inf)],
            membership=each(lambda own: own.cluster).astype(np.int32),
            **{name: np.repeat([value], count, axis=0) for name, value in population.items()},
        )
        timing = {"drift": True, "opened_by": ("feature",), "shocks": True, "clock": "numbers", "periods": (1, 2, 4)}
        return hand_draws(self.panel, snapshots, fixed=("price", "feature"), **timing)
