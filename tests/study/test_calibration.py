"""Simulation-based calibration with tastes and for FULL. The study of that name has more replications and models."""

import numpy as np
import pandas as pd
import pytest

from considerset.study.designs import DESIGNS
from tests.sampler.mistakes import paths_ignore_openings, shape_ignores_repeats

pytestmark = pytest.mark.slow


def smallest_p_value(replications, model=None):
    design = DESIGNS["calibration"]
    (cell,) = (cell for cell in design.cells if cell.labels.get("tastes") and cell.labels.get("model") == model)
    rows = pd.concat(cell.replicate(np.random.default_rng(seed)) for seed in range(replications))
    p_values = design.score(rows)["p_value"]
    return p_values.min() * len(p_values)


def test_the_truth_has_a_uniform_rank():
    assert smallest_p_value(200) > 0.01


def test_a_planted_mistake_is_caught(monkeypatch):
    shape_ignores_repeats(monkeypatch)
    assert smallest_p_value(60) < 1e-4


def test_so_it_has_under_the_full_model():
    assert smallest_p_value(60, "FULL") > 0.01


def test_a_planted_mistake_about_time_is_caught(monkeypatch):
    paths_ignore_openings(monkeypatch)
    assert smallest_p_value(45, "FULL") < 1e-4
