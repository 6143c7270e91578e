"""Every analysis gives for counts what it gives for the same choices listed one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.predict.checks import predictive_checks
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.new_data import score
from considerset.analysis.predict.rivals import predict_rivals
from considerset.analysis.price.elasticities import price_response
from considerset.analysis.price.scenario import run_scenario
from considerset.config.model import ModelSettings
from considerset.config.sampler import SamplerSettings
from considerset.config.scenario import AnalysisSettings, Scenario
from considerset.fitting.fit import fit_model
from tests.analysis.helpers import arbitrary_draws
from tests.panel.counted import counted_and_listed

PANELS = counted_and_listed(last=2)
SCORES = ["log_predictive", "marginal_log_predictive", "next_trip_log_predictive"]
REPEATS, MOST = 8, 5.0
"""Student's t with 14 degrees of freedom exceeds it once in five thousand."""


def assert_agree(measure):
    """`measure(panel, seed)`, within the errors that repeats give."""
    runs = np.array([[measure(panel, seed) for seed in range(REPEATS)] for panel in PANELS])
    error = np.sqrt(runs.var(axis=1, ddof=1).sum(axis=0) / REPEATS)
    assert (np.abs(np.subtract(*runs.mean(axis=1))) <= MOST * error + 1e-4).all()


def test_elasticities_scenarios_and_rivals():
    def tables(panel):
        draws = arbitrary_draws(panel, tastes=True, factors=2)
        outcome = run_scenario(panel, draws, Scenario(scale_price={"item 1": 0.8}))
        rivals = predict_rivals(panel, AnalysisSettings()).values()
        return price_response(panel, draws).elasticities, outcome.items, outcome.totals, *rivals

    for counted, listed in zip(*map(tables, PANELS), strict=True):
        pd.testing.assert_frame_equal(counted, listed, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"sets": False}, {"tastes": True, "factors": 2}])
def test_the_scores(options):
    def measure(panel, seed):
        found = predict(panel, arbitrary_draws(panel, 400, **options), settings=AnalysisSettings(seed=seed))
        return [*found.predictive[["occasions", *SCORES]].sum(), found.calibration["count"].sum()]

    assert_agree(measure)


def test_the_scores_of_new_subjects():
    def measure(panel, seed):
        draws, strangers = arbitrary_draws(panel, 300, factors=1), replace(panel, subjects="new " + panel.subjects)
        return score(panel, draws, strangers, settings=AnalysisSettings(seed=seed)).predictive[SCORES].sum()

    assert_agree(measure)


def test_further_items_of_a_fitted_occasion_are_not_scored_as_new():
    whole = PANELS[0]
    fitted = replace(whole, occasions=whole.training.drop_duplicates(["subject", "occasion"], ignore_index=True))
    found = score(fitted, arbitrary_draws(fitted), replace(whole, occasions=whole.occasions.assign(holdout=False)))
    assert found.predictive["occasions"].sum() == whole.occasions.query("holdout")["count"].sum()


def test_the_checks():
    def measure(panel, seed):
        table = predictive_checks(panel, arbitrary_draws(panel, 200), settings=AnalysisSettings(seed=seed))
        return table.query("statistic != 'repeat_rate'")[["observed", "mean", "sd"]].to_numpy().ravel()

    assert_agree(measure)


@pytest.mark.slow
def test_the_scores_when_sets_change(tmp_path):
    def measure(panel, seed):
        sampler = SamplerSettings(chains=1, warmup=100, draws=600, seed=seed)
        draws = fit_model(panel, "FULL", tmp_path / f"{panel.has_counts}{seed}", model=ModelSettings(), sampler=sampler)
        return predict(panel, draws).predictive[SCORES].sum()

    assert_agree(measure)
