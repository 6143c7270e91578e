"""Output folders whose hold-out an earlier release made of single occasions."""

import numpy as np
import pytest

import considerset as cs
from considerset.panel import holdout
from considerset.stages import data
from tests.flows.helpers import bring_up, write_config
from tests.stages.test_scheduled import refit, refresh
from tests.tills import till_lines

SHORT = {"chains": 1, "warmup": 5, "draws": 5}
EXPLAINED = "`holdout.last` now holds out whole trips"


@pytest.fixture
def earlier_release(monkeypatch):
    """Until the patches are undone, `last` counts occasions."""
    monkeypatch.setattr(holdout, "_trip_numbers", lambda occasions: np.arange(len(occasions)))
    monkeypatch.setattr(data, "_PANEL_REVISION", 1)
    return monkeypatch


def till_config(folder, lines, sampler=SHORT):
    lines.to_csv(folder / "lines.csv", index=False)
    source = {"kind": "tables", "purchases": {"path": "lines.csv", "columns": {name: name for name in lines}}}
    return write_config(folder, source=source, sampler=sampler)


def test_a_fit_whose_trips_were_cut_is_made_again_and_the_reason_given(tmp_path, earlier_release, caplog):
    config = till_config(tmp_path, till_lines(share_bought=1))
    before = bring_up("fit", config).draws("MNL").fingerprint
    earlier_release.undo()
    job = bring_up("fit", config)
    assert job.panel.occasions["holdout"].equals(job.panel.occasions["time"] == 4)
    assert job.draws("MNL").fingerprint != before
    assert EXPLAINED in caplog.text
    assert "cut through 12 trips" in caplog.text


def test_a_fit_whose_panel_was_right_is_kept(tmp_path, earlier_release, caplog):
    config = till_config(tmp_path, till_lines(share_bought=0).assign(quantity=1))
    before = bring_up("fit", config).draws("MNL").fingerprint
    earlier_release.undo()
    assert bring_up("fit", config).draws("MNL").fingerprint == before
    assert not (tmp_path / "out" / "superseded").exists()
    assert EXPLAINED not in caplog.text


def test_python_gives_the_reason_too_and_warns_of_a_panel_that_stays_cut(tmp_path, earlier_release, caplog):
    lines = till_lines(share_bought=1)
    cut = cs.scanner_panel(lines, holdout={"last": 1})
    earlier_release.undo()
    cs.fit(cut, "MNL", output=tmp_path, **SHORT)
    cs.open_result(tmp_path)
    assert caplog.text.count("The hold-out cuts through 12 trips") == 2
    assert EXPLAINED not in caplog.text
    cs.fit(cs.scanner_panel(lines, holdout={"last": 1}), "MNL", output=tmp_path, **SHORT)
    assert EXPLAINED in caplog.text


@pytest.mark.slow
def test_a_refresh_warns_of_the_published_fit_and_the_next_refit_replaces_it(tmp_path, earlier_release, caplog):
    config = till_config(tmp_path, till_lines(share_bought=1), {"chains": 2, "warmup": 150, "draws": 300})
    wrong = refit(config).folder
    earlier_release.undo()
    refresh(config)
    assert "The next refit corrects them" in caplog.text
    assert refit(config).folder != wrong
