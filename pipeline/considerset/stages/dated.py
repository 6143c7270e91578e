"""What scheduled runs do: fit or score new data in a dated folder, and publish it if it is whole and sound."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from upath import UPath

from considerset.analysis.predict.new_data import next_trip
from considerset.config.model import PRESETS
from considerset.demand.judging import demand_warnings
from considerset.draws.store import Draws
from considerset.errors import DamageError, InputError
from considerset.export import write_table
from considerset.fitting.diagnostics import convergence_warnings, has_converged
from considerset.panel.store.format import read_panel, store_panel
from considerset.stages.arrivals import refuse_shrunken, row_counts
from considerset.stages.audit import refuse_new_faults
from considerset.stages.damage import verify_fits, verify_panel, verify_refit, verify_refresh
from considerset.stages.forecasts import write_scheduled_forecast
from considerset.stages.history import RESULT, Latest, amend, name_of, prune, publish, read_latest, result_for, withdraw
from considerset.stages.job import Job
from considerset.stages.pipeline import run_stage
from considerset.stages.questions import Answers, for_scoring, panel_to_score, score_with, stored_fits, upcoming_menus
from considerset.stages.results import has_outdated_report
from considerset.stages.stamps import Stamp, fingerprint, read_record
from considerset.stages.upgrade import explain_old_holdout
from considerset.storage import digest

logger = logging.getLogger(__name__)

REFIT_SECTIONS = ("model", "prior", "sampler", "analysis", "report")


def at_latest_fit(job: Job) -> Job:
    """The job, looking at the latest scheduled fit."""
    latest = read_latest(job.output)
    if latest is None:
        raise InputError(f"{job.output} has no latest.json: no scheduled refit has finished and converged.")
    return replace(job, folder=job.output / latest.fit, loaded_panel=None)


def begin_refit(job: Job) -> Job | None:
    """The job that fits the current panel in a dated folder, or None if that is published and whole."""
    if latest := read_latest(job.output, mend=True):
        refuse_shrunken(job, latest)
        refuse_new_faults(job, latest)
    inputs = _refit_inputs(job)
    start_from = latest.fit if latest and job.config.schedule.warm_start else None
    folder, record = result_for(job.output, "refit", inputs, start_from)
    published = latest and name_of(folder) == latest.fit and record["status"] == "complete"
    if published and _is_whole(verify_refit, folder):
        _correct_report(job, folder)
        _nothing_new(job, folder)
        return None
    try:
        verify_panel(folder / "panel")
    except DamageError:
        store_panel(job.panel, folder / "panel", sealed=True)
    earlier = job.output / record["start_from"] if record["start_from"] else None
    return replace(job, folder=folder, start_from=earlier, finished={"ingest", "panel"}, goals={"report"})


def finish_refit(dated: Job) -> bool:
    """Record that the result is whole, and make it the latest if the needed answers of every model have settled."""
    verify_refit(dated.folder)
    unsettled = [name for name in dated.config.model.variants if not _has_settled(dated.draws(name))]
    if unsettled:
        reasons = " ".join(_doubts(dated.draws(name))[0] for name in unsettled)
        logger.warning("%s did not converge, so latest.json stays as it is. %s", " and ".join(unsettled), reasons)
    _finish(dated, fit=None if unsettled else name_of(dated.folder))
    if not unsettled:
        write_scheduled_forecast(dated)
    return not unsettled


def _has_settled(draws: Draws) -> bool:
    return has_converged(draws) and not demand_warnings(draws)


def _doubts(draws: Draws) -> list[str]:
    return convergence_warnings(draws) + demand_warnings(draws)


def usable_latest(job: Job) -> Latest | None:
    """What is published, if its fit is whole. Otherwise there is nothing to score with, and a refit is due."""
    latest = read_latest(job.output, mend=True)
    if latest is None:
        return None
    in_use = latest.scores == latest.fit and latest.panel == job.panel_fingerprint
    return latest if _is_whole(verify_refit if in_use else verify_fits, job.output / latest.fit) else None


def refresh_scores(job: Job, latest: Latest) -> Job | None:
    """The scores, and then the forecast of a plan, which goes beside the latest fit. None without new scores."""
    dated = _refresh_scores(job, latest)
    write_scheduled_forecast(at_latest_fit(job))
    return dated


def _refresh_scores(job: Job, latest: Latest) -> Job | None:
    """Score what the latest fit has not seen and forecast the next trip, in a dated folder. None if nothing is new."""
    _correct_report(job, job.output / latest.fit)
    published = job.output / latest.scores
    same_panel = latest.panel == job.panel_fingerprint
    scored = same_panel and (latest.scores == latest.fit or _is_whole(verify_refresh, published))
    if scored and not job.config.schedule.next_trip:
        _nothing_new(job, published)
        return None
    refuse_shrunken(job, latest)
    refuse_new_faults(job, latest)
    fitted, fits = stored_fits(at_latest_fit(job))
    explain_old_holdout(fitted, job.config.holdout, job.output / latest.fit, "The next refit corrects them")
    new = panel_to_score(for_scoring(job.config), job.output / "tables", fitted)
    menus = upcoming_menus(job, new, fits)
    asked = [menus.fingerprint + menus.timing_fingerprint] if menus else []
    inputs = fingerprint(job.panel_fingerprint, latest.fit, job.config.settings_of("analysis"), *asked)
    if scored and (not menus or (read_record(Stamp(published, "scores").path) or {}).get("inputs") == inputs):
        _nothing_new(job, published)
        return None

    scores = score_with(job, fitted, fits, new, drop_unknown=True)
    if any(tables["predictive"].empty for tables in scores.values()):
        if not menus:
            logger.warning("There are no scores to publish, so latest.json stays as it is.")
            return None
        scores = {variant: {} for variant in fits}
    if menus:
        for variant, draws in fits.items():
            scores[variant]["next_trip"] = next_trip(fitted, draws, new, menus, **job.analysis_options)
    dated = replace(job, folder=result_for(job.output, "refresh", inputs, latest.fit)[0])
    Stamp(dated.folder, "scores").update(inputs, lambda: _store(dated, scores))
    _finish(dated, fit=latest.fit)
    return dated


def _correct_report(job: Job, folder: UPath) -> None:
    """Write a published report again if it is outdated. One that other settings made is left to the next refit."""
    if not has_outdated_report(folder):
        return
    dated = replace(job, folder=folder, loaded_panel=read_panel(folder / "panel"), finished={"ingest", "panel", "fit"})
    if (read_record(folder / RESULT) or {}).get("inputs") == _refit_inputs(dated):
        logger.info("The report in %s is outdated, and is written again from the same draws.", folder)
        run_stage(dated, "report")


def _refit_inputs(job: Job) -> str:
    config = job.config
    inputs = [job.panel_fingerprint, config.settings_of(*REFIT_SECTIONS)]
    # The settings leave out `ess` and `r_hat` at their defaults, but answers have other targets while they are unset.
    if config.sampler.answers or any(PRESETS[model.like].is_for_tills for model in config.model.definitions):
        inputs.append(config.sampler.answer_targets._asdict())
    if config.demand:
        inputs.append(config.demand.model_dump(exclude={"forecast"}))
    return digest(inputs)


def _nothing_new(job: Job, published: UPath) -> None:
    logger.info("Nothing is new since %s.", published)
    prune(job.output, job.config.schedule.keep)


def _store(dated: Job, scores: Answers) -> list[str]:
    tables = {f"{variant}/{stem}": table for variant in scores for stem, table in scores[variant].items()}
    for name, table in tables.items():
        write_table(table, dated.folder / name, dated.config.report.csv)
    return [f"{name}.parquet" for name in tables]


def _is_whole(verify: Callable[[UPath], None], folder: UPath) -> bool:
    try:
        verify(folder)
    except DamageError as damage:
        logger.warning("%s, so this run makes that result again.", damage.finding)
        return False
    return True


def _finish(dated: Job, fit: str | None) -> None:
    """Close the folder's record, and publish it with `fit` unless that is None."""
    dated.guard()
    panel = dated.panel_fingerprint
    now = datetime.now(UTC).isoformat()
    amend(dated.folder, status="complete" if fit else "unconverged", finished=now, panel=panel, rows=row_counts(dated))
    if fit:
        publish(dated.output, Latest(fit, name_of(dated.folder), panel))
    else:
        withdraw(dated.output, dated.folder)  # a fit that was made again need not converge again
    prune(dated.output, dated.config.schedule.keep, dated.folder)
