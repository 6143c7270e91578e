"""The stages that turn a panel into draws, and draws into results."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import pandas as pd
from upath import UPath

from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.predict.backtest import NEEDS_WEEKS, backtest
from considerset.analysis.predict.checks import predictive_checks
from considerset.analysis.predict.holdout import predict
from considerset.analysis.price.elasticities import response_in
from considerset.analysis.price.willingness import willingness_to_pay
from considerset.demand.history import History
from considerset.demand.store import stored_demand
from considerset.draws.store import Draws
from considerset.export import update_copies, write_table
from considerset.fitting.fit import DRAWS_FOLDER, PlannedFit, carry_out
from considerset.fitting.verdict import asked_answers
from considerset.model.design.price_terms import has_price
from considerset.stages.demand import run_demand
from considerset.stages.job import Job
from considerset.stages.preflight import plan_fits
from considerset.stages.settling import AnswerJudge
from considerset.stages.stamps import Stamp, fingerprint, read_record
from considerset.storage import matching, remove

logger = logging.getLogger(__name__)

Analysis = Callable[[Draws], Mapping[str, pd.DataFrame]]
"""From a fit to its tables by file stem."""

REPORT_EDITION = 3
"""Goes up when stored reports say something wrong, so that the next run writes them again."""

_ANALYSES = ("predict", "elasticities", "checks", "backtest")


def run_fit(job: Job) -> None:
    for plan in plan_fits(job):
        make_fit(job, plan)


def make_fit(job: Job, plan: PlannedFit) -> None:
    folder = plan.folder
    earlier = job.start_from / folder.name if job.start_from else None
    start_from = earlier if earlier and (earlier / DRAWS_FOLDER).exists() else None
    judge = AnswerJudge(job.panel, plan.specification, plan.sampler.answers, job.config.analysis, job.workers)
    draws = carry_out(plan._replace(judge=judge), job.workers, job.progress, start_from)
    Stamp(folder, "fit").update(draws.fingerprint, partial(_forget_earlier_draws, folder))
    judge.store(draws)
    run_demand(job, folder.name)
    update_copies(matching(folder, "*.parquet"), job.config.report.csv, refresh=False)


def _forget_earlier_draws(folder: UPath) -> list[str]:
    for name in _ANALYSES:
        Stamp(folder, name).discard()
    update_copies(matching(folder, "*.parquet"), create=False)
    return []


def why_no_prediction(job: Job) -> str | None:
    if job.panel.occasions["holdout"].any():
        return None
    return "no occasion is held out. To hold some out, add `holdout: {last: 1}` to the config"


def run_predict(job: Job) -> None:
    _analyse(job, "predict", lambda draws: predict(job.panel, draws, **job.analysis_options)._asdict())
    if job.config.demand:
        _analyse(job, "backtest", partial(_backtest_tables, job))


def _backtest_tables(job: Job, draws: Draws) -> dict[str, pd.DataFrame]:
    if not stored_demand(draws):  # in Python, a folder's models may have been fitted with and without it
        return {}
    if not len(History(job.panel, draws.model).held_out_weeks):
        logger.info(NEEDS_WEEKS)
        return {}
    found = backtest(job.panel, draws, **job.analysis_options)
    return {"backtest": found.items, "backtest_totals": found.totals, "backtest_scores": found.scores}


def why_no_elasticities(job: Job) -> str | None:
    price = job.config.analysis.price
    if "fit" in job.finished:
        models = [job.draws(variant).model for variant in job.config.model.variants]
    else:
        models = [plan.specification for plan in plan_fits(job)]
    if any(has_price(job.panel, model, price) for model in models):
        return None
    return f"the model has no covariate `{price}`. If the price has another name, set `analysis.price`"


def run_elasticities(job: Job) -> None:
    def tables(draws: Draws) -> dict[str, pd.DataFrame]:
        if not has_price(job.panel, draws.model, job.config.analysis.price):
            return {}
        sweep = Sweep("elasticities", job.panel, draws, priced=True, **job.analysis_options)
        found = response_in(sweep).tables
        values = willingness_to_pay(job.panel, draws, job.config.analysis, sweep.prices)
        valued = {"willingness_to_pay": values.population, "household_willingness_to_pay": values.households}
        return found | (valued if len(values.population) else {})

    _analyse(job, "elasticities", tables)


def run_report(job: Job) -> None:
    # Matplotlib would add a second to every other stage.
    from considerset.report.page import shared_tables, write_report

    config = job.config
    fits = [job.draws(variant) for variant in config.model.variants]
    for draws in fits:  # where an earlier release fitted them, and `fit` has not run since
        AnswerJudge(job.panel, draws.model, asked_answers(draws), config.analysis, job.workers).store(draws)
    _analyse(job, "checks", lambda draws: {"checks": predictive_checks(job.panel, draws, **job.analysis_options)})

    def write() -> Iterator[str]:
        write_report(
            job.folder,
            job.panel,
            config.model.variants,
            config.report,
            analysis=config.analysis,
            workers=job.workers,
            progress=job.progress,
        )
        yield from ("report.html", *(table.name for table in shared_tables(job.folder)))
        for variant in config.model.variants:
            yield from (f"{variant}/{table.name}" for table in matching(job.folder / variant, "*.parquet"))

    sources = [(_inputs(job, draws), asked_answers(draws)) for draws in fits]
    inputs = _edition() + fingerprint(sources, config.settings_of("report"))
    if not Stamp(job.folder, "report").update(inputs, write):
        logger.info("The report is up to date.")
        update_copies(shared_tables(job.folder), create=False, refresh=False)


def has_outdated_report(folder: UPath) -> bool:
    """Whether the folder's report is of an earlier edition, or was not finished."""
    record = read_record(Stamp(folder, "report").path) or {}
    return not str(record.get("inputs")).startswith(_edition())


def _edition() -> str:
    return f"edition {REPORT_EDITION}: "


def discard_analysis(job: Job, name: str) -> None:
    """Delete what an earlier config left of an analysis that no longer applies."""
    for variant in job.config.model.variants:
        Stamp(job.folder / variant, name).discard()


def _analyse(job: Job, name: str, analysis: Analysis) -> None:
    for variant in job.config.model.variants:
        draws = job.draws(variant)
        folder = job.folder / variant
        stamp = Stamp(folder, name)
        if not stamp.update(_inputs(job, draws), partial(_store, job, analysis, draws, stamp)):
            logger.info("%s: %s is up to date.", variant, name)
        update_copies(matching(folder, "*.parquet"), job.config.report.csv, refresh=False)


def _store(job: Job, analysis: Analysis, draws: Draws, stamp: Stamp) -> list[str]:
    remove(Stamp(job.folder, "report").path)  # the page may have been written while a table was missing
    tables = analysis(draws)
    if not tables:
        stamp.discard()
    for stem, table in tables.items():
        write_table(table, stamp.folder / stem)
    return [f"{stem}.parquet" for stem in tables]


def _inputs(job: Job, draws: Draws) -> str:
    """The panel's manifest counts too, since results carry labels that no draw depends on."""
    panel = job.panel
    settings = job.config.settings_of("analysis")
    if demand := stored_demand(draws):
        settings["demand"] = demand.fingerprint
    return fingerprint(draws.fingerprint, draws.model.terms, panel.fingerprint, panel.manifest, settings)
