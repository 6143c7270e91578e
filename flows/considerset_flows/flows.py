"""The Prefect flows. All but `study` take the path of a config and, optionally, `key=value` overrides."""

from collections.abc import Callable
from contextlib import nullcontext

from prefect import flow
from prefect.states import Completed, State

from considerset.categories.division import divide
from considerset.categories.plans import store_plan
from considerset.categories.work import FORECAST, SCHEDULED, Goal
from considerset.config.sampler import ClusterSettings
from considerset.config.scenario import Costs
from considerset.stages.arrivals import settled_inputs
from considerset.stages.dated import at_latest_fit, begin_refit, finish_refit, refresh_scores, usable_latest
from considerset.stages.forecasts import fit_for_forecast, plan_of, write_forecast
from considerset.stages.job import Job
from considerset.stages.pipeline import run_stage
from considerset.stages.study import conduct_study
from considerset_flows.orchestration.artifacts import (
    ProgressBars,
    publish_coverage,
    publish_estimates,
    publish_table,
    showing_progress,
)
from considerset_flows.orchestration.categories import run_as_subflows
from considerset_flows.orchestration.crashes import attending, mark_dead_runs
from considerset_flows.orchestration.logs import send_logs_to_prefect
from considerset_flows.orchestration.session import sharing, with_job

Overrides = list[str] | None


@flow
def ingest(config: str, overrides: Overrides = None) -> State:
    """Read the source's files into typed Parquet tables."""
    return _stage("ingest", config, overrides)


@flow
def panel(config: str, overrides: Overrides = None) -> State:
    """Build the choice panel."""
    return _stage("panel", config, overrides, publish_coverage)


@flow
def fit(config: str, overrides: Overrides = None) -> State:
    """Sample each model's posterior, or resume doing so."""
    return _stage("fit", config, overrides, publish_estimates)


@flow
def predict(config: str, overrides: Overrides = None) -> State:
    """Predict the hold-out."""
    return _stage("predict", config, overrides)


@flow
def elasticities(config: str, overrides: Overrides = None) -> State:
    """Compute price elasticities and diversion ratios."""
    return _stage("elasticities", config, overrides)


@flow
def report(config: str, overrides: Overrides = None) -> State:
    """Write report.html and its tables."""
    return _stage("report", config, overrides)


_DATA = (ingest, panel)
_RESULTS = (fit, predict, elasticities, report)


@flow
def pipeline(config: str, overrides: Overrides = None) -> State | None:
    """Run every stage, in the output folder itself."""

    def work(job: Job) -> State | None:
        if job.config.each:
            return _each_category(job, Goal("report"), config, overrides)
        job.goals.add("report")
        for stage in (*_DATA, *_RESULTS):
            stage(config, overrides)
        return None

    return with_job(config, overrides, work)


@flow
def refit(config: str, overrides: Overrides = None) -> State:
    """If the data or the settings are new, run every stage into a dated folder."""

    def work(job: Job) -> State:
        if job.config.each:
            return _each_category(job, Goal("refit"), config, overrides)
        _read_new_data(job, config, overrides)
        return _fit_dated(job, config, overrides)

    return with_job(config, overrides, work)


@flow
def refresh(config: str, overrides: Overrides = None) -> State:
    """Score new data with the latest fit, into a dated folder. If there is no whole fit, make one."""

    def work(job: Job) -> State:
        if job.config.each:
            return _each_category(job, Goal("refresh"), config, overrides)
        _read_new_data(job, config, overrides)
        latest = usable_latest(job)
        if latest is None:
            return _fit_dated(job, config, overrides)
        with showing_progress(job):
            scored = refresh_scores(job, latest)
        return Completed() if scored else Completed(name="NothingNew")

    return with_job(config, overrides, work)


@flow
def forecast(config: str, plan: str | None = None, latest: bool = False, overrides: Overrides = None) -> None:
    """Forecast the weeks of a plan, by default `demand.forecast`. With `latest`, from the latest scheduled fit."""

    def work(job: Job) -> None:
        if whole := store_plan(job.config, plan):
            _each_category(job, Goal(FORECAST, plan=whole, latest=latest), config, overrides)
            return
        path = plan_of(job, plan)
        with showing_progress(job):
            if not latest:
                fit_for_forecast(job, path)
            answers = write_forecast(at_latest_fit(job) if latest else job, path, Costs())
        for variant, tables in answers.items():
            publish_table("forecast", tables["totals"].astype({"week": "str"}), f"The category, by {variant}.")

    with_job(config, overrides, work)


@flow
def study(
    designs: list[str], output: str, replications: int | None = None, workers: int = 2, address: str | None = None
) -> None:
    """Repeat the paper's simulation studies: the named designs, or `all`."""
    send_logs_to_prefect()
    cluster = ClusterSettings(workers=workers, address=address)
    with attending(output), ProgressBars() as progress:
        mark_dead_runs({"output": output}, lambda parameters: output)
        tables = conduct_study(designs, output, replications, cluster, progress)
    for name, table in tables.items():
        publish_table(f"study-{name}", table, f"The simulation study {name}.")


def _stage(name: str, config: str, overrides: Overrides, publish: Callable[[Job], None] | None = None) -> State:
    def work(job: Job) -> State:
        if job.config.each and name != "ingest":
            return _each_category(job, Goal(name), config, overrides)
        with showing_progress(job):
            applied = run_stage(job, name)
        if publish:
            publish(job)
        return Completed() if applied else Completed(name="Skipped")

    return with_job(config, overrides, work)


def _each_category(store: Job, goal: Goal, config: str, overrides: Overrides) -> State:
    with settled_inputs(store) if goal.name in SCHEDULED else nullcontext():
        ingest(config, overrides)
        division = divide(store)
    return run_as_subflows(store, division, goal, config, overrides)


def _read_new_data(job: Job, config: str, overrides: Overrides) -> None:
    with settled_inputs(job):
        for stage in _DATA:
            stage(config, overrides)


def _fit_dated(job: Job, config: str, overrides: Overrides) -> State:
    dated = begin_refit(job)
    if dated is None:
        return Completed(name="NothingNew")
    with sharing(dated):
        for stage in _RESULTS:
            stage(config, overrides)
    converged = finish_refit(dated)
    return Completed() if converged else Completed(name="NotConverged")
