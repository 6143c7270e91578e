"""A real Prefect server and worker, a Dask scheduler and two Dask workers, each in a folder of its own."""

import os
import signal
import subprocess
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import httpx
import pytest
import yaml
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, LogFilter
from prefect.states import Cancelling

from considerset.draws.store import Draws, NoDrawsError
from considerset.errors import InputError
from considerset.stages.history import read_latest
from considerset.storage import locate
from considerset_flows.deployments import deployments
from scripts.compose_locally import free_port, running
from tests.flows.helpers import PROGRAMS, ROOT, bring_up, wait_until, write_choices, write_config


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder, prefect_port, dask_port = tmp_path_factory.mktemp("stack"), free_port(), free_port()
    api, scheduler = f"http://127.0.0.1:{prefect_port}/api", f"tcp://127.0.0.1:{dask_port}"
    write_choices(folder / "choices.csv")
    config = write_config(folder, cluster={"address": scheduler}, schedule={"refit": "* * * * *", "settle": 0})
    environment = os.environ | {
        "PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}",
        "PREFECT_HOME": str(folder / "home"),
        "PREFECT_API_URL": api,
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_WORKER_QUERY_SECONDS": "1",
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "CONSIDERSET_CONFIG": str(config),
    }
    with ExitStack() as cleanup, SyncPrefectClient(api) as client:

        def start(name, command):
            (folder / name).mkdir()
            words = command.split() if isinstance(command, str) else command
            return cleanup.enter_context(running(words, folder / f"{name}.log", env=environment, cwd=folder / name))

        start("server", f"prefect server start --host 127.0.0.1 --port {prefect_port} --no-ui")
        quiet = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        start("scheduler", f"dask scheduler --port {dask_port} {quiet}")
        for name in ("first", "second"):
            start(name, f"dask worker {scheduler} --nthreads 1 --no-nanny {quiet}")
        wait_until(lambda: client.api_healthcheck() is None)
        start("worker", "prefect worker start --pool considerset --type process --limit 1")
        wait_until(lambda: httpx.get(f"{api}/work_pools/considerset").is_success)
        # As the first release left it: with a limit, whose slot a crash would keep.
        client.create_deployment(client.create_flow_from_name("refit"), "cereal", concurrency_limit=1)
        deploy = ["prefect", "--no-prompt", "deploy", "--all"]
        subprocess.run(deploy, env=environment, cwd=ROOT, check=True, capture_output=True)
        yield SimpleNamespace(client=client, api=api, folder=folder, config=config, start=start)


def runs_of(stack, deployment):
    wanted = FlowRunFilter(deployment_id={"any_": [deployment.id]})
    return stack.client.read_flow_runs(flow_run_filter=wanted)


def ending_of(stack, run):
    def ending():
        state = stack.client.read_flow_run(run.id).state
        return state.is_final() and state.name

    return wait_until(ending)


def launch(stack, name, *overrides):
    deployment = stack.client.read_deployment_by_name(name)
    return stack.client.create_flow_run_from_deployment(deployment.id, parameters={"overrides": overrides})


def pause_refits(stack):
    refit = stack.client.read_deployment_by_name("refit/cereal")
    httpx.post(f"{stack.api}/deployments/{refit.id}/pause_deployment").raise_for_status()


@pytest.mark.slow
def test_a_schedule_fires_and_the_run_completes(stack):
    refit = stack.client.read_deployment_by_name("refit/cereal")
    (run, *_) = wait_until(lambda: [run for run in runs_of(stack, refit) if not run.state.is_scheduled()])
    pause_refits(stack)
    assert run.auto_scheduled
    assert refit.global_concurrency_limit is None
    assert ending_of(stack, run) == "Completed", (stack.folder / "worker.log").read_text()
    output = stack.folder / "out"
    assert (output / read_latest(locate(output)).fit / "report.html").exists()
    assert not any(entry.active for entry in stack.client.read_deployment_by_name("refresh/cereal").schedules)


@pytest.mark.slow
def test_a_cancelled_run_resumes_to_the_same_draws(stack):
    store, often = stack.folder / "out" / "MNL" / "draws.zarr", "sampler.checkpoint_every=50"

    def committed():
        with suppress(NoDrawsError):
            return Draws(store).draws

    pause_refits(stack)
    cancelled = launch(stack, "fit/cereal", "sampler.draws=100000", often)
    wait_until(committed)
    stack.client.set_flow_run_state(cancelled.id, Cancelling())
    assert ending_of(stack, cancelled) == "Cancelled"

    enough = f"sampler.draws={committed() + 100}"
    resumed = launch(stack, "fit/cereal", enough, often)
    assert ending_of(stack, resumed) == "Completed"
    logs = LogFilter(flow_run_id={"any_": [resumed.id]})
    wait_until(lambda: any("resumes at iteration" in log.message for log in stack.client.read_logs(logs)), 30)
    alone = bring_up("fit", stack.config, enough, "output=alone", "cluster={workers: 0}")
    assert Draws(store).posterior()["beta"].equals(alone.draws("MNL").posterior()["beta"])


@pytest.mark.slow
def test_serve_runs_its_deployments_until_it_is_stopped(stack, config):
    served = config.rename(config.with_name("served.yaml"))
    process = stack.start("serve", ["considerset", "serve", served, "--set", "schedule.refresh=0 6 1 1 *"])
    wait_until(lambda: httpx.get(f"{stack.api}/deployments/name/refit/served").is_success)
    assert ending_of(stack, launch(stack, "fit/served", "cluster.workers=1")) == "Completed"
    assert (config.parent / "out" / "MNL" / "summary.parquet").exists()
    process.send_signal(signal.SIGTERM)
    process.wait(60)
    assert "Traceback" not in (stack.folder / "serve.log").read_text()


def test_serve_and_prefect_yaml_deploy_the_same_flows(config):
    listed = [entry["entrypoint"] for entry in yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]]
    served = deployments(str(config), ["schedule={refresh: 0 6 * * mon, timezone: Asia/Tokyo}"])
    assert [deployment.entrypoint for deployment in served] == listed
    (schedule,) = [entry.schedule for deployment in served for entry in deployment.schedules or ()]
    assert (schedule.cron, schedule.timezone) == ("0 6 * * mon", "Asia/Tokyo")


@pytest.mark.parametrize(("line", "message"), [("0 0 6 * * *", "five fields"), ("0 6 LW * *", "Prefect cannot run")])
def test_a_cron_line_that_prefect_would_read_otherwise_is_refused(config, line, message):
    with pytest.raises(InputError, match=message):
        deployments(str(config), [f"schedule.refit={line}"])
