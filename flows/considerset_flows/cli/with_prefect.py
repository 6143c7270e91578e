"""The commands that use Prefect."""

import signal
import time

from prefect.settings import PREFECT_UI_URL

from considerset.config.run import load_config
from considerset.errors import RunError
from considerset.stages.faults import explaining_faults
from considerset.storage import locate
from considerset_flows.cli.findings import show_findings
from considerset_flows.cli.stages import job_on_screen
from considerset_flows.cli.terminal import say, warn
from considerset_flows.deployments import deployments, serve_deployments
from considerset_flows.flows import pipeline
from considerset_flows.orchestration.crashes import mark_dead_runs_of
from considerset_flows.orchestration.server import prefect_server
from considerset_flows.orchestration.session import sharing

_SECONDS_BETWEEN_STARTS = 10.0


def run_pipeline(config: str, overrides: list[str]) -> None:
    """Someone is watching, so the job is opened here: a fault is reported at once, not tried again."""
    with job_on_screen(load_config(config, overrides)) as job, prefect_server(), sharing(job):
        mark_dead_runs_of(str(locate(config)))
        pipeline(str(locate(config)), overrides)
    show_findings(job, "report")


def serve_config(config: str, overrides: list[str], port: int) -> None:
    """Prefect's runner gives up on a server that is away for some minutes, so then all is started again."""
    served, has_served = deployments(config, overrides), False
    on_termination = signal.getsignal(signal.SIGTERM)
    while True:
        try:
            with explaining_faults(), prefect_server(port):
                mark_dead_runs_of(str(locate(config)), restarting=True)
                for deployment in served:
                    say(f"Serving {deployment.full_name}{', on a schedule' if deployment.schedules else ''}")
                say(f"Start and watch runs at {PREFECT_UI_URL.value()}. Ctrl-C stops and pauses the schedules.")
                has_served = True
                serve_deployments(served)
            return
        except RunError as error:
            if not has_served:
                raise
            signal.signal(signal.SIGTERM, on_termination)  # the runner leaves its own handler behind
            warn(f"{error} Serving starts again in {_SECONDS_BETWEEN_STARTS:g} seconds.")
            time.sleep(_SECONDS_BETWEEN_STARTS)
