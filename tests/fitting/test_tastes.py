"""Tastes through the store, resuming, warm starts and workers."""

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError
from considerset.model.simulate.panels import simulate_panel
from considerset.sampler import sampler
from considerset.sampler.engine.start import open_chain
from considerset.workers import Workers
from tests.fitting.helpers import assert_same_fit, fit

PANEL, TRUTH = simulate_panel(subjects=80, items=6, occasions=40, clusters=0, taste_shape=0.8)
TASTES = {"panel": PANEL, "model": ModelSettings(tastes=True)}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("tastes") / "MNL_RC", **TASTES)


def test_the_shape_and_the_households_tastes_are_recovered(tmp_path):
    draws = fit(tmp_path, variant="MNL_R", sampler={"warmup": 150, "draws": 150, "checkpoint_every": 150}, **TASTES)
    shape, tastes = draws.read("taste_shape"), draws.read("tastes").astype(float).mean(axis=(0, 1))
    assert abs(shape.mean() - 0.8) < 3 * shape.std() < 0.4
    assert np.corrcoef(tastes.ravel(), np.log(TRUTH.tastes).ravel())[0, 1] > 0.6


def test_a_stopped_and_extended_fit_is_the_same(tmp_path, whole):
    def stop(label, done, total):
        if done == 65:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path, sampler={"draws": 31}, progress=stop, **TASTES)
    fit(tmp_path, sampler={"draws": 31}, **TASTES)
    assert_same_fit(fit(tmp_path, **TASTES), whole)


def test_a_warm_start_begins_at_the_earlier_tastes(tmp_path, whole, monkeypatch):
    opened = []
    monkeypatch.setattr(sampler, "open_chain", lambda *given: opened.append(open_chain(*given)) or open_chain(*given))
    fit(tmp_path, sampler={"warmup": 0, "draws": 1}, start_from=whole.path.parent, **TASTES)
    earlier, (chain, subjects) = next(whole.snapshots(limit=whole.chains, tastes=True)), opened[-whole.chains]
    assert chain.tastes.shape == earlier.taste_shape[0]
    np.testing.assert_array_equal(subjects.tastes[:, :6], earlier.tastes[0])


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3])
def test_draws_are_the_same_on_any_number_of_workers(tmp_path, whole, count):
    with Workers(ClusterSettings(workers=count)) as workers:
        assert_same_fit(fit(tmp_path, workers=workers, **TASTES), whole)


def test_the_papers_method_refuses_them(tmp_path):
    with pytest.raises(InputError, match=r"`tastes`, which `sampler\.method: paper` cannot"):
        fit(tmp_path, sampler={"method": "paper"}, **TASTES)
