"""The commands that bring one stage up to date, without Prefect."""

from collections.abc import Iterator
from contextlib import contextmanager

from considerset.categories.division import divide
from considerset.categories.overview import FORECASTS
from considerset.categories.run import run_categories
from considerset.categories.work import FORECAST, Goal, one_category
from considerset.config.run import RunConfig
from considerset.stages.job import Job, open_job
from considerset.stages.pipeline import run_stage
from considerset_flows.cli.categories import show_categories, show_index
from considerset_flows.cli.findings import show_findings
from considerset_flows.cli.progress import showing_work
from considerset_flows.cli.terminal import say


@contextmanager
def opened_on_screen(settings: RunConfig) -> Iterator[Job]:
    with showing_work() as progress, open_job(settings, progress) as job:
        yield job


@contextmanager
def job_on_screen(settings: RunConfig) -> Iterator[Job]:
    """A job whose messages and progress the terminal shows. With `each`, it is that of one category."""
    with opened_on_screen(settings) as job:
        if settings.each is None:
            yield job
        else:
            with one_category(job) as category:
                yield category


def run_on_screen(stage: str, settings: RunConfig) -> None:
    if settings.each and stage != "ingest":
        run_each(Goal(stage, required=True), settings)
        return
    with opened_on_screen(settings) as job:
        run_stage(job, stage, required=True)
    show_findings(job, stage)


def run_each(goal: Goal, settings: RunConfig) -> None:
    with opened_on_screen(settings) as store:
        run = run_categories(store, divide(store), goal)
    show_categories(run.table, store.output)
    if goal.has_reports:
        show_index(store.output)
    if goal.name == FORECAST and (table := store.output / f"{FORECASTS}.parquet").exists():
        say(f"The forecasts are in {table}", "bold")
    run.require_success()
