"""What one category's stored results say, as columns of `categories.parquet`."""

from typing import Any

from upath import UPath

from considerset.config.run import RunConfig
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
        "settled": has_converged(fits[main]),
        "settled_answers": ", ".join(answer for answer, verdict in verdicts.items() if verdict.settled),
        "unsettled_answers": ", ".join(answer for answer, verdict in verdicts.items() if not verdict.settled),
        "sets": read_parquet(folder / "sets_evidence.parquet")["conclusion"].iloc[0],
    }
    return findings | _median_elasticity(folder / main / "median_elasticity.parquet")


def has_settled(draws: Draws, answer: str) -> bool:
    """If that answer was not judged, it is whether the needed ones have."""
    verdict = verdicts_of(draws).get(answer)
    return verdict.settled if verdict else has_converged(draws)


def _median_elasticity(path: UPath) -> Findings:
    if not path.exists():
        return {}
    median = read_parquet(path).iloc[0]
    return {
        "median_elasticity": median["mean"],
        "median_elasticity_lower": median["lower"],
        "median_elasticity_upper": median["upper"],
    }
