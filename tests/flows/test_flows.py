"""The flows, against the server that `considerset run` starts for itself."""

import json
import socket

import httpx
import pandas as pd
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.states import Running
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from considerset.draws.store import Draws
from considerset.errors import InputError, RunError
from considerset.locking import exclusive
from considerset.stages import results
from considerset.stages.history import read_latest
from considerset.storage import locate
from considerset_flows import flows
from considerset_flows.orchestration.artifacts import ProgressBars, publish_table
from considerset_flows.orchestration.server import prefect_server
from scripts.compose_locally import free_port
from tests.demand.helpers import write_market
from tests.flows.helpers import file_states, write_choices


@pytest.fixture(scope="module", autouse=True)
def client():
    """Behind a proxy that is down, as it is for 127.0.0.1 to many a company's."""
    with socket.socket() as proxy, pytest.MonkeyPatch.context() as patch:
        proxy.bind(("127.0.0.1", 0))
        for name in ("http_proxy", "HTTP_PROXY"):
            patch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        for name in ("no_proxy", "NO_PROXY"):
            patch.setenv(name, "")
        with prefect_server(), get_client(sync_client=True) as client:
            yield client


def children_of(client, state):
    parent = FlowRunFilter(parent_flow_run_id={"any_": [state.state_details.flow_run_id]})
    runs = sorted(client.read_flow_runs(flow_run_filter=parent), key=lambda run: run.start_time)
    return [(client.read_flow(run.flow_id).name, run) for run in runs]


def test_the_ui_shows_stages_logs_progress_and_estimates(client, config):
    state = flows.pipeline(str(config), ["holdout=null"], return_state=True)
    stages = dict(children_of(client, state))
    assert list(stages) == ["ingest", "panel", "fit", "predict", "elasticities", "report"]
    assert [run.state_name for run in stages.values()] == [*["Completed"] * 3, "Skipped", *["Completed"] * 2]

    artifacts = {(artifact.flow_run_id, artifact.type): artifact for artifact in client.read_artifacts()}
    assert artifacts[stages["fit"].id, "progress"].data == 100
    assert json.loads(artifacts[stages["fit"].id, "table"].data)[0]["parameter"] == "beta[price]"
    assert "dropped" in json.loads(artifacts[stages["panel"].id, "table"].data)[0]
    APILogWorker.drain_all()
    logs = {log.message: log.flow_run_id for log in client.read_logs()}
    assert [run for message, run in logs.items() if "Skipping `predict`" in message] == [stages["predict"].id]


def test_the_pipeline_refuses_a_faulty_report_before_it_samples(config):
    with pytest.raises(InputError, match="Name two different models"):
        flows.pipeline(str(config), ["report.compare=[MNL, MNL_RC]"])
    assert not (config.parent / "out" / "MNL").exists()


def test_a_passing_fault_is_retried_from_the_checkpoint(config, monkeypatch, caplog):
    def fail_once(plan, workers, progress, start_from, carry_out=results.carry_out):
        def watch(label, done, total):
            if done > 300 and "Trying again" not in caplog.text:
                raise RunError("The cluster went away.")

        return carry_out(plan, workers, watch, start_from)

    monkeypatch.setattr(results, "carry_out", fail_once)
    flows.fit(str(config), ["schedule.retry_delay=0", "sampler.checkpoint_every=50"])
    assert "MNL resumes at iteration" in caplog.text
    assert Draws(config.parent / "out" / "MNL" / "draws.zarr").draws == 300


@pytest.mark.parametrize(("fault", "attempts"), [(InputError, 1), (RunError, 3), (ConnectionResetError, 3)])
def test_only_passing_faults_are_retried(config, monkeypatch, fault, attempts):
    calls = []

    def fail(*arguments, **options):
        calls.append(fault)
        raise fault("No.")

    monkeypatch.setattr(results, "carry_out", fail)
    state = flows.fit(str(config), ["schedule={retries: 2, retry_delay: 0}"], return_state=True)
    assert (state.is_failed(), len(calls)) == (True, attempts)


