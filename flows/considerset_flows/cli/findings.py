"""What a command prints of the results that it has stored."""

from collections.abc import Mapping

import pandas as pd

from considerset.analysis.predict.measures import compare_predictions
from considerset.analysis.price.drivers import clear_drivers, drivers
from considerset.analysis.price.scenario import CAVEAT
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import convergence_warnings, read_summary
from considerset.panel.panel import Panel, counts_of
from considerset.stages.job import Job
from considerset.stages.questions import Answers
from considerset.storage import read_parquet
from considerset_flows.cli.terminal import say, show_table, warn

_MOST_ROWS = 12
_SCORES = {"marginal_log_score": "marginal", "next_trip_log_score": "next trip"}
_ESTIMATE_COLUMNS = {"lower": "2.5%", "upper": "97.5%", "ess_bulk": "ESS", "r_hat": "R-hat"}


def show_findings(job: Job, stage: str) -> None:
    """The findings of `stage` and of the fit before it, then any doubts, then where they are."""
    if stage == "ingest":
        _show_tables(job)
    elif stage == "panel":
        _show_coverage(job)
    else:
        _show_results(job, stage)


def _show_results(job: Job, stage: str) -> None:
    _show_size(job.panel)
    for variant in job.config.model.variants:
        _show_estimates(job, variant)
    if stage == "elasticities":
        _show_own_elasticities(job)
    if stage in ("predict", "report"):
        _show_holdout(job)
    if stage == "report":
        _show_verdicts(job)
    say("")
    show_doubts(job)
    say(f"The results are in {job.folder}")
    if stage == "report":
        say(f"The report is {job.folder / 'report.html'}", "bold")


def show_doubts(job: Job) -> None:
    for variant in job.config.model.variants:
        for doubt in convergence_warnings(job.draws(variant)):
            warn(doubt)


def _show_tables(job: Job) -> None:
    if not job.config.source.is_ingested:
        say("The source is a panel already, so there is nothing to ingest.")
    else:
        say(f"The tables are in {job.output / 'tables'}")


def _show_coverage(job: Job) -> None:
    if coverage := job.panel.manifest.get("coverage"):
        show_table("What each step dropped", pd.DataFrame(coverage), {"share": ".1%"})
    _show_size(job.panel)
    say(f"It is in {job.folder / 'panel'}")


def _show_size(panel: Panel) -> None:
    total, unit = counts_of(panel.occasions).sum(), "counts" if panel.has_counts else "occasions"
    say(
        f"\nThe panel has {len(panel.subjects):,} subjects, {len(panel.items):,} items and "
        f"{total:,.0f} {unit}, of which {total - panel.purchases.sum():,.0f} are held out."
    )


def _show_estimates(job: Job, variant: str) -> None:
    draws, summary = job.draws(variant), read_summary(job.folder / variant)
    is_intercept = summary["parameter"].str.startswith("delta[")
    intercepts = summary[is_intercept]
    shown = summary if len(intercepts) <= _MOST_ROWS else summary[~is_intercept]
    has_pairs = len(draws.model.random) > 1 and draws.model.correlated
    shown = shown[~shown["parameter"].str.startswith("normal_" if has_pairs else ("normal_", "random_cov["))]
    shown = shown[~shown["parameter"].str.startswith("factor_sd[")]
    show_table(
        f"{variant}: {draws.chains} × {draws.draws:,} draws",
        shown.drop(columns="ess_tail").rename(columns=_ESTIMATE_COLUMNS),
        {"ESS": ",.0f"},
    )
    if len(intercepts) > _MOST_ROWS:
        say(
            f"and {len(intercepts)} intercepts in summary.parquet, with an ESS of at least "
            f"{intercepts['ess_bulk'].min():,.0f} and an R-hat of at most {intercepts['r_hat'].max():.3f}."
        )
    if stage := draws.model.stage:
        say(f"The instruments explain {stage.explained:.1%} of the changes in the price (F = {stage.strength:.1f}).")


def _stored(job: Job, stem: str) -> dict[str, pd.DataFrame]:
    paths = {variant: job.folder / variant / f"{stem}.parquet" for variant in job.config.model.variants}
    return {variant: read_parquet(path) for variant, path in paths.items() if path.exists()}


def _show_holdout(job: Job) -> None:
    if predictive := _stored(job, "predictive"):
        _show_comparison("Hold-out prediction", predictive, job.panel.is_thinned)


