import errno
import json
import shutil

import pandas as pd
import pytest

from considerset.errors import InputError, RunError
from considerset.stages import results
from considerset.stages.faults import explaining_faults
from tests.flows.helpers import bring_up, file_states, write_choices, write_config


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_choices(folder / "choices.csv")
    bring_up("report", write_config(folder))
    return folder


@pytest.fixture
def config(finished, tmp_path):
    """A config whose output is up to date."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    bring_up("report", tmp_path / "cereal.yaml")
    return tmp_path / "cereal.yaml"


def rewritten_by(stage, config, *overrides):
    before = file_states(config.parent / "out")
    bring_up(stage, config, *overrides)
    return {name for name, state in file_states(config.parent / "out").items() if before.get(name) != state}


def test_the_last_stage_brings_all_the_others_up_to_date(finished):
    columns = {
        "panel/occasions": "subject occasion market choice holdout",
        "panel/offers": "market item price",
        "MNL/summary": "parameter mean sd lower upper ess_bulk ess_tail r_hat",
        "MNL/consideration": "subject item probability",
        "MNL/predictive": "subject occasions log_predictive",
        "MNL/elasticities": "item price_of mean sd lower upper",
    }
    for name, expected in columns.items():
        assert set(expected.split()) <= set(pd.read_parquet(finished / "out" / f"{name}.parquet"))
    assert (finished / "out" / "report.html").stat().st_size > 10_000


def test_only_what_a_change_affects_is_redone(config):
    assert rewritten_by("report", config, "cluster.timeout=5") == set()
    retitled = rewritten_by("report", config, "report.title=Other")
    assert "report.html" in retitled
    assert not {"MNL/predictive.parquet", "MNL/summary.parquet", "panel/manifest.json"} & retitled
    (config.parent / "out" / "MNL" / "elasticities.parquet").unlink()
    assert "MNL/elasticities.parquet" in rewritten_by("elasticities", config)
    reseeded = rewritten_by("predict", config, "analysis.seed=1")
    assert "MNL/predictive.parquet" in reseeded
    assert "MNL/summary.parquet" not in reseeded


def test_new_data_reaches_every_result_and_the_old_fit_is_kept(config):
    write_choices(config.parent / "choices.csv", occasions=7)
    expected = {"panel/occasions.parquet", "MNL/summary.parquet", "MNL/predictive.parquet", "report.html"}
    assert expected <= rewritten_by("report", config)
    assert len(list((config.parent / "out" / "superseded").glob("MNL-*/draws.zarr"))) == 1


def test_more_draws_leave_no_result_of_the_earlier_ones(config):
    folder = config.parent / "out" / "MNL"
    bring_up("predict", config, "report.csv=true")
    assert (folder / "predictive.csv").exists()
    bring_up("fit", config, "sampler.draws=400")
    assert not list(folder.glob("predictive.*")) + list(folder.glob("elasticities.*"))
    stored = pd.read_parquet(folder / "summary.parquet")["mean"]
    assert pd.read_csv(folder / "summary.csv")["mean"].to_list() == pytest.approx(stored.to_list())


def test_a_stage_that_fails_midway_is_not_taken_for_done(config, monkeypatch):
    def write_one_table(table, path, write=results.write_table):
        write(table, path)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(RunError, match="disk is full"):
        patch.setattr(results, "write_table", write_one_table)
        bring_up("predict", config, "analysis.seed=1")
    assert "MNL/predictive.parquet" in rewritten_by("predict", config)


def test_an_interruption_is_not_hidden_by_the_failure_that_it_causes():
    with pytest.raises(KeyboardInterrupt), explaining_faults():
        try:
            raise KeyboardInterrupt
        finally:
            raise ValueError("a file is half written")


def test_what_does_not_apply_is_skipped_and_said(config, caplog):
    caplog.set_level("INFO", "considerset")
    bring_up("report", config, "holdout=null", "model.fixed=shelf")
    assert "Skipping `predict`" in caplog.text
    assert "Skipping `elasticities`" in caplog.text
    written = set(file_states(config.parent / "out"))
    assert "report.html" in written
    assert not {"MNL/predictive.parquet", "MNL/elasticities.parquet", "prediction_comparison.parquet"} & written


@pytest.mark.parametrize("output", ["elsewhere", "."])
def test_a_copied_panel_gives_the_same_fit_and_is_not_written_to(finished, tmp_path, output):
    shutil.copytree(finished / "out" / "panel", tmp_path / "panel")
    before = file_states(tmp_path / "panel")
    source = {"kind": "panel", "path": "panel"}
    bring_up("fit", write_config(tmp_path, output=output, source=source, holdout=None))
    summaries = [pd.read_parquet(out / "MNL" / "summary.parquet") for out in (tmp_path / output, finished / "out")]
    pd.testing.assert_frame_equal(*summaries)
    assert file_states(tmp_path / "panel") == before


def test_a_damaged_stamp_is_redone_and_a_newer_one_refused(config):
    stamp = config.parent / "out" / "MNL" / "stamps" / "predict.json"
    stamp.write_text("{")
    assert "MNL/predictive.parquet" in rewritten_by("predict", config)
    stamp.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade considerset"):
        bring_up("predict", config)


def test_a_report_of_an_earlier_edition_is_written_again_and_nothing_else(config, monkeypatch):
    monkeypatch.setattr(results, "REPORT_EDITION", results.REPORT_EDITION + 1)
    rewritten = rewritten_by("report", config)
    assert {"report.html", "sets_evidence.parquet"} <= rewritten
    assert not {name for name in rewritten if "draws" in name or "predictive" in name}
