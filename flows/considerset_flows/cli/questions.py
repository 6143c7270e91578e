"""The commands that ask a stored fit, `scenario` and `score`, and what they print."""

import pandas as pd

from considerset.config.loading import load_settings
from considerset.config.run import load_config
from considerset.stages.dated import at_latest_fit
from considerset.stages.job import Job
from considerset.stages.pipeline import run_stage
from considerset.stages.preflight import check_question
from considerset.stages.questions import Answers, ScenarioFile, answer_scenario, score_new_data
from considerset.storage import locate
from considerset_flows.cli.findings import show_doubts
from considerset_flows.cli.forecast import show_caveat
from considerset_flows.cli.predictions import show_comparison
from considerset_flows.cli.stages import job_on_screen
from considerset_flows.cli.terminal import MOST_ROWS, say, show_table

_SHARE_FORMATS = dict.fromkeys(("baseline", "scenario", "change", "lower", "upper", "mc_error"), ".2%")
_BEST_PRICE_COLUMNS = ["item", "current_price", "best_price", "price_lower", "price_upper", "at_bound", "gain"]
_ITEMS_BY_PHASE = 3


def ask_scenario(config: str, overrides: list[str], changes: str, latest: bool) -> None:
    question = load_settings(ScenarioFile, changes)
    name = locate(changes).stem
    with job_on_screen(load_config(config, overrides)) as job:
        if latest:
            job = at_latest_fit(job)
        else:
            job.goals.add("scenario")
            run_stage(job, "panel")
            check_question(job, question, question.best_prices)
            run_stage(job, "fit")
        answers = answer_scenario(job, question, name)
    _show_scenario(answers)
    show_caveat(job)
    _show_end(job, "scenarios", name)


def score_data(config: str, overrides: list[str], new: str, latest: bool, drop_unknown: bool) -> None:
    with job_on_screen(load_config(config, overrides)) as job:
        if latest:
            job = at_latest_fit(job)
        answers = score_new_data(job, locate(new), drop_unknown=drop_unknown)
    _show_scores(answers)
    _show_end(job, "scored", locate(new).stem)


def _show_scenario(answers: Answers) -> None:
    for variant, tables in answers.items():
        if "items" in tables and tables["totals"]["measure"].iloc[0] == "lift":
            _show_chosen_weeks(variant, tables["items"])
            show_table(f"{variant}: the lift, and the changes over all weeks", tables["totals"])
        elif "items" in tables:
            _show_items(variant, tables["items"])
            show_table(f"{variant}: in all", tables["totals"])
        if "best_prices" in tables:
            show_table(f"{variant}: best prices", tables["best_prices"][_BEST_PRICE_COLUMNS])


def _show_chosen_weeks(variant: str, items: pd.DataFrame) -> None:
    during = items[items["measure"] == "units_during"].drop(columns=["measure", "probability_of_gain"])
    moved = during.sort_values("change", key=abs, ascending=False).head(MOST_ROWS)
    show_table(f"{variant}: the packs that move most in the chosen weeks", moved)


def _show_items(variant: str, items: pd.DataFrame) -> None:
    items = items.drop(columns="probability_of_gain")
    shares = items[items["measure"] == "share"].drop(columns="measure")
    moved = shares.sort_values("change", key=abs, ascending=False).head(MOST_ROWS)
    show_table(f"{variant}: the shares that move most", moved, _SHARE_FORMATS)

    phases = items[items["measure"].isin(["units_during", "units_after"])]
    if not phases.empty:
        leading = phases[phases["item"].isin(moved["item"].head(_ITEMS_BY_PHASE))]
        show_table(f"{variant}: units in the chosen weeks, and after them", leading)


def _show_scores(answers: Answers) -> None:
    predictive = {variant: tables["predictive"] for variant, tables in answers.items()}
    if any(table.empty for table in predictive.values()):
        return
    show_comparison("New data", predictive)
    for variant, tables in answers.items():
        show_table(f"{variant}: scores", tables["scores"])


def _show_end(job: Job, *folder: str) -> None:
    """`folder` is where each model's tables went, within its own."""
    say("")
    show_doubts(job)
    for variant in job.config.model.variants:
        say(f"The tables are in {job.folder.joinpath(variant, *folder)}")