@pytest.mark.slow
def test_a_season_of_scheduled_runs(config, monkeypatch):
    output = config.parent / "out"

    def run(flow, *overrides):
        return flow(str(config), ["schedule.retries=0", *overrides], return_state=True).name

    def latest():
        return read_latest(locate(output))

    def disk_fills(*arguments, **options):
        raise RunError("The disk is full.")

    assert run(flows.refresh) == "Completed"  # with no fit yet, it makes one
    first, files = latest(), file_states(output)
    assert first.fit == first.scores
    assert (output / first.fit / "report.html").exists()
    assert (run(flows.refresh), run(flows.refit)) == ("NothingNew", "NothingNew")
    assert file_states(output) == files

    write_choices(config.with_name("choices.csv"), occasions=8)
    assert (run(flows.refresh), run(flows.refresh)) == ("Completed", "NothingNew")
    refreshed = latest()
    assert refreshed.fit == first.fit != refreshed.scores
    assert set(pd.read_parquet(output / refreshed.scores / "MNL" / "predictive.parquet")["occasions"]) == {3}

    assert [run(flows.refit, "sampler.draws=12") for _ in range(2)] == ["NotConverged"] * 2
    with monkeypatch.context() as patch:
        patch.setattr("considerset.report.page.write_report", disk_fills)
        assert run(flows.refit) == "Failed"
    assert latest() == refreshed

    folders = set((output / "results").iterdir())
    assert run(flows.refit) == "Completed"
    assert set((output / "results").iterdir()) == folders
    assert latest().fit == latest().scores != first.fit
    old, new = (Draws(output / result.fit / "MNL" / "draws.zarr") for result in (first, latest()))
    assert new.attributes["started_from"] == old.fingerprint


def test_bad_input_is_logged_without_a_traceback(config, caplog):
    with config.with_name("choices.csv").open("a") as file:
        file.write("h1,9,NO,1,dear,0\n")
    state = flows.refit(str(config), return_state=True)
    assert (state.is_failed(), "choices.csv, line 722" in state.message) == (True, True)
    assert [record for record in caplog.records if record.exc_info] == []


def test_a_dead_run_is_marked_as_crashed_and_a_live_one_is_not(client, config):
    def running(**parameters):
        return client.create_flow_run(flows.refit, parameters={"config": str(config)} | parameters, state=Running())

    dead, alive, starting, foreign = running(), running(), running(), running(config="another.yaml")
    locks = config.parent / "out" / ".runs"
    for run in (dead, foreign):
        (locks / str(run.id)).mkdir(parents=True)
    with exclusive(locks / str(alive.id)):
        flows.ingest(str(config))
    states = [client.read_flow_run(run.id).state_name for run in (dead, alive, starting, foreign)]
    assert states == ["Crashed", "Running", "Running", "Running"]


def test_the_server_answers_only_its_own_pages(client):
    url = client.api_url
    own = f"http://{url.host}:{url.port}"

    def status(**headers):
        return httpx.post(f"{own}/api/flow_runs/count", headers=headers, trust_env=False).status_code

    assert (status(), status(origin=own)) == (200, 200)
    renamed = f"site.invalid:{url.port}"
    assert {status(origin="http://site.invalid"), status(origin="null"), status(host=renamed)} == {403}
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://{url.host}:{url.port}/api/events/in", origin="http://site.invalid", proxy=None)


@pytest.mark.slow
def test_the_study_flow_and_command_share_their_replications(client, considerset, tmp_path):
    flows.study(["changing-sets"], str(tmp_path), replications=2, workers=0)
    assert "study-changing-sets" in [artifact.key for artifact in client.read_artifacts()]
    stored = file_states(tmp_path / "changing-sets")
    ending = considerset("study", "changing-sets", "-o", tmp_path, "--replications", 2, "--workers", 0, "--csv")
    assert (ending.status, file_states(tmp_path / "changing-sets")) == (0, stored)
    assert set(pd.read_csv(tmp_path / "changing-sets.csv")["replications"]) == {2}
    assert "changing-sets" in considerset("study").out


@pytest.mark.filterwarnings("ignore:Artifact creation outside")
def test_progress_and_tables_that_cannot_be_sent_fail_nothing(caplog):
    away = {PREFECT_API_URL: f"http://127.0.0.1:{free_port()}/api", PREFECT_CLIENT_MAX_RETRIES: 0}
    with temporary_settings(away), ProgressBars() as progress:
        progress("MNL", 1, 2)
        publish_table("estimates", pd.DataFrame({"mean": [1.0]}), "")
    assert caplog.text.count("could not be sent to Prefect") == 2


def test_a_proxy_that_prefect_cannot_use_is_named(monkeypatch):
    monkeypatch.setenv("all_proxy", f"gopher://127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match="ALL_PROXY"), prefect_server():
        pass


def test_a_server_that_does_not_answer_is_reported():
    with (
        temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{free_port()}/api"}),
        pytest.raises(RunError, match="does not answer"),
        prefect_server(),
    ):
        pass


@pytest.mark.slow
def test_the_forecast_flow_fits_and_then_forecasts_the_plan(tmp_path):
    flows.forecast(str(write_market(tmp_path)), str(tmp_path / "plan.csv"))
    totals = pd.read_parquet(tmp_path / "out/MNL/forecasts/plan/totals.parquet").query("measure == 'units'")
    assert list(totals["week"][:2]) == [31, 32]
    assert totals["mean"].iloc[2] == pytest.approx(totals["mean"][:2].sum())
