"""All that can be known before the first draw, checked for every model of a run at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from considerset.analysis.engine.costs import unit_costs
from considerset.analysis.engine.fitted import subject_weights
from considerset.analysis.engine.givens import Givens
from considerset.analysis.price.covariates import chosen_periods
from considerset.analysis.price.scenario import as_plan
from considerset.config.scenario import PriceRange, Scenario
from considerset.demand.history import History
from considerset.errors import InputError
from considerset.fitting.fit import PlannedFit, plan_fit
from considerset.model.design.cautions import data_cautions
from considerset.model.design.price_terms import find_prices, has_price, require_price
from considerset.report.settings import check_report_settings
from considerset.stages.job import Job
from considerset.stages.unused import unused_keys


def plan_fits(job: Job) -> list[PlannedFit]:
    """A plan for each model, or one error with all that stands in the way of the run's goals."""
    plans = _plan_each(job)
    models = [plan.specification for plan in plans]
    job.warn(unused_keys(job.config, job.panel, models))
    if job.goals:  # the Python API is given the settings of an analysis only when it is asked for one
        _check_later_stages(job, plans)
    job.warn(caution for model in models for caution in data_cautions(job.panel, model))
    return plans


def check_question(job: Job, scenario: Scenario, ranges: Mapping[str, PriceRange]) -> None:
    """Refuse a what-if, or a search for best prices within the `ranges`, that some model could not answer."""
    lowest = Scenario(set_price={item: span.lower for item, span in ranges.items()})
    for plan in plan_fits(job):
        if plan.is_done:  # then the analysis refuses it just as soon
            continue
        givens = Givens(job.panel, plan.specification, job.config.analysis)
        if ranges or scenario.repriced:
            require_price(job.panel, plan.specification, job.config.analysis.price)
        if scenario.weeks:
            chosen_periods(givens, scenario.weeks)
        unit_costs(givens, scenario)
        as_plan(givens, scenario)
        as_plan(givens, lowest)


def _plan_each(job: Job) -> list[PlannedFit]:
    config = job.config
    plans = []
    faults = []
    for variant in config.model.variants:
        try:
            plan = plan_fit(
                job.panel,
                variant,
                job.folder / variant,
                model=config.model,
                prior=config.prior,
                sampler=config.sampler,
                workers=job.workers,
            )
            if config.demand:
                History(job.panel, plan.specification).check()
        except InputError as error:
            faults.append(str(error))
        else:
            plans.append(plan)
    _refuse(faults)
    return plans


def _check_weights(job: Job, plans: Sequence[PlannedFit]) -> None:
    try:
        weights = subject_weights(job.panel, job.config.analysis.weighted)
    except InputError as error:
        raise InputError(f"analysis.weighted: {error}") from None
    if not weights[job.panel.training["subject"].unique()].any():
        raise InputError("analysis.weighted: Every fitted household has the survey weight 0. Set it to false.")


def _check_prices(job: Job, plans: Sequence[PlannedFit]) -> None:
    """This reads all menus, so it is left to the analyses if there is no sampling to wait for."""
    if all(plan.is_done for plan in plans):
        return
    for plan in plans:
        if has_price(job.panel, plan.specification, job.config.analysis.price):
            find_prices(job.panel, plan.specification, job.config.analysis)


def _check_report(job: Job, plans: Sequence[PlannedFit]) -> None:
    models = {plan.specification.variant: plan.specification for plan in plans}
    check_report_settings(job.config.report, job.panel, models)


class _Check(NamedTuple):
    run: Callable[[Job, Sequence[PlannedFit]], None]
    goals: tuple[str, ...]
    """Those that would fail."""


_LATER_CHECKS = (
    _Check(_check_weights, ("predict", "elasticities", "report", "scenario")),
    _Check(_check_prices, ("elasticities", "report", "scenario")),
    _Check(_check_report, ("report",)),
)


def _check_later_stages(job: Job, plans: Sequence[PlannedFit]) -> None:
    """What only a stage beyond this run's goals would refuse is a warning."""
    faults = []
    for check in _LATER_CHECKS:
        try:
            check.run(job, plans)
        except InputError as error:
            if job.goals.intersection(check.goals):
                faults.append(str(error))
            else:
                job.warn([f"`{check.goals[0]}` will refuse this config. {error}"])
    _refuse(faults)


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
