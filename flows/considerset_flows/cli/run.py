"""The `run` command: every stage, as Prefect flows."""

from considerset.config.run import load_config
from considerset.storage import locate
from considerset_flows.cli.categories import show_stored_categories
from considerset_flows.cli.findings import show_findings
from considerset_flows.cli.stages import opened_on_screen
from considerset_flows.flows import pipeline
from considerset_flows.orchestration.crashes import mark_dead_runs_of
from considerset_flows.orchestration.server import prefect_server
from considerset_flows.orchestration.session import sharing


def run_pipeline(config: str, overrides: list[str]) -> None:
    """Someone is watching, so the job is opened here: a fault is reported at once, not tried again."""
    path = str(locate(config))
    with opened_on_screen(load_config(config, overrides)) as job, prefect_server(), sharing(job):
        mark_dead_runs_of(path)
        pipeline(path, overrides)
    if job.config.each:
        show_stored_categories(job.output)
    else:
        show_findings(job, "report")
