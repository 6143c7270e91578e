"""Draws from a sampler that had a fault for their model are never passed off as right."""

import pytest

from considerset.config.model import ModelSettings
from considerset.draws.store import Draws
from considerset.draws.writer import DrawsWriter
from considerset.fitting.diagnostics import convergence_warnings
from tests.fitting.helpers import assert_same_fit, fit
from tests.flows.helpers import file_states

SHORT = {"warmup": 5, "draws": 5}


def as_released(folder, variant, options):
    draws = fit(folder, variant=variant, model=ModelSettings(**options), sampler=SHORT)
    assert "are wrong" not in convergence_warnings(draws)[0]
    DrawsWriter(draws.path).commit(sampler_revision=0)
    return Draws(draws.path)


@pytest.mark.parametrize(
    ("variant", "options", "is_wrong"),
    [
        ("MNL_R", {"shocks": True}, True),
        ("FULL", {"factors": 1, "tastes": False}, True),
        ("MNL", {"shocks": True}, False),
        ("FULL_NO_SETS", {}, False),
        ("FULL", {"factors": 1}, False),
    ],
)
def test_a_finished_fit_is_kept_and_a_wrong_one_says_so(tmp_path, variant, options, is_wrong):
    as_released(tmp_path / variant, variant, options)
    before = file_states(tmp_path)
    again = fit(tmp_path / variant, variant=variant, model=ModelSettings(**options), sampler=SHORT)
    assert file_states(tmp_path) == before
    assert ("these draws are wrong" in convergence_warnings(again)[0]) == is_wrong


def test_a_wrong_fit_is_not_extended_but_set_aside(tmp_path, caplog):
    as_released(tmp_path / "MNL_R", "MNL_R", {"shocks": True})
    longer = {"variant": "MNL_R", "model": ModelSettings(shocks=True), "sampler": SHORT | {"draws": 8}}
    redone = fit(tmp_path / "MNL_R", **longer)
    assert "had a fault" in caplog.text
    assert (tmp_path / "superseded").exists()
    assert "are wrong" not in convergence_warnings(redone)[0]
    assert_same_fit(redone, fit(tmp_path / "fresh" / "MNL_R", **longer))
