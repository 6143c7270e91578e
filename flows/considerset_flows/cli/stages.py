"""The commands that work on a config's output folder without Prefect."""

from collections.abc import Iterator
from contextlib import contextmanager

from considerset.config.loading import load_settings
from considerset.config.run import RunConfig, load_config
from considerset.stages.dated import at_latest_fit
from considerset.stages.job import Job, open_job
from considerset.stages.pipeline import run_stage
from considerset.stages.preflight import check_question
from considerset.stages.questions import ScenarioFile, answer_scenario, score_new_data
from considerset.storage import locate
from considerset_flows.cli.findings import show_doubts, show_findings, show_scenario, show_scores
from considerset_flows.cli.terminal import say, showing_work


@contextmanager
def job_on_screen(settings: RunConfig) -> Iterator[Job]:
    with showing_work() as progress, open_job(settings, progress) as job:
        yield job


def run_on_screen(stage: str, settings: RunConfig) -> None:
    with job_on_screen(settings) as job:
        run_stage(job, stage, required=True)
    show_findings(job, stage)


def ask_scenario(config: str, overrides: list[str], changes: str, latest: bool) -> None:
    question, name = load_settings(ScenarioFile, changes), locate(changes).stem
    with job_on_screen(load_config(config, overrides)) as job:
        if latest:
            job = at_latest_fit(job)
        else:
            job.goals.add("scenario")
            run_stage(job, "panel")
            check_question(job, question, list(question.best_prices))
            run_stage(job, "fit")
        answers = answer_scenario(job, question, name)
    show_scenario(answers)
    _show_end(job, "scenarios", name)


def score_data(config: str, overrides: list[str], new: str, latest: bool, drop_unknown: bool) -> None:
    with job_on_screen(load_config(config, overrides)) as job:
        if latest:
            job = at_latest_fit(job)
        answers = score_new_data(job, locate(new), drop_unknown=drop_unknown)
    show_scores(answers)
    _show_end(job, "scored", locate(new).stem)


def _show_end(job: Job, *folder: str) -> None:
    say("")
    show_doubts(job)
    for variant in job.config.model.variants:
        say(f"The tables are in {job.folder.joinpath(variant, *folder)}")
