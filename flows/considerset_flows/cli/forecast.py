"""The `forecast` command."""

from considerset.analysis.price.scenario import caveat
from considerset.categories.plans import store_plan
from considerset.categories.work import FORECAST, Goal
from considerset.config.loading import validated
from considerset.config.run import load_config
from considerset.config.scenario import Costs
from considerset.stages.dated import at_latest_fit
from considerset.stages.forecasts import FOLDER, fit_for_forecast, plan_of, write_forecast
from considerset.stages.job import Job
from considerset.stages.questions import stored_fits
from considerset_flows.cli.findings import show_doubts
from considerset_flows.cli.stages import job_on_screen, run_each
from considerset_flows.cli.terminal import say, show_table

_AMOUNTS = dict.fromkeys(("mean", "lower", "upper", "mc_error"), ",.1f")


def forecast_plan(
    config: str, overrides: list[str], given: str | None, latest: bool, costs: str | None, margin: float | None
) -> None:
    unit_costs = validated(Costs, {"costs": costs or {}, "margin": margin})
    settings = load_config(config, overrides)
    if whole := store_plan(settings, given):
        run_each(Goal(FORECAST, plan=whole, costs=unit_costs, latest=latest), settings)
        return
    with job_on_screen(settings) as job:
        plan = plan_of(job, given)
        if latest:
            job = at_latest_fit(job)
        else:
            fit_for_forecast(job, plan)
        answers = write_forecast(job, plan, unit_costs)
    for variant, tables in answers.items():
        totals = tables["totals"]
        show_table(f"{variant}: the category", totals.assign(week=totals["week"].astype("str").fillna("all")), _AMOUNTS)
    show_caveat(job)
    say("")
    show_doubts(job)
    for variant in answers:
        say(f"The tables, with each item's, are in {job.folder / variant / FOLDER / plan.stem}")


def show_caveat(job: Job) -> None:
    panel, fits = stored_fits(job)
    say(f"\n{caveat(panel, next(iter(fits.values())), job.config.analysis.weighted)}")
