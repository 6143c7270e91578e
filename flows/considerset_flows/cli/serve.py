"""The `serve` command: a config's deployments, run by this process until it is stopped."""

import signal
import time

from prefect import serve
from prefect.deployments.runner import DeploymentApplyError, RunnerDeployment
from prefect.settings import PREFECT_UI_URL

from considerset.errors import InputError, RunError
from considerset.stages.faults import explaining_faults
from considerset.storage import locate
from considerset_flows.cli.terminal import say, warn
from considerset_flows.deployments import deployments
from considerset_flows.orchestration.crashes import mark_dead_runs_of
from considerset_flows.orchestration.server import prefect_server, require_server

_SECONDS_BETWEEN_STARTS = 10.0


def serve_config(config: str, overrides: list[str], port: int) -> None:
    """Prefect's runner gives up on a server that is away for some minutes, so then all is started again."""
    served = deployments(config, overrides)
    on_termination = signal.getsignal(signal.SIGTERM)
    has_served = False
    while True:
        try:
            with explaining_faults(), prefect_server(port):
                mark_dead_runs_of(str(locate(config)), restarting=True)
                _announce(served)
                has_served = True
                _run_until_stopped(served)
            return
        except RunError as error:
            if not has_served:
                raise
            signal.signal(signal.SIGTERM, on_termination)  # the runner leaves its own handler behind
            warn(f"{error} Serving starts again in {_SECONDS_BETWEEN_STARTS:g} seconds.")
            time.sleep(_SECONDS_BETWEEN_STARTS)


def _announce(served: list[RunnerDeployment]) -> None:
    for deployment in served:
        remark = ", on a schedule" if deployment.schedules else ""
        say(f"Serving {deployment.full_name}{remark}")
    say(f"Start and watch runs at {PREFECT_UI_URL.value()}. Ctrl-C stops and pauses the schedules.")


def _run_until_stopped(served: list[RunnerDeployment]) -> None:
    """One run at a time."""
    try:
        serve(*served, limit=1, print_starting_message=False)
    except Exception as error:
        require_server()  # if the server is what failed, say that
        if isinstance(error, DeploymentApplyError):
            raise InputError(f"The Prefect server refuses the deployments: {error}") from error
        raise RunError(f"Prefect's runner has stopped: {error!r}.") from error
