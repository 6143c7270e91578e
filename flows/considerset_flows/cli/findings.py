"""What a command prints of the results that its stages have stored."""

import pandas as pd

from considerset.analysis.price.drivers import clear_drivers, drivers
from considerset.demand.judging import demand_warnings
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import (
    convergence_warnings,
    further_remedies,
    read_summary,
    rough_parameters,
    settled_line,
    verdicts_of,
)
from considerset.ingest.coverage import Coverage
from considerset.panel.panel import Panel, counts_of, held_out_count
from considerset.report.paper import papers_model
from considerset.report.settings import main_variant
from considerset.stages.job import Job
from considerset.storage import read_parquet
from considerset_flows.cli.audit import recall_audit, show_audit
from considerset_flows.cli.predictions import SCORE_HEADINGS, show_comparison
from considerset_flows.cli.terminal import MOST_ROWS, say, show_columns, show_table, warn

_RIVAL_HEADINGS = {"rival": "rival", **SCORE_HEADINGS, "marginal_log_score_lead": "marginal, against the best model"}
_ESTIMATE_HEADINGS = {"lower": "2.5%", "upper": "97.5%", "ess_bulk": "ESS", "r_hat": "R-hat"}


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
        _show_backtests(job)
    if stage == "report":
        _show_verdicts(job)
    say("")
    show_doubts(job)
    say(f"The results are in {job.folder}")
    if stage == "report":
        say(f"The report is {job.folder / 'report.html'}", "bold")


def show_doubts(job: Job) -> None:
    for variant in job.config.model.variants:
        for doubt in demand_warnings(job.draws(variant)):
            warn(doubt)
    recall_audit(job)
    for variant in job.config.model.variants:
        draws = job.draws(variant)
        say(f"{settled_line(draws)} {further_remedies(draws)}".rstrip())
        for doubt in convergence_warnings(draws):
            warn(doubt)


def unsettled_mark(job: Job, answers: str, *variants: str) -> str:
    """For the title of a table that shows these answers of these models."""
    verdicts = [verdicts_of(job.draws(variant)).get(answers) for variant in variants]
    return " (not settled)" if any(verdict and not verdict.settled for verdict in verdicts) else ""


def _show_tables(job: Job) -> None:
    if not job.config.source.is_ingested:
        say("The source is a panel already, so there is nothing to ingest.")
    else:
        say(f"The tables are in {job.output / 'tables'}")


def _show_coverage(job: Job) -> None:
    if coverage := job.panel.manifest.get("coverage"):
        show_table("What each step dropped", Coverage(coverage).table(), {"share": ".1%"})
    show_audit(job)
    _show_size(job.panel)
    say(f"It is in {job.folder / 'panel'}")


def _show_size(panel: Panel) -> None:
    total = counts_of(panel.occasions).sum()
    unit = "counts" if panel.has_counts else "occasions"
    say(
        f"\nThe panel has {len(panel.subjects):,} subjects, {len(panel.items):,} items and "
        f"{total:,.0f} {unit}, of which {held_out_count(panel.occasions):,.0f} are held out."
    )


def _show_estimates(job: Job, variant: str) -> None:
    draws = job.draws(variant)
    summary = read_summary(job.folder / variant)
    intercepts = summary[summary["parameter"].str.startswith("delta[")]
    has_many_items = len(intercepts) > MOST_ROWS
    has_correlations = draws.model.correlated and len(draws.model.random) > 1

    left_out = ["normal_", "factor_sd["]
    if has_many_items:
        left_out.append("delta[")
    if not has_correlations:
        left_out.append("random_cov[")
    shown = summary[~summary["parameter"].str.startswith(tuple(left_out))]
    shown = shown.drop(columns="ess_tail").rename(columns=_ESTIMATE_HEADINGS)
    if (is_rough := shown["parameter"].isin(rough_parameters(draws))).any():
        shown[""] = is_rough.map({True: "not settled", False: ""})
    show_table(f"{variant}: {draws.chains} × {draws.draws:,} draws", shown, {"ESS": ",.0f"})

    if has_many_items:
        say(
            f"and {len(intercepts)} intercepts in summary.parquet, with an ESS of at least "
            f"{intercepts['ess_bulk'].min():,.0f} and an R-hat of at most {intercepts['r_hat'].max():.3f}."
        )
    if stage := draws.model.stage:
        say(f"The instruments explain {stage.explained:.1%} of the changes in the price (F = {stage.strength:.1f}).")


def _stored(job: Job, stem: str) -> dict[str, pd.DataFrame]:
    """The table of this name, for each model that has one."""
    paths = {variant: job.folder / variant / f"{stem}.parquet" for variant in job.config.model.variants}
    return {variant: read_parquet(path) for variant, path in paths.items() if path.exists()}


def _show_backtests(job: Job) -> None:
    for variant, scores in _stored(job, "backtest_scores").items():
        show_table(f"{variant}: weekly packs in the hold-out", scores)


def _show_holdout(job: Job) -> None:
    if predictive := _stored(job, "predictive"):
        mark = unsettled_mark(job, "predictions", *predictive)
        show_comparison(f"Hold-out prediction{mark}", predictive, job.panel.is_thinned)


def _show_verdicts(job: Job) -> None:
    if (job.folder / "rivals.parquet").exists():
        show_columns("Simple rivals", read_parquet(job.folder / "rivals.parquet"), _RIVAL_HEADINGS)
    models = {variant: job.draws(variant).model for variant in job.config.model.variants}
    _show_drivers(job, job.draws(main_variant(job.config.report, models)))
    if any(model.has_sets for model in models.values()):
        evidence = read_parquet(job.folder / "sets_evidence.parquet").iloc[0]
        _show_evidence(evidence)
        if paper := papers_model(models.values(), _stored(job, "predictive"), evidence["with_sets"]):
            say(
                f"The paper's model, {paper.variant}, {'trails' if paper.lead > 0 else 'leads'} "
                f"{evidence['with_sets']} by {abs(paper.lead):.3f} (s.e. {paper.se:.3f})."
            )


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
            "sets alone, such as SCANNER and SCANNER_NO_SETS."
        )
        return
    say(
        f"Consideration sets are {evidence['conclusion']}: the marginal score of {evidence['with_sets']} less that "
        f"of {evidence['without_sets']} is {evidence['difference']:.3f} (s.e. {evidence['se']:.3f})."
    )
    if evidence["conclusion"] == "not supported":
        say("So the estimates about sets and their clusters are no evidence that households overlook items.")


def _show_own_elasticities(job: Job) -> None:
    by_purchases = (-job.panel.purchases).argsort(kind="stable")
    most_bought = job.panel.items[by_purchases[:MOST_ROWS]]
    for variant, table in _stored(job, "elasticities").items():
        own = table[table["item"] == table["price_of"]].drop(columns="price_of").set_index("item")
        shown = own.reindex(most_bought.rename("item")).dropna(how="all").reset_index()
        mark = unsettled_mark(job, "prices", variant)
        show_table(f"{variant}: own-price elasticities of the most bought items{mark}", shown)
