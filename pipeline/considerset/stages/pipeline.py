"""The stages, and what each needs before it."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from considerset.errors import InputError
from considerset.stages import data, results
from considerset.stages.damage import discard_damaged_panel
from considerset.stages.job import Job

logger = logging.getLogger(__name__)


class Stage(NamedTuple):
    run: Callable[[Job], None]
    needs: tuple[str, ...] = ()
    obstacle: Callable[[Job], str | None] = lambda job: None
    """Why the stage does not apply, if it does not. It is asked as soon as the first of `needs` is done."""


def _run_panel(job: Job) -> None:
    discard_damaged_panel(job)
    data.run_panel(job)


STAGES = {
    "ingest": Stage(data.run_ingest),
    "panel": Stage(_run_panel, ("ingest",)),
    "fit": Stage(results.run_fit, ("panel",)),
    "predict": Stage(results.run_predict, ("panel", "fit"), results.why_no_prediction),
    "elasticities": Stage(results.run_elasticities, ("panel", "fit"), results.why_no_elasticities),
    "report": Stage(results.run_report, ("fit", "predict", "elasticities")),
}


def run_stage(job: Job, name: str, *, required: bool = False) -> bool:
    """Bring a stage up to date, after those that it needs.

    One that does not apply is refused if it is `required`. Otherwise it is skipped, and False is returned.
    """
    stage = STAGES[name]
    assert job.config.each is None or name == "ingest", "the other stages are run category by category"
    job.goals.add(name)
    _run_all(job, stage.needs[:1])
    if obstacle := stage.obstacle(job):
        results.discard_analysis(job, name)
        if required:
            raise InputError(f"`{name}` does not apply: {obstacle}.")
        logger.info("Skipping `%s`: %s.", name, obstacle)
    else:
        _run_all(job, stage.needs)
        job.guard()
        stage.run(job)
    job.finished.add(name)
    return obstacle is None


def _run_all(job: Job, names: tuple[str, ...]) -> None:
    for name in names:
        if name not in job.finished:
            run_stage(job, name)
