import os
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

from considerset import __version__
from considerset.draws.store import Draws
from considerset.locking import exclusive
from scripts.compose_locally import free_port
from tests.flows.helpers import ITEMS, PROGRAMS, file_states, wait_until, write_choices


def test_help_imports_nothing_heavy_and_telemetry_is_off():
    code = (
        "import os, sys, considerset_flows.cli;"
        "print({'prefect', 'pandas', 'numba', 'numpy', 'dask'} & set(sys.modules),"
        "os.environ['DO_NOT_TRACK'], os.environ['PREFECT_SERVER_ANALYTICS_ENABLED'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env={}, text=True) == "set() 1 false\n"


def test_help_and_version(considerset):
    assert considerset("--version").out == f"considerset {__version__}\n"
    assert "Build the choice panel" in considerset("--help").out


def test_predict_prints_estimates_with_labels_as_they_are(considerset, config):
    ending = considerset("predict", config, "--csv", "--set", "model.reference=NO", "--set", "sampler.draws=20")
    assert ending.status == 0
    for text in ("beta[price]", "delta[007]", "delta[[bold]Chex[/x]]", "R-hat", "ESS", "Hold-out prediction"):
        assert text in ending.out
    assert "Raise `sampler.draws`" in ending.out
    assert "MNL: 100%" in ending.err
    assert len(pd.read_csv(config.parent / "out" / "MNL" / "predictive.csv")) == 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.yaml"], "absent.yaml: no such file"),
        (["run", "cereal.yaml", "--set", "sampler.drws=1"], "Did you mean `draws`?"),
        (["fit", "cereal.yaml", "--set", "source.path=absent.csv"], "absent.csv"),
        (["fit", "cereal.yaml", "--set", "model.fixed=prize"], "prize"),
        (["fit", "cereal.yaml", "--set", "output=choices.csv"], "choices.csv"),
        (["predict", "cereal.yaml", "--set", "holdout=null"], "no occasion is held out"),
        (["score", "cereal.yaml", "choices.csv"], "no finished fit of MNL"),
        (["score", "cereal.yaml", "choices.csv", "--latest"], "no latest.json"),
        (["init", "choices.csv", "--output", "cereal.yaml"], "cereal.yaml exists"),
        (["validate", "."], "problems"),
        (["simulate", "--items", "0"], "items"),
        (["study", "absent"], "absent"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(considerset, config, monkeypatch, arguments, message):
    monkeypatch.chdir(config.parent)
    ending = considerset(*arguments)
    assert ending.status == 2
    assert message in ending.err
    assert not (config.parent / "out" / "MNL" / "draws.zarr").exists()


def test_a_changed_input_at_a_file_url_is_fitted(considerset, config):
    choices = config.with_name("choices.csv")
    arguments = ["fit", config, "--set", f"source.path={choices.as_uri()}", "--set", "sampler={warmup: 5, draws: 5}"]
    assert "40 subjects" in considerset(*arguments).out
    write_choices(choices, subjects=30)
    assert "30 subjects" in considerset(*arguments).out


def test_passing_faults_exit_with_1(considerset, config):
    with exclusive(config.parent / "out"):
        busy = considerset("run", config)
    assert (busy.status, "Another run" in busy.err) == (1, True)
    cluster = f"cluster={{address: 'tcp://127.0.0.1:{free_port()}', timeout: 0.5}}"
    unreachable = considerset("fit", config, "--set", cluster)
    assert (unreachable.status, "No Dask scheduler answers" in unreachable.err) == (1, True)


def test_from_a_simulated_extract_to_a_valid_panel(considerset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = ["--households", 60, "--items", 5, "--stores", 4, "--weeks", 8, "--purchases", 600]
    assert considerset("simulate", "extract", *sizes, "--archive", "tgz").status == 0
    assert considerset("init", "extract").status == 0
    built = considerset("panel", "considerset.yaml", "--set", "cluster.workers=0")
    assert "What each step dropped" in built.out
    assert considerset("validate", "runs/extract/panel").out.endswith("is a valid panel.\n")


def test_scenario_and_score_use_one_fit(considerset, config):
    changes, new, folder = (
        config.with_name("cut.yaml"),
        config.with_name("june.csv"),
        config.parent / "out/MNL",
    )
    changes.write_text("scale_price: {NO: 0.5}\ndelist: [007]\nbest_prices: {NO: {cost: 1, lower: 1, upper: 9}}")
    assert "exogenous" in considerset("scenario", config, changes).out
    shares = pd.read_parquet(folder / "scenarios/cut/items.parquet").query("measure == 'share'").set_index("item")
    assert shares.loc["007", "scenario"] == 0
    assert shares.loc["NO", "change"] > 0
    assert pd.read_parquet(folder / "scenarios/cut/best_prices.parquet")["item"].to_list() == ["NO"]

    fitted = Draws(folder / "draws.zarr").fingerprint
    write_choices(new, occasions=8)
    assert "New data" in considerset("score", config, new).out
    assert set(pd.read_parquet(folder / "scored/june/predictive.parquet")["occasions"]) == {3}
    assert Draws(folder / "draws.zarr").fingerprint == fitted

    new.write_text(new.read_text().replace(ITEMS[2], "Novelty"))
    unknown = considerset("score", config, new)
    assert (unknown.status, "Novelty" in unknown.err) == (2, True)
    assert considerset("score", config, new, "--drop-unknown").status == 0


def stop_midway(config, command, stop):
    """Stop an endless run once it samples. Its status and messages, once its children are gone."""
    settings = ["--set", "sampler={chains: 1, warmup: 20, draws: 200000, checkpoint_every: 20}"]
    arguments = [PROGRAMS / "considerset", command, config, *settings, "--set", "cluster.workers=1"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_until(lambda: process.poll() or (config.parent / "out" / "MNL" / "checkpoint.npz").exists())
            children = psutil.Process(process.pid).children(recursive=True)
            stop(process.pid)
            messages = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert children
    wait_until(lambda: not any(is_running(child) for child in children), seconds=30)
    return process.returncode, messages


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("command", "send", "number"),
    [
        ("fit", os.killpg, signal.SIGINT),  # a terminal sends Ctrl-C to the workers too
        pytest.param("run", os.kill, signal.SIGTERM, marks=pytest.mark.slow),
        pytest.param("fit", os.kill, signal.SIGTERM, marks=pytest.mark.slow),
        pytest.param("run", os.killpg, signal.SIGINT, marks=pytest.mark.slow),
    ],
)
def test_a_signal_stops_a_run_cleanly(considerset, config, command, send, number):
    status, messages = stop_midway(config, command, lambda pid: send(pid, number))
    assert (status, "Traceback" in messages) == (128 + number, False), messages
    assert messages.splitlines()[-1].startswith("Stopped.")
    resumed = considerset("fit", config, "--set", "sampler={chains: 1, warmup: 20, draws: 3000}")
    assert "resumes at iteration" in resumed.err


@pytest.mark.slow
def test_a_killed_run_leaves_no_server_or_worker(config):
    status, _ = stop_midway(config, "run", lambda pid: os.kill(pid, signal.SIGKILL))
    assert status == -signal.SIGKILL


def test_a_fit_with_nothing_to_do_says_the_same_and_writes_nothing(considerset, config):
    output = config.parent / "out"
    first = considerset("fit", config)
    assert "beta[price]" in first.out

    # An earlier release kept what `fit` had printed, and printed that again.
    (output / "stamps").mkdir(exist_ok=True)
    (output / "stamps" / "fit-command.json").write_text('{"format_version": 1, "key": "", "text": "", "cautions": []}')
    files = file_states(output)
    again = considerset("fit", config)
    assert (again.status, again.out) == (0, first.out)
    assert file_states(output) == files

    next((output / "MNL" / "draws.zarr" / "posterior" / "beta" / "c").rglob("0/0/0")).unlink()
    assert "is made again" in considerset("fit", config).err
