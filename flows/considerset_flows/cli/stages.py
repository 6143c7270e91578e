"""The commands that bring one stage up to date, without Prefect."""

from collections.abc import Iterator
from contextlib import contextmanager

from considerset.config.run import RunConfig
from considerset.stages.job import Job, open_job
from considerset.stages.pipeline import run_stage
from considerset_flows.cli.findings import show_findings
from considerset_flows.cli.progress import showing_work


@contextmanager
def job_on_screen(settings: RunConfig) -> Iterator[Job]:
    """A job whose messages and progress the terminal shows."""
    with showing_work() as progress, open_job(settings, progress) as job:
        yield job


def run_on_screen(stage: str, settings: RunConfig) -> None:
    with job_on_screen(settings) as job:
        run_stage(job, stage, required=True)
    show_findings(job, stage)
