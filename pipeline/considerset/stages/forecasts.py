"""Forecasts from a stored fit, on request and on a schedule."""

from collections.abc import Iterator

from upath import UPath

from considerset.analysis.predict.forecast import forecast, require_demand
from considerset.config.scenario import Costs
from considerset.demand.history import History
from considerset.demand.planned import read_plan
from considerset.errors import InputError
from considerset.export import write_table
from considerset.ingest.fingerprint import fingerprint as file_fingerprint
from considerset.stages.job import Job
from considerset.stages.pipeline import run_stage
from considerset.stages.preflight import plan_fits
from considerset.stages.questions import Answers, stored_fits
from considerset.stages.stamps import Stamp, fingerprint
from considerset.storage import locate, read_parquet

FOLDER = "forecasts"
_TABLES = ("items", "totals")


def plan_of(job: Job, given: str | None) -> UPath:
    """The file that is given, or else the config's."""
    demand = job.config.demand
    if demand is None:
        raise InputError("A forecast needs whole demand. Add `demand: true` to the config; no choice is fitted again.")
    if job.config.each:
        raise InputError("With `each`, give a plan that has the column `category`.")
    if (location := given or demand.forecast) is None:
        raise InputError("No plan is given. Name its file, or set `demand.forecast`.")
    if not (plan := locate(location)).exists():
        raise InputError(f"{plan}: no such file. Give a table with `week`, `item` and `price`.")
    return plan


def fit_for_forecast(job: Job, plan: UPath) -> None:
    """Bring the fit up to date. A faulty plan is refused before any sampling."""
    job.goals.add("scenario")
    run_stage(job, "panel")
    for fit in plan_fits(job):
        if not fit.is_done:
            read_plan(plan, History(job.panel, fit.specification))
    run_stage(job, "fit")


def write_forecast(job: Job, plan: UPath, costs: Costs) -> Answers:
    """Write each model's under `<variant>/forecasts/<name of the plan>/`, unless it is there."""
    panel, fits = stored_fits(job)
    files = [file_fingerprint(plan)]
    if isinstance(costs.costs, str) and locate(costs.costs).is_file():
        files.append(file_fingerprint(locate(costs.costs)))
    answers: Answers = {}
    for variant, draws in fits.items():
        folder = job.folder / variant / FOLDER / plan.stem
        settings = job.config.settings_of("analysis")
        inputs = [require_demand(draws).fingerprint, panel.fingerprint, files, costs.model_dump(), settings]

        def write(variant: str = variant, folder: UPath = folder) -> Iterator[str]:
            for stem, table in forecast(panel, fits[variant], plan, costs, **job.analysis_options)._asdict().items():
                write_table(table, folder / stem, job.config.report.csv)
                yield f"{stem}.parquet"

        Stamp(folder, "forecast").update(fingerprint(*inputs, job.config.report.csv), write)
        answers[variant] = {stem: read_parquet(folder / f"{stem}.parquet") for stem in _TABLES}
    return answers


def write_scheduled_forecast(job: Job) -> None:
    """That of `demand.forecast`, if it is set. The job looks at a published fit."""
    if job.config.demand and job.config.demand.forecast:
        write_forecast(job, plan_of(job, None), Costs())
