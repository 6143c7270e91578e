"""The joint, marginal and next-trip scores, with and without tastes, against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.predict import trips
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.new_data import score
from considerset.config.scenario import AnalysisSettings
from considerset.draws.snapshots import Snapshots
from tests.analysis.helpers import hand_draws, keep_occasions, small_panel, timeless

PARTICLES, DRAWS, REPEATS = 300_000, 1500, 8
COLUMNS = ["log_predictive", "marginal_log_predictive", "next_trip_log_predictive"]


@pytest.fixture(scope="module")
def panel():
    """Three held-out trips, the second with two choices, often of new items. The last subject has no history."""
    panel = small_panel(subjects=6, occasions=3, holdout=4)
    rows, rng = panel.occasions.copy(), np.random.default_rng(0)
    held = rows["holdout"]
    rows.loc[held, "choice"] = (rng.random((held.sum(), 4)) * panel.available[rows.loc[held, "market"]]).argmax(axis=1)
    rows.loc[held, "time"] = np.tile([100, 101, 101, 102], 6)
    return keep_occasions(replace(panel, occasions=rows), held | (rows["subject"] < 5))


class Particles:
    """One fixed population as very many households, which a subject's choices weight."""

    def __init__(self, panel, shape, sets):
        rng, self.panel, self.shape, self.has_sets = np.random.default_rng(1), panel, shape, sets
        self.beta, self.delta, self.weights = np.array([-1.0, 0.5]), rng.normal(0, 0.7, 4), np.array([0.1, 0.6, 0.3])
        self.attention = rng.uniform(0.2, 0.8, (3, 4)) if sets else np.ones((3, 4))
        cluster = rng.choice(3, PARTICLES, p=self.weights)
        members = rng.random((PARTICLES, 4)) < self.attention[cluster]
        self.cluster, self.sets = cluster[members.any(axis=1)], members[members.any(axis=1)]
        self.effects = rng.normal(0, 0.6, len(self.sets))
        self.tastes = rng.gamma(shape, 1 / shape, self.sets.shape) if shape < np.inf else np.ones(self.sets.shape)
        self.chances = np.array([self._chance(row) for row in panel.occasions.itertuples()])
        self.buys = panel.available[panel.occasions["market"]] @ self.sets.T

    def _chance(self, row):
        price, feature = self.panel.values[row.market]
        odds = self.tastes * np.exp(
            self.delta + (self.beta[0] + self.effects[:, None]) * price + self.beta[1] * feature
        )
        odds *= self.sets & self.panel.available[row.market]
        return odds[:, row.choice] / np.maximum(odds.sum(axis=1), 1e-300)

    def scores(self):
        """(subject, score), and their standard errors."""
        batches = np.array([self._scores(slice(start, None, 10)) for start in range(10)])
        return self._scores(slice(None)), batches.std(axis=0, ddof=1) / 10**0.5

    def _scores(self, some):
        def given(rows, earlier, chances=self.chances):
            return np.log(
                np.average(chances[rows, some].prod(axis=0), weights=self.chances[earlier, some].prod(axis=0))
            )

        found = []
        for _, rows in self.panel.occasions.groupby("subject"):
            past, future = rows.index[~rows["holdout"]], rows.index[rows["holdout"]]
            marginal = [given([row], past) - given([row], past, self.buys) for row in future]
            later = [given([row], rows.index[rows["time"] < rows["time"][row]]) for row in future[1:]]
            found.append([given(future, past), sum(marginal), marginal[0] + sum(later)])
        return np.array(found)

    def draws(self, seed):
        rng = np.random.default_rng(seed)
        weights = [self.chances[rows.index].prod(axis=0) for _, rows in self.panel.training.groupby("subject")]
        picked = np.array([rng.choice(len(own), DRAWS, p=own / own.sum()) for own in weights]).T
        population = {
            "beta": self.beta,
            "delta": self.delta,
            "random_cov": [[0.36]],
            "taste_shape": self.shape,
            "weight": self.weights,
            "attention": self.attention,
            "size": np.full(3, 9, np.int32),
        }
        snapshots = Snapshots(
            **timeless(DRAWS, len(weights), 4),
            number=np.arange(DRAWS),
            effects=self.effects[picked][..., None],
            sets=self.sets[picked],
            tastes=np.log(self.tastes[picked])[..., : 4 * (self.shape < np.inf)],
            membership=self.cluster[picked].astype(np.int32),
            **{name: np.repeat([value], DRAWS, axis=0) for name, value in population.items()},
        )
        return hand_draws(self.panel, snapshots, fixed=("price", "feature"))


def errors(exact, predict_with):
    """In standard errors, which independent repeats give."""
    runs = np.array(
        [predict_with(exact.draws(seed), AnalysisSettings(seed=seed)).predictive[COLUMNS] for seed in range(REPEATS)]
    )
    truth, error = exact.scores()
    return abs(runs.mean(axis=0) - truth) / np.sqrt(runs.var(axis=0, ddof=1) / REPEATS + error**2)


MOST = 5.4
"""Student's t with 7 degrees of freedom exceeds it once in a thousand."""


@pytest.mark.parametrize(("shape", "sets"), [(0.7, True), (0.7, False), (np.inf, True), (np.inf, False)])
def test_the_three_scores_match_brute_force(panel, shape, sets):
    found = errors(Particles(panel, shape, sets), lambda draws, settings: predict(panel, draws, settings=settings))
    assert found.max() < MOST


@pytest.mark.slow
def test_new_households_with_a_history_are_scored_with_their_tastes(panel):
    strangers = replace(panel, subjects=pd.Index("new " + panel.subjects))
    found = errors(
        Particles(panel, 0.7, True), lambda draws, settings: score(panel, draws, strangers, settings=settings)
    )
    assert found.max() < MOST


def test_brute_force_shows_a_score_that_peeks_at_its_own_trip(panel, monkeypatch):
    follow = trips._follow
    monkeypatch.setattr(trips, "_follow", lambda *given: follow(*given)[[0, 0, 2]])
    found = errors(Particles(panel, 0.7, True), lambda draws, settings: predict(panel, draws, settings=settings))
    assert found[:, 2].max() > 2 * MOST
