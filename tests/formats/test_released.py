"""What a release stored must open in every later one. Add an archive for each new format; never remake one."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.analysis.predict.holdout import predict
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.run import RunConfig
from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import summarise
from considerset.fitting.fit import fit_model
from considerset.model.design.specify import specify
from considerset.panel.store.format import read_panel
from considerset.stages.dated import REFIT_SECTIONS
from considerset.storage import digest
from tests.flows.helpers import file_states


@pytest.fixture
def stored(tmp_path):
    """A simulated panel of 12 subjects and 3 items, and 2 chains of 10 + 10 iterations of MNL_RC."""
    shutil.unpack_archive(Path(__file__).with_name("version-1.tar.gz"), tmp_path, filter="data")
    return tmp_path


def test_the_panel_and_the_draws_open_whole(stored):
    panel, draws = read_panel(stored / "panel"), Draws(stored / "MNL_RC" / "draws.zarr")
    assert panel.fingerprint == draws.panel_fingerprint
    columns = ["parameter", "mean", "sd", "lower", "upper"]
    released = pd.read_parquet(stored / "MNL_RC/summary.parquet")[columns]
    released["sd"] *= np.sqrt(20 / 19)  # it divided by n
    pd.testing.assert_frame_equal(summarise(draws)[columns], released)
    assert np.isfinite(predict(panel, draws).predictive["log_predictive"]).sum() == 12


def test_a_released_panel_has_regular_prices_and_cuts(stored):
    panel = read_panel(stored / "panel")
    table = panel.prices()
    assert len(table) == panel.available.sum()
    assert (table["price_cut"] > 0).any()
    assert (table["regular_price"] * (1 - table["price_cut"])).to_numpy() == pytest.approx(table["price"])


def test_the_checkpoint_resumes(stored):
    before, done = Draws(stored / "MNL_RC" / "draws.zarr").read("delta"), []
    draws = fit_model(
        read_panel(stored / "panel"),
        "MNL_RC",
        stored / "MNL_RC",
        sampler=SamplerSettings(chains=2, warmup=10, draws=12),
        progress=lambda label, iteration, total: done.append(iteration),
    )
    assert done == [21, 22]
    np.testing.assert_array_equal(draws.read("delta")[:, :10], before)


def test_a_finished_fit_is_not_made_again(stored):
    before, panel = file_states(stored), read_panel(stored / "panel")
    draws = fit_model(panel, "MNL_RC", stored / "MNL_RC", sampler=SamplerSettings(chains=2, warmup=10, draws=10))
    assert file_states(stored) == before
    assert draws.model == specify(panel, "MNL_RC", ModelSettings(), PriorSettings())


def test_new_keys_do_not_make_a_scheduled_refit_look_new():
    config = RunConfig(output="out", source={"kind": "panel", "path": "panel"})
    assert digest(config.settings_of(*REFIT_SECTIONS)) == "e86230ab7327f70c"


def test_state_that_a_checkpoint_lacks_takes_its_starting_value(stored):
    path = stored / "MNL_RC" / "checkpoint.npz"
    with np.load(path) as archive:
        arrays = {name: array for name, array in archive.items() if not name.endswith(("ridge_step", "subjects.angle"))}
    np.savez(path, **arrays)
    sampler = SamplerSettings(chains=2, warmup=10, draws=12)
    assert fit_model(read_panel(stored / "panel"), "MNL_RC", stored / "MNL_RC", sampler=sampler).draws == 12
    assert not (stored / "superseded").exists()


def test_version_2_opens_and_resumes(tmp_path):
    """Like `stored`, with tastes and a panel that has `packs`."""
    shutil.unpack_archive(Path(__file__).with_name("version-2.tar.gz"), tmp_path, filter="data")
    panel, folder = read_panel(tmp_path / "panel"), tmp_path / "MNL_RC"
    draws = Draws(folder / "draws.zarr")
    assert panel.fingerprint == draws.panel_fingerprint
    assert set(panel.occasions["packs"]) == {1, 2}
    released = pd.read_parquet(folder / "summary.parquet")
    pd.testing.assert_frame_equal(summarise(draws)[released.columns], released)
    assert np.isfinite(predict(panel, draws).predictive["log_predictive"]).sum() == 12

    before, sampler = draws.read("taste_shape"), SamplerSettings(chains=2, warmup=10, draws=12)
    longer = fit_model(panel, "MNL_RC", folder, model=ModelSettings(tastes=True), sampler=sampler)
    np.testing.assert_array_equal(longer.read("taste_shape")[:, :10], before)
    assert not (tmp_path / "superseded").exists()


def test_a_fit_of_the_full_model_opens_and_resumes(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version-2-full.tar.gz"), tmp_path, filter="data")
    panel, folder = read_panel(tmp_path / "panel"), tmp_path / "FULL"
    draws = Draws(folder / "draws.zarr")
    assert np.isfinite(predict(panel, draws).predictive["log_predictive"]).all()
    before, sampler = draws.read("shocks"), SamplerSettings(chains=1, warmup=10, draws=12)
    longer = fit_model(panel, "FULL", folder, model=ModelSettings(fixed=("price", "display")), sampler=sampler)
    np.testing.assert_array_equal(longer.read("shocks")[:, :10], before)
    assert not (tmp_path / "superseded").exists()


def test_version_3_opens_and_resumes(tmp_path):
    """Thinned counts, and 1 chain of 10 + 10 iterations of MNL_C with tastes and 2 factors."""
    shutil.unpack_archive(Path(__file__).with_name("version-3.tar.gz"), tmp_path, filter="data")
    panel, folder = read_panel(tmp_path / "panel"), tmp_path / "MNL_C"
    draws = Draws(folder / "draws.zarr")
    assert (panel.fingerprint, panel.is_thinned) == (draws.panel_fingerprint, True)
    assert np.isfinite(predict(panel, draws).predictive["log_predictive"]).all()
    before, sampler = draws.read("loadings"), SamplerSettings(chains=1, warmup=10, draws=12)
    longer = fit_model(panel, "MNL_C", folder, model=ModelSettings(fixed=(), tastes=True, factors=2), sampler=sampler)
    np.testing.assert_array_equal(longer.read("loadings")[:, :10], before)
    assert not (tmp_path / "superseded").exists()


TERMS = {
    "model": ModelSettings(
        fixed=("price", "display"),
        define={
            "factored": {"like": "FULL", "factors": 2},
            "shifted": {"like": "MNL_RC", "by": {"price": ["income", "size"]}},
        },
    ),
    "prior": PriorSettings(shrinkage="horseshoe", attention="learned"),
}


@pytest.fixture
def with_terms(tmp_path):
    """A panel with weeks, traits and survey weights, and 2 chains of 10 + 10 iterations of MNL and of `TERMS`."""
    shutil.unpack_archive(Path(__file__).with_name("version-3-terms.tar.gz"), tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize(("variant", "own"), [("factored", "loadings"), ("shifted", "slope_shift"), ("MNL", "beta")])
def test_fits_with_every_term_are_kept_and_extended(with_terms, variant, own):
    panel, folder = read_panel(with_terms / "panel"), with_terms / variant
    files = file_states(folder)
    stored = fit_model(panel, variant, folder, **TERMS, sampler=SamplerSettings(chains=2, warmup=10, draws=10))
    assert file_states(folder) == files
    assert own in stored.variables
    before = stored.posterior()

    done = []
    longer = fit_model(
        panel,
        variant,
        folder,
        **TERMS,
        sampler=SamplerSettings(chains=2, warmup=10, draws=14),
        progress=lambda label, iteration, total: done.append(iteration),
    )
    assert done == [21, 22, 23, 24]
    assert longer.posterior().isel(draw=slice(10)).equals(before)
    assert np.isfinite(longer.read(own)).all()
    assert np.isfinite(predict(panel, longer).predictive["log_predictive"]).all()


def test_other_weights_and_another_prior_of_attention_leave_a_released_mnl_alone(with_terms):
    panel, done = read_panel(with_terms / "panel"), []
    reweighted = replace(panel, occasions=panel.occasions.assign(weight=panel.occasions["weight"] ** 2))
    settings = {"fixed": ["price", "display"], "chains": 2, "warmup": 10, "draws": 10, "output": with_terms}
    result = cs.fit(reweighted, "MNL", progress=lambda *step: done.append(step), **settings)
    assert done == []
    assert result.panel.fingerprint == reweighted.fingerprint
    reopened = cs.open_result(with_terms)
    assert set(reopened.variants) == {"MNL", "factored", "shifted"}
    assert reopened.panel.fingerprint == reweighted.fingerprint
    assert not (with_terms / "superseded").exists()