def _show_verdicts(job: Job) -> None:
    if (job.folder / "rivals.parquet").exists():
        rivals = read_parquet(job.folder / "rivals.parquet")
        columns = {"rival": "rival"} | _SCORES | {"marginal_log_score_lead": "marginal, against the best model"}
        show_table("Simple rivals", rivals[list(columns)].rename(columns=columns))
    fits = [job.draws(variant) for variant in job.config.model.variants]
    compare = job.config.report.compare
    _show_drivers(job, job.draws(compare[1]) if compare else max(fits, key=lambda draws: draws.model.richness))
    if any(draws.model.has_sets for draws in fits):
        _show_evidence(read_parquet(job.folder / "sets_evidence.parquet").iloc[0])


def _show_drivers(job: Job, draws: Draws) -> None:
    for row in clear_drivers(drivers(job.panel, draws, job.config.analysis)).head(1).to_dict("records"):
        cause = row["covariate"] if row["is_flag"] else f"a rise of {row['step']:.3g} in {row['covariate']}"
        say(
            f"In {draws.variant}, {cause} multiplies the odds of choosing an item by {row['odds']:.2f} "
            f"({row['lower']:.2f} to {row['upper']:.2f})."
        )


def _show_evidence(evidence: pd.Series) -> None:
    if evidence["conclusion"] == "untested":
        say(
            "Consideration sets are untested. That needs a hold-out, and two models with tastes that differ in the "
            "sets alone, such as FULL and FULL_NO_SETS."
        )
        return
    say(
        f"Consideration sets are {evidence['conclusion']}: the marginal score of {evidence['with_sets']} less that "
        f"of {evidence['without_sets']} is {evidence['difference']:.3f} (s.e. {evidence['se']:.3f})."
    )
    if evidence["conclusion"] == "not supported":
        say("So the estimates about sets and their clusters are no evidence that households overlook items.")


def _show_comparison(title: str, predictive: Mapping[str, pd.DataFrame], thinned: bool = False) -> None:
    columns = {"variant": "model", "occasions": "occasions", **_SCORES, "log_score": "joint"}
    columns |= {"difference": "joint, against the best", "se": "its s.e."}
    if thinned:
        columns = {"variant": "model", "occasions": "counts", "log_score": "marginal"}
        columns |= {"difference": "against the best", "se": "its s.e."}
    table = compare_predictions(predictive)
    per_occasion = table["log_score"] / table["log_predictive"]
    table = table.assign(difference=table["difference"] * per_occasion, se=table["se"] * per_occasion)
    show_table(f"{title}: log scores per occasion, higher is better", table[list(columns)].rename(columns=columns))


def _show_own_elasticities(job: Job) -> None:
    most_bought = job.panel.items[(-job.panel.purchases).argsort(kind="stable")[:_MOST_ROWS]]
    for variant, table in _stored(job, "elasticities").items():
        own = table[table["item"] == table["price_of"]].drop(columns="price_of").set_index("item")
        shown = own.reindex(most_bought.rename("item")).dropna(how="all").reset_index()
        show_table(f"{variant}: own-price elasticities of the most bought items", shown)


def show_scenario(answers: Answers) -> None:
    for variant, tables in answers.items():
        if "items" in tables:
            shares = tables["items"].query("measure == 'share'").drop(columns="measure")
            moved = shares.loc[shares["change"].abs().sort_values(ascending=False).index[:_MOST_ROWS]]
            percent = dict.fromkeys(("baseline", "scenario", "change", "lower", "upper"), ".2%")
            show_table(f"{variant}: the shares that move most", moved.drop(columns="probability_of_gain"), percent)
            phases = (
                tables["items"].query("measure in ('units_during', 'units_after')").drop(columns="probability_of_gain")
            )
            if len(phases):
                leading = phases[phases["item"].isin(moved["item"][:3])]
                show_table(f"{variant}: units in the chosen weeks, and after them", leading)
            show_table(f"{variant}: in all", tables["totals"])
        if "best_prices" in tables:
            columns = ["item", "current_price", "best_price", "price_lower", "price_upper", "at_bound", "gain"]
            show_table(f"{variant}: best prices", tables["best_prices"][columns])
    say(f"\n{CAVEAT}")


def show_scores(answers: Answers) -> None:
    predictive = {variant: tables["predictive"] for variant, tables in answers.items()}
    if not any(table.empty for table in predictive.values()):
        _show_comparison("New data", predictive)
        for variant, tables in answers.items():
            show_table(f"{variant}: scores", tables["scores"])
