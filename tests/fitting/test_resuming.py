"""Stopping anywhere, extending, and changing one's mind."""

import multiprocessing
import os
import resource
import signal
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from considerset.config.prior import PriorSettings
from considerset.draws.store import Draws
from tests.fitting.helpers import PANEL, assert_first_draws_of, assert_same_fit, fit
from tests.flows.helpers import file_states

EVERY = 7
"""Of the renames that put files in place. It is coprime to their number per checkpoint, so all are hit."""


def fit_until_rename(folder, fatal):
    """Die, with no clean-up, just before a written file is put in place."""
    rename, count = os.replace, iter(range(10**6))

    def deadly(*arguments):
        if next(count) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return rename(*arguments)

    os.replace = deadly
    fit(folder)


def fit_with_little_space(folder):
    def fill_disk(label, done, total):
        if done == 70:
            resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))

    with pytest.raises(OSError, match="File too large"):
        fit(folder, progress=fill_disk)


def in_another_process(function, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.fitting.preloaded"])
    process = context.Process(target=function, args=arguments)
    process.start()
    process.join()
    return process.exitcode


def assert_sound_and_resumable(folder, undisturbed):
    """Return how many draws were committed."""
    committed = 0
    if (folder / "draws.zarr").exists():
        draws = Draws(folder / "draws.zarr")
        assert_first_draws_of(draws, undisturbed)
        shown = xr.open_datatree(folder / "draws.zarr", engine="zarr", consolidated=False)["posterior/delta"].values
        assert (np.isnan(shown) | (shown == undisturbed.read("delta"))).all()
        committed = draws.draws
    assert_same_fit(fit(folder), undisturbed)
    assert not (folder.parent / "superseded").exists()
    return committed


@pytest.mark.slow
def test_a_run_killed_in_any_write_keeps_its_draws_and_resumes(tmp_path, undisturbed):
    committed = set()
    for fatal in range(30, 1000, EVERY):
        folder = tmp_path / str(fatal) / "MNL_RC"
        if in_another_process(fit_until_rename, folder, fatal) == 0:
            break
        committed.add(assert_sound_and_resumable(folder, undisturbed))
    assert committed >= {0, 20, 40}


def test_a_full_disk_loses_nothing_that_was_committed(tmp_path, undisturbed):
    assert in_another_process(fit_with_little_space, tmp_path / "MNL_RC") == 0
    assert assert_sound_and_resumable(tmp_path / "MNL_RC", undisturbed) == 20


def test_a_finished_fit_is_left_alone_and_can_be_extended(tmp_path, undisturbed):
    fit(tmp_path, sampler={"draws": 17})
    before = file_states(tmp_path)
    assert fit(tmp_path, sampler={"draws": 17}).draws == fit(tmp_path, sampler={"draws": 5}).draws == 17
    assert file_states(tmp_path) == before

    iterations = []
    extended = fit(tmp_path, sampler={"checkpoint_every": 9}, progress=lambda _, done, total: iterations.append(done))
    assert iterations == list(range(58, 91))
    assert_same_fit(extended, undisturbed)


@pytest.mark.parametrize(
    "change",
    [
        {"panel": replace(PANEL, values=PANEL.values * 1.01)},
        {"prior": PriorSettings(beta_var=2)},
        {"sampler": {"seed": 1}},
        {"sampler": {"warmup": 41}},
    ],
)
def test_other_data_or_settings_start_afresh_and_keep_the_old_fit(tmp_path, undisturbed, change):
    fit(tmp_path / "MNL_RC")
    changed = fit(tmp_path / "MNL_RC", **change)
    assert_same_fit(changed, fit(tmp_path / "fresh", **change))
    (kept,) = (tmp_path / "superseded").iterdir()
    assert_same_fit(Draws(kept / "draws.zarr"), undisturbed)


def test_a_damaged_checkpoint_costs_time_but_no_draws(tmp_path, undisturbed, caplog):
    fit(tmp_path / "MNL_RC", sampler={"draws": 20})
    checkpoint = tmp_path / "MNL_RC" / "checkpoint.npz"
    checkpoint.write_bytes(checkpoint.read_bytes()[:5000])
    assert_same_fit(fit(tmp_path / "MNL_RC"), undisturbed)
    assert Draws(next((tmp_path / "superseded").iterdir()) / "draws.zarr").draws == 20
    assert f"because {checkpoint} is missing or damaged" in caplog.text
    assert "data and settings" not in caplog.text


def test_a_deleted_table_is_written_again_without_sampling(tmp_path, undisturbed):
    fit(tmp_path)
    (tmp_path / "consideration.parquet").unlink()
    assert_same_fit(fit(tmp_path, progress=lambda *_: pytest.fail("it sampled")), undisturbed)
