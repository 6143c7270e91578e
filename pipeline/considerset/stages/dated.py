"""The results of scheduled runs: one dated folder each, and a pointer to the latest good ones.

A folder's `result.json` is written first, so that a later run finds and resumes it, and again when it is
whole. `latest.json` moves only after that.
"""

import logging
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from upath import UPath

from considerset.errors import InputError
from considerset.fitting.diagnostics import has_converged
from considerset.panel.format import write_panel
from considerset.stages.data import make_panel
from considerset.stages.job import Job
from considerset.stages.questions import for_scoring, store_scores, stored_fits
from considerset.stages.stamps import fingerprint, read_record, write_record
from considerset.storage import digest

logger = logging.getLogger(__name__)

REFIT_SECTIONS = ("model", "prior", "sampler", "analysis", "report")


class Latest(NamedTuple):
    """Folders relative to `output`."""

    fit: str
    """The draws, elasticities and report."""
    scores: str
    """The newest predictions: the fit's own, or those of a later refresh."""
    panel: str
    """The fingerprint of the panel that the scores are up to date with."""


def read_latest(output: UPath) -> Latest | None:
    record = read_record(output / "latest.json")
    return Latest(*(record[name] for name in Latest._fields)) if record else None


def at_latest_fit(job: Job) -> Job:
    """The job, looking at the latest scheduled fit."""
    latest = read_latest(job.output)
    if latest is None:
        raise InputError(f"{job.output} has no latest.json: no scheduled refit has finished and converged.")
    return replace(job, folder=job.output / latest.fit, loaded_panel=None)


def begin_refit(job: Job) -> Job | None:
    """The job that fits the current panel in a dated folder, or None if that has been done."""
    latest = read_latest(job.output)
    settings = job.config.settings_of(*REFIT_SECTIONS)
    start_from = latest.fit if latest and job.config.schedule.warm_start else None
    folder, record = _result_for(job, "refit", digest([job.panel.fingerprint, settings]), start_from)
    dated = replace(
        job,
        folder=folder,
        start_from=job.output / record["start_from"] if record["start_from"] else None,
        finished={"ingest", "panel"},
    )
    if record["status"] == "unconverged":
        logger.warning("Nothing is new since %s, which did not converge. Raise `sampler.draws`.", folder)
        return None
    if latest and folder == job.output / latest.fit:
        logger.info("Nothing is new since %s.", folder)
        return None
    write_panel(job.panel, folder / "panel")
    return dated


def finish_refit(dated: Job) -> bool:
    """Record that the result is whole, and make it the latest if every model has converged."""
    unsettled = [name for name in dated.config.model.variants if not has_converged(dated.draws(name))]
    _set_status(dated, "unconverged" if unsettled else "complete")
    if unsettled:
        logger.warning(
            "%s did not converge, so latest.json stays as it is. Raise `sampler.draws` and `sampler.warmup`.",
            " and ".join(unsettled),
        )
    else:
        _publish(dated, fit=_name(dated))
    return not unsettled


def refresh_scores(job: Job, latest: Latest) -> Job | None:
    """Score what the latest fit has not seen, in a dated folder. None if nothing is new."""
    if latest.panel == job.panel.fingerprint:
        logger.info("Nothing is new since %s.", job.output / latest.scores)
        return None
    fitted, fits = stored_fits(at_latest_fit(job))
    inputs = fingerprint(job.panel.fingerprint, latest.fit, job.config.settings_of("analysis"))
    folder, _ = _result_for(job, "refresh", inputs, latest.fit)
    new = make_panel(for_scoring(job.config), job.output / "tables", list(fitted.items))
    for variant, draws in fits.items():
        store_scores(job, fitted, draws, new, folder / variant, drop_unknown=True)
    dated = replace(job, folder=folder)
    _set_status(dated, "complete")
    _publish(dated, fit=latest.fit)
    return dated


def _result_for(job: Job, kind: str, inputs: str, start_from: str | None) -> tuple[UPath, dict[str, Any]]:
    """The dated folder of these inputs and its record; a new one if no run has had them."""
    for path in sorted((job.output / "results").glob(f"*-{kind}/result.json"), key=str, reverse=True):
        if (record := read_record(path)) and record["inputs"] == inputs:
            return path.parent, record
    folder = job.output / "results" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%S}Z-{inputs[:6]}-{kind}"
    record = {"inputs": inputs, "start_from": start_from, "status": "unfinished"}
    write_record(folder / "result.json", **record)
    return folder, record


def _set_status(dated: Job, status: str) -> None:
    dated.guard()
    path = dated.folder / "result.json"
    write_record(path, **(read_record(path) or {}) | {"status": status})


def _publish(dated: Job, fit: str) -> None:
    latest = Latest(fit, scores=_name(dated), panel=dated.panel.fingerprint)
    write_record(dated.output / "latest.json", **latest._asdict())
    logger.info("The latest result is %s.", dated.folder)


def _name(dated: Job) -> str:
    return f"results/{dated.folder.name}"
