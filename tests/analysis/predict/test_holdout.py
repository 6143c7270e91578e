from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.engine import latent
from considerset.analysis.predict import chances as chances_module
from considerset.analysis.predict import holdout as predict_module
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.measures import compare_predictions
from considerset.config.scenario import AnalysisSettings
from considerset.errors import InputError
from tests.analysis.helpers import Enumeration, arbitrary_draws, keep_occasions, small_panel, textbook

DRAWS = 10_000


@pytest.fixture(scope="module")
def panel():
    """Some subjects buy a new item in the hold-out, and the last two have no training occasion."""
    panel = small_panel(holdout=2)
    occasions = panel.occasions.copy()
    last = occasions.groupby("subject").tail(1).index[::2]
    occasions.loc[last, "choice"] = panel.available[occasions.loc[last, "market"]].argmax(axis=1)
    panel = replace(panel, occasions=occasions)
    return keep_occasions(panel, occasions["holdout"] | (occasions["subject"] < 10))


def test_predictions_match_enumeration(panel):
    exact = Enumeration(panel)
    bought = panel.occasions.groupby(["subject", "choice"])["holdout"].all()
    assert bought.loc[:9].sum() >= 3
    log_predictive, noise, chances = exact.predictions()
    predicted = predict(panel, exact.draws(panel, DRAWS))
    assert list(predicted.predictive["subject"]) == list(panel.subjects)
    assert (predicted.predictive["occasions"] == 2).all()
    assert (abs(predicted.predictive["log_predictive"] - log_predictive) < 4 * noise / DRAWS**0.5).all()
    np.testing.assert_allclose(predicted.probabilities["mean"], chances, atol=4 * 0.5 / DRAWS**0.5)


def test_the_enumeration_shows_an_estimator_that_ignores_the_history(panel, monkeypatch):
    draw_exposure = latent.draw_exposure
    monkeypatch.setattr(latent, "draw_exposure", lambda *arguments: 0 * draw_exposure(*arguments))
    exact = Enumeration(panel)
    log_predictive, noise, _ = exact.predictions()
    predicted = predict(panel, exact.draws(panel, DRAWS))
    assert (abs(predicted.predictive["log_predictive"] - log_predictive) > 4 * noise / DRAWS**0.5).sum() > 2


def test_an_item_in_no_stored_set_has_a_positive_chance(panel):
    draws = arbitrary_draws(panel)
    draws.all.sets[:] = False
    draws.all.sets[:, panel.training["subject"], panel.training["choice"]] = True
    predicted = predict(panel, draws)
    assert np.isfinite(predicted.predictive["log_predictive"]).all()
    assert (predicted.probabilities["mean"] > 0).all()
    assert (predicted.probabilities["upper"] == 0).any()


@pytest.fixture(scope="module")
def plain():
    """Without sets the predictions have no Monte Carlo step of their own."""
    panel = small_panel(subjects=30, items=8, holdout=3)
    draws = arbitrary_draws(panel, draws=41, sets=False)
    future = panel.occasions[panel.occasions["holdout"]]
    return panel, draws, future, textbook(panel, draws, future)[0]


def test_probabilities_and_intervals_match_the_formula(plain):
    panel, draws, future, chances = plain
    table, offered = predict(panel, draws).probabilities, panel.available[future["market"]]
    expected = [chances.mean(axis=0), *np.quantile(chances, [0.025, 0.975], axis=0)]
    for column, values in zip(["mean", "lower", "upper"], expected, strict=True):
        np.testing.assert_allclose(table[column], values[offered], rtol=1e-5)
    chosen = table[table["chosen"]]
    assert list(chosen["item"]) == list(panel.items[future["choice"]])
    assert list(chosen["occasion"]) == list(future["occasion"])
    assert list(chosen["subject"]) == list(panel.subjects[future["subject"]])


@pytest.mark.parametrize("weighted", [False, True])
def test_scores_and_calibration_match_the_formula(plain, weighted):
    panel, draws, future, chances = plain
    predicted = predict(panel, draws, settings=AnalysisSettings(weighted=weighted))
    weights = future["weight"].to_numpy() if weighted else np.ones(len(future))
    own, mean = chances[:, np.arange(len(future)), future["choice"]], chances.mean(axis=0)
    log_predictive = np.log(own.reshape(41, 30, 3).prod(axis=2).mean(axis=0))
    above = (mean > own.mean(axis=0)[:, None] + 1e-12).sum(axis=1)
    expected = [np.average(x, weights=weights) for x in (log_predictive.repeat(3) / 3, above < 1, above < 5)]
    expected.append(np.average(np.log(own.mean(axis=0)), weights=weights))
    expected.append(expected[0])  # with one choice per trip, the next-trip probabilities multiply to the joint one
    np.testing.assert_allclose(predicted.scores["value"], expected, rtol=1e-5)
    if not weighted:
        assert predicted.scores["se"][0] == pytest.approx((log_predictive / 3).std(ddof=1) / 30**0.5, rel=1e-4)
        table = predicted.probabilities
        for row in predicted.calibration.itertuples():
            inside = table[table["mean"].between(row.bin_lower, row.bin_upper)]
            assert (row.count, row.predicted, row.observed) == pytest.approx(
                (len(inside), inside["mean"].mean(), inside["chosen"].mean())
            )


def test_a_huge_holdout_lists_the_likeliest_items_and_keeps_its_scores(plain, monkeypatch, caplog):
    panel, draws, future, _ = plain
    full = predict(panel, draws)
    monkeypatch.setattr(predict_module, "MAX_ROWS", 2 * len(future))
    monkeypatch.setattr(chances_module, "KEPT_CELLS", 5_000)
    short = predict(panel, draws)
    assert "2 likeliest" in caplog.text
    rank = full.probabilities.groupby(["subject", "occasion"])["mean"].rank(ascending=False)
    expected = full.probabilities[(rank <= 2) | full.probabilities["chosen"]]
    np.testing.assert_array_equal(short.probabilities["mean"], expected["mean"])
    assert (short.probabilities["lower"] < short.probabilities["upper"]).all()
    pd.testing.assert_frame_equal(short.scores, full.scores)


def test_no_holdout_gives_empty_tables_with_their_columns(plain):
    panel = small_panel(holdout=0)
    empty, full = predict(panel, arbitrary_draws(panel)), predict(*plain[:2])
    for nothing, something in zip(empty, full, strict=True):
        assert nothing.empty
        pd.testing.assert_series_equal(nothing.dtypes, something.dtypes)
    assert compare_predictions({"MNL": empty.predictive}).empty
    assert compare_predictions({}).empty


def test_draws_of_another_panel_are_refused(plain):
    with pytest.raises(InputError, match="another panel"):
        predict(small_panel(), plain[1])


def test_models_are_compared_subject_by_subject():
    worse = pd.DataFrame({"subject": list("abc"), "occasions": [1, 2, 1], "log_predictive": [-2.0, -5, -1]})
    better = worse.assign(log_predictive=[-1.0, -2, -2]).iloc[::-1]
    table = compare_predictions({"MNL": worse, "MNL_C": better})
    assert list(table["variant"]) == ["MNL_C", "MNL"]
    assert list(table["log_score"]) == [-1.25, -2.0]
    assert list(table["difference"]) == pytest.approx([0, -3])
    assert list(table["se"]) == pytest.approx([0, (3 * np.var([-1, -3, 1], ddof=1)) ** 0.5])
    assert list(table["share_better"]) == pytest.approx([0, 1 / 3])
    with pytest.raises(InputError, match="different hold-outs"):
        compare_predictions({"MNL": worse, "MNL_C": better.iloc[:2]})
