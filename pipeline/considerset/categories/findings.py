"""What one category's stored results say, as columns of `categories.parquet`."""

from collections.abc import Sequence
from typing import Any

from upath import UPath

from considerset.config.run import RunConfig
from considerset.demand.judging import demand_warnings
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import SUMMARY_FILE, has_converged, verdicts_of
from considerset.fitting.fit import DRAWS_FOLDER
from considerset.panel.audit.finding import summary_of
from considerset.panel.store.format import OCCASIONS, read_manifest
from considerset.report.settings import main_variant
from considerset.storage import count_rows, matching, read_parquet

Findings = dict[str, Any]

COLUMNS = {
    "households": "Int64",
    "items": "Int64",
    "occasions": "Int64",
    "audit": "str",
    "model": "str",
    "settled": "boolean",
    "settled_answers": "str",
    "unsettled_answers": "str",
    "median_elasticity": "float64",
    "median_elasticity_lower": "float64",
    "median_elasticity_upper": "float64",
    "backtest_error": "float64",
    "rival_error": "float64",
    "sets": "str",
}


def panel_findings(folder: UPath) -> Findings:
    manifest = read_manifest(folder / "panel") or {}
    occasions = folder / "panel" / OCCASIONS
    return {
        "households": read_parquet(occasions, ["subject"])["subject"].nunique(),
        "items": len(manifest["items"]),
        "occasions": count_rows(occasions),
        "audit": summary_of(manifest),
    }


def fits_in(folder: UPath, config: RunConfig) -> dict[str, Draws]:
    """Those of the config's models. A published result may date from a config with others, and then it is those."""
    finished = [summary.parent.name for summary in matching(folder, f"*/{SUMMARY_FILE}")]
    variants = [variant for variant in config.model.variants if variant in finished] or finished
    return {variant: Draws(folder / variant / DRAWS_FOLDER) for variant in variants}


def report_findings(folder: UPath, fits: dict[str, Draws], config: RunConfig) -> Findings:
    """Of the model that the category's report describes."""
    settings = config.report
    if not set(settings.compare or ()) <= set(fits):
        settings = settings.model_copy(update={"compare": None})
    main = main_variant(settings, {variant: draws.model for variant, draws in fits.items()})
    verdicts = verdicts_of(fits[main])
    findings = {
        "model": main,
        "settled": has_settled(fits[main]),
        "settled_answers": ", ".join(answer for answer, verdict in verdicts.items() if verdict.settled),
        "unsettled_answers": ", ".join(answer for answer, verdict in verdicts.items() if not verdict.settled),
        "sets": read_parquet(folder / "sets_evidence.parquet")["conclusion"].iloc[0],
    }
    findings |= _backtest(folder / main / "backtest_scores.parquet")
    return findings | _median_elasticity(folder / main / "median_elasticity.parquet")


def has_settled(draws: Draws, answers: Sequence[str] = ()) -> bool:
    """Whether whole demand has, and these answers. If none of them was judged, the needed ones stand in."""
    verdicts = [verdict for answer, verdict in verdicts_of(draws).items() if answer in answers]
    of_choices = all(verdict.settled for verdict in verdicts) if verdicts else has_converged(draws)
    return of_choices and not demand_warnings(draws)


def _backtest(path: UPath) -> Findings:
    if not path.exists():
        return {}
    error = read_parquet(path).set_index("forecaster")["error"]
    return {"backtest_error": error["model"], "rival_error": error["regression"]}


def _median_elasticity(path: UPath) -> Findings:
    if not path.exists():
        return {}
    median = read_parquet(path).iloc[0]
    return {
        "median_elasticity": median["mean"],
        "median_elasticity_lower": median["lower"],
        "median_elasticity_upper": median["upper"],
    }
