"""What holds for every analysis: any cut, any number of workers, bounded memory and extreme inputs."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.engine import blocks
from considerset.analysis.predict.checks import predictive_checks
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.new_data import score
from considerset.analysis.price.best_prices import best_prices
from considerset.analysis.price.elasticities import price_response
from considerset.analysis.price.scenario import run_scenario
from considerset.config.sampler import ClusterSettings
from considerset.config.scenario import AnalysisSettings, PriceRange, Scenario
from considerset.workers import Workers
from tests.analysis.helpers import arbitrary_draws, covariate, repriced, small_panel, textbook


def every_table(panel, draws, **options):
    first, second = panel.items[:2]
    return [
        *predict(panel, draws, **options),
        *score(panel, draws, replace(panel, subjects="new " + panel.subjects), **options),
        price_response(panel, draws, **options).elasticities,
        *run_scenario(panel, draws, Scenario(scale_price={first: 0.9}, consider={second: 0.5}), **options)[:2],
        best_prices(panel, draws, {first: PriceRange(cost=1, lower=1, upper=6)}, **options),
        predictive_checks(panel, draws, **options).drop(columns="item"),
    ]


def test_results_do_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 200 * 4 * 60)
    panel = small_panel(subjects=20)
    draws, steps = arbitrary_draws(panel), []
    alone = every_table(panel, draws, progress=lambda label, done, total: steps.append(total))
    assert min(steps) >= 3
    with Workers(ClusterSettings(workers=2)) as workers:
        for here, there in zip(alone, every_table(panel, draws, workers=workers), strict=True):
            pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_results_without_random_steps_do_not_depend_on_the_cuts(monkeypatch):
    panel = small_panel(subjects=20)
    draws, scenario = arbitrary_draws(panel, sets=False), Scenario(scale_price={"other": 0.5})
    tables = []
    for cells in (2**20, 100):
        for name, size in {"BLOCK_CELLS": 400 * cells, "TILE_CELLS": cells, "STEP_CELLS": 2 * cells}.items():
            monkeypatch.setattr(blocks, name, size)
        tables.append(
            [
                *predict(panel, draws),
                price_response(panel, draws).elasticities,
                *run_scenario(panel, draws, scenario),
            ]
        )
    for whole, cut in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(whole, cut, rtol=1e-4, atol=1e-4)


def test_memory_stops_growing_at_the_limit_on_draws():
    panel, peaks = small_panel(subjects=60, items=20), []
    predict(panel, arbitrary_draws(panel))
    for count in (100, 1000):
        draws, settings = arbitrary_draws(panel, draws=count), AnalysisSettings(max_draws=100)
        tracemalloc.start()
        predict(panel, draws, settings=settings)
        price_response(panel, draws, settings=settings)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sets", [False, True])
@pytest.mark.parametrize("tastes", [False, True])
def test_utilities_in_the_hundreds_and_very_long_histories_stay_finite(sets, tastes):
    panel = small_panel(subjects=3, occasions=2000, holdout=300, seed=2)
    assert panel.training["subject"].value_counts().max() >= 2000
    panel = repriced(panel, 200 * covariate(panel, "price"))
    for table in every_table(panel, arbitrary_draws(panel, draws=3, sets=sets, tastes=tastes)):
        errors = table.filter(like="mc_error").columns  # so few draws cannot tell them
        assert np.isfinite(table.drop(columns=errors).select_dtypes("number")).all(axis=None), table


def test_a_common_level_of_utility_changes_nothing():
    panel = small_panel()
    raised = repriced(panel, covariate(panel, "price") + 700)
    future = panel.occasions[panel.occasions["holdout"]]
    expected = textbook(panel, arbitrary_draws(panel, sets=False), future)[0].mean(axis=0)
    table = predict(raised, arbitrary_draws(raised, sets=False)).probabilities
    np.testing.assert_allclose(table["mean"], expected[panel.available[future["market"]]], rtol=1e-5)
