from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.new_data import score
from considerset.config.scenario import AnalysisSettings
from considerset.errors import InputError
from considerset.model.simulate.panels import simulate_panel
from tests.analysis.helpers import (
    Enumeration,
    arbitrary_draws,
    covariate,
    hand_draws,
    keep_occasions,
    small_panel,
    with_covariates,
)


@pytest.fixture(scope="module")
def fit():
    panel = small_panel()
    return panel, arbitrary_draws(panel, draws=20)


def test_each_kind_of_subject_matches_enumeration():
    whole = small_panel(subjects=12, occasions=6, holdout=2, seed=4)
    subject, holdout, time = (whole.occasions[name] for name in ("subject", "holdout", "time"))
    whole = keep_occasions(whole, holdout | (subject < 10))
    subject, holdout, time = (whole.occasions[name] for name in ("subject", "holdout", "time"))
    fitted = keep_occasions(whole, ~holdout & ((subject < 3) | ((subject < 6) & (time == 0))))
    new = keep_occasions(whole, holdout | ~subject.isin([0, 3]) | ((subject == 3) & (time > 0)))
    exact = Enumeration(whole)
    log_predictive, noise, chances = exact.predictions()
    scored = score(fitted, exact.draws(fitted, 4000), new)
    bases = ["posterior"] * 3 + ["updated"] * 3 + ["history"] * 4 + ["population"] * 2
    assert list(scored.predictive["basis"]) == bases
    assert (abs(scored.predictive["log_predictive"] - log_predictive) < 4 * noise / 4000**0.5).all()
    np.testing.assert_allclose(scored.probabilities["mean"], chances, atol=4 * 0.5 / 4000**0.5)


def test_long_histories_among_many_items_predict_almost_as_well_as_the_truth():
    panel, truth = simulate_panel(subjects=12, items=101, occasions=60, clusters=6, holdout=20, seed=1)
    states = arbitrary_draws(panel, draws=60, fixed=("price",)).all
    population = {
        "beta": [truth.beta],
        "delta": truth.delta,
        "random_cov": [[truth.random_sd**2]],
        "weight": truth.weights,
        "attention": truth.attention,
        "size": np.full(6, 9),
        "effects": (truth.slopes - truth.beta)[:, None],
        "sets": truth.sets,
        "membership": truth.cluster,
    }
    draws = hand_draws(panel, states._replace(**{name: np.array([x] * 60) for name, x in population.items()}))
    strangers = replace(panel, subjects="new " + panel.subjects)
    knowing = predict(panel, draws).scores["value"][0]
    conditioned = score(panel, draws, strangers).scores["value"][0]
    blind = score(panel, draws, keep_occasions(strangers, panel.occasions["holdout"])).scores["value"][0]
    assert knowing - conditioned < 0.3 * (knowing - blind)


@pytest.mark.parametrize("timed", [True, False])
def test_the_fitted_panel_scores_as_it_predicts_in_any_order_of_labels(fit, timed):
    panel, draws = fit
    shuffled = replace(
        panel,
        items=panel.items[::-1],
        covariates=panel.covariates[::-1],
        values=panel.values[:, ::-1, ::-1],
        available=panel.available[:, ::-1],
        occasions=panel.occasions.assign(choice=3 - panel.occasions["choice"]).drop(columns=[] if timed else "time"),
    )
    scored, predicted = score(panel, draws, shuffled), predict(panel, draws)
    assert set(scored.predictive["basis"]) == {"posterior"}
    pd.testing.assert_frame_equal(scored.predictive.drop(columns="basis"), predicted.predictive)
    pd.testing.assert_frame_equal(scored.probabilities, predicted.probabilities)


def test_without_a_holdout_the_unseen_occasions_are_scored(fit, caplog):
    panel, draws = fit
    newer = replace(panel, occasions=panel.occasions.assign(holdout=False))
    settings = AnalysisSettings(weighted=True)
    scored = score(panel, draws, newer, settings=settings)
    pd.testing.assert_frame_equal(scored.scores, predict(panel, draws, settings=settings).scores)
    assert score(panel, draws, keep_occasions(panel, ~panel.occasions["holdout"])).predictive.empty
    assert "nothing to score" in caplog.text


def test_an_unknown_item_is_refused_or_dropped(fit, caplog):
    panel, draws = fit
    renamed = replace(panel, items=pd.Index(["Novel", *panel.items[1:]]))
    with pytest.raises(InputError, match=r'"Novel", which the fit does not know.*drop_unknown'):
        score(panel, draws, renamed)
    table = score(panel, draws, renamed, drop_unknown=True).probabilities
    assert set(table["item"]) == set(panel.items[1:])
    assert table["chosen"].sum() == (panel.occasions["holdout"] & (panel.occasions["choice"] > 0)).sum()
    assert "Novel" in caplog.text


def test_a_missing_covariate_is_refused(fit):
    panel, draws = fit
    with pytest.raises(InputError, match='lack the covariate "feature"'):
        score(panel, draws, with_covariates(panel, price=covariate(panel, "price")))
