"""The commands that use Prefect."""

from prefect.settings import PREFECT_UI_URL

from considerset.storage import locate
from considerset_flows.commands import job_on_screen
from considerset_flows.crashes import mark_dead_runs_of
from considerset_flows.deployments import deployments, serve_deployments
from considerset_flows.findings import show_findings
from considerset_flows.flows import pipeline
from considerset_flows.server import prefect_server
from considerset_flows.session import sharing
from considerset_flows.terminal import say


def run_pipeline(config: str, overrides: list[str]) -> None:
    """Someone is watching, so the job is opened here: a fault is reported at once, not tried again."""
    with job_on_screen(config, overrides) as job, prefect_server(), sharing(job):
        mark_dead_runs_of(str(locate(config)))
        pipeline(str(locate(config)), overrides)
    show_findings(job, "report")


def serve_config(config: str, overrides: list[str], port: int) -> None:
    served = deployments(config, overrides)
    with prefect_server(port):
        mark_dead_runs_of(str(locate(config)), restarting=True)
        for deployment in served:
            say(f"Serving {deployment.full_name}{', on a schedule' if deployment.schedules else ''}")
        say(f"Start and watch runs at {PREFECT_UI_URL.value()}. Ctrl-C stops and pauses the schedules.")
        serve_deployments(served)
