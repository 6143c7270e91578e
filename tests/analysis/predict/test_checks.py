from dataclasses import replace

import numpy as np
import pytest

from considerset.analysis.predict.checks import predictive_checks
from considerset.config.scenario import AnalysisSettings
from tests.analysis.helpers import arbitrary_draws, keep_occasions, small_panel, textbook

PANEL = small_panel(subjects=40, occasions=8)
ROWS = PANEL.training


@pytest.mark.parametrize("tastes", [False, True])
def test_replicates_average_to_their_expectations(tastes):
    draws = arbitrary_draws(PANEL, draws=1000, tastes=tastes)
    table = predictive_checks(PANEL, draws)
    chances, follows = textbook(PANEL, draws)[0], np.diff(ROWS["subject"]) == 0
    repeat = (chances[:, 1:] * chances[:, :-1]).sum(axis=2)[:, follows].mean()
    never = np.multiply.reduceat(1 - chances, np.flatnonzero([True, *~follows]), axis=1)
    expected = [*chances.mean(axis=(0, 1)), repeat, (1 - never).sum(axis=2).mean()]
    assert (abs(table["mean"] - expected) < 4 * table["sd"] / 1000**0.5).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_observed_statistics_skip_pairs_within_a_trip(weighted):
    panel = replace(PANEL, occasions=PANEL.occasions.assign(trip=PANEL.occasions["time"] // 2))
    rows = panel.training.assign(weight=ROWS["weight"] if weighted else 1.0)
    table = predictive_checks(panel, arbitrary_draws(panel), settings=AnalysisSettings(weighted=weighted))
    subjects = rows.groupby("subject")
    pairs = rows.assign(repeat=subjects["choice"].diff() == 0)[subjects["trip"].diff() > 0]
    expected = [
        *rows.groupby("choice")["weight"].sum() / rows["weight"].sum(),
        np.average(pairs["repeat"], weights=pairs["weight"]),
        np.average(subjects["choice"].nunique(), weights=subjects["weight"].first()),
    ]
    np.testing.assert_allclose(table["observed"], expected)


def test_a_model_without_sets_fails_the_check_of_repertoires():
    table = predictive_checks(PANEL, arbitrary_draws(PANEL, draws=100, sets=False)).set_index("statistic")
    assert table.loc["repertoire_size", "p_value"] > 0.99
    assert table.loc["repeat_rate", "p_value"] < 0.01


def test_single_occasions_have_no_repeat_rate():
    panel = keep_occasions(PANEL, PANEL.occasions["time"] == 0)
    assert "repeat_rate" not in set(predictive_checks(panel, arbitrary_draws(panel))["statistic"])
