"""The rivals against plain loops."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax

from considerset.analysis.predict import rivals
from considerset.config.scenario import AnalysisSettings
from considerset.model.simulate.panels import assemble_panel
from tests.analysis.helpers import small_panel


def looped(panel, market, rival):
    """(subject, marginal or next trip)."""
    sums = np.zeros((len(panel.subjects), 2))
    for subject, rows in panel.occasions.groupby("subject"):
        history, frozen = np.zeros(len(panel.items)), None
        for (held, _), trip in rows.groupby(["holdout", "time"]):
            frozen = history if held and frozen is None else frozen
            for row in trip[trip["holdout"]].itertuples():
                for column, known in enumerate((frozen, history)):
                    utility = rival.power * np.log(np.exp(rival.log_strength) * market.shares + known)
                    utility = np.where(
                        panel.available[row.market], utility + rival.slope * market.prices[row.market], -np.inf
                    )
                    sums[subject, column] += log_softmax(utility)[row.choice]
            bought = np.bincount(trip["choice"], minlength=len(history))
            history = rival.fading * history + (bought > 0 if rival.by_trip else bought)
    return sums


@pytest.mark.parametrize("rival", [rivals._Rival(0, 1, 0.5, 1.0, False), rivals._Rival(-0.7, 1.3, 0.2, 0.8, True)])
def test_the_scores_follow_the_formula(rival):
    panel = small_panel(subjects=15, occasions=6, holdout=5)
    panel = replace(panel, occasions=panel.occasions.assign(time=panel.occasions["time"] // 2))
    market = rivals._Market(panel, "price")
    table = rivals._score(market, rival, panel.occasions.assign(trip=panel.trips))
    np.testing.assert_allclose(table.iloc[:, 1:], looped(panel, market, rival))


def loyal_panel(slope, power, fading, subjects=500, trips=20, strength=2.0):
    rng = np.random.default_rng(0)
    prices, history, choices = rng.normal(3, 1, (subjects, trips, 6)), np.zeros((subjects, 6)), []
    for trip in range(trips):
        utility = slope * prices[:, trip] + power * np.log(strength / 6 + history)
        choices.append((utility + rng.gumbel(size=utility.shape)).argmax(axis=1))
        history = fading * history + np.eye(6)[choices[-1]]
    rows = np.arange(subjects * trips)
    return assemble_panel(prices.reshape(-1, 6), rows // trips, rows, np.transpose(choices).ravel())


def test_each_rival_recovers_the_process_that_it_describes():
    panel = loyal_panel(-0.8, 1.3, 0.8)
    found = rivals._fit_loyalty(rivals._Market(panel, "price"), panel.occasions.assign(trip=panel.trips))
    assert found.fading == 0.8
    assert (found.slope, found.power) == pytest.approx((-0.8, 1.3), abs=0.1)
    assert np.exp(found.log_strength) == pytest.approx(2, rel=0.25)
    urn = rivals._fit_own_counts(rivals._Market(loyal_panel(0, 1, 1), "price"))
    assert np.exp(urn.log_strength) == pytest.approx(2, rel=0.15)


def test_the_rivals_are_not_fitted_to_the_holdout_and_any_cut_gives_the_same(monkeypatch):
    panel = small_panel(subjects=40, holdout=2)
    tables = rivals.predict_rivals(panel, AnalysisSettings(weighted=True))
    rows = panel.occasions.copy()
    changed = rows["holdout"] & (rows["subject"] > 0)
    rows.loc[changed, "choice"] = panel.available[rows.loc[changed, "market"]].argmax(axis=1)
    for name, table in rivals.predict_rivals(replace(panel, occasions=rows), AnalysisSettings(weighted=True)).items():
        pd.testing.assert_frame_equal(table[:1], tables[name][:1])
    monkeypatch.setattr(rivals, "_CELLS", 100)
    pd.testing.assert_frame_equal(
        rivals.predict_rivals(panel, AnalysisSettings(weighted=True))["own_counts"], tables["own_counts"]
    )
