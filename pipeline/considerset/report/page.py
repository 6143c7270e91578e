"""report.html, and the tables that it is made from."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import get_args

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from upath import UPath

from considerset import __version__
from considerset.analysis.describe.comparison import compare_models
from considerset.analysis.describe.purchases import Place, has_place, purchases_by
from considerset.analysis.describe.tables import describe
from considerset.analysis.predict.measures import compare_predictions
from considerset.analysis.predict.verdicts import rivals_table, sets_evidence
from considerset.config.report import ReportSettings
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.export import remove_table, update_copies, write_table
from considerset.fitting.fit import DRAWS_FOLDER
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import weekly_price_table
from considerset.progress import Progress, silent
from considerset.report import counts, sections
from considerset.report.audit import audit, audit_table
from considerset.report.changes import changes
from considerset.report.demand import demand
from considerset.report.factors import factors
from considerset.report.formats import FILTERS, Scale
from considerset.report.prediction import prediction
from considerset.report.prices import elasticity_comparison, prices
from considerset.report.results import Results
from considerset.report.shocks import shocks
from considerset.report.terms import PARAMETER_LABELS, terms_of
from considerset.storage import Location, locate, matching, replacing, write_parquet
from considerset.workers import Workers

_COUNT_SECTIONS = (
    sections.coverage,
    audit,
    sections.estimates,
    counts.zeros,
    counts.compositions,
    factors,
    counts.scores,
    sections.diagnostics,
)
_SECTIONS = (
    sections.coverage,
    audit,
    sections.estimates,
    sections.consideration,
    changes,
    shocks,
    sections.segments,
    factors,
    sections.elasticities,
    demand,
    prices,
    prediction,
    sections.diagnostics,
)


def _by_place(place: Place, results: Results) -> pd.DataFrame | None:
    return purchases_by(results.panel, place, weighted=results.weighted) if has_place(results.panel, place) else None


_SHARED: dict[str, Callable[[Results], pd.DataFrame | None]] = {
    "audit": audit_table,
    "weekly_prices": lambda run: weekly_price_table(run.panel, run.analysis.price),
    "comparison": lambda run: compare_models(run.fits.values()),
    "prediction_comparison": lambda run: compare_predictions(run.predictives) if run.predictives else None,
    "rivals": lambda run: rivals_table(run.rivals, run.predictives) if run.predictives else None,
    "elasticity_comparison": elasticity_comparison,
    "sets_evidence": lambda run: sets_evidence([draws.model for draws in run.fits.values()], run.predictives),
    **{f"purchases_by_{place}": partial(_by_place, place) for place in get_args(Place)},
}
"""What makes each table that belongs to no one model; it gives None if this run does not have it."""


def write_report(
    output_folder: Location,
    panel: Panel,
    variants: Iterable[str],
    settings: ReportSettings,
    *,
    analysis: AnalysisSettings = AnalysisSettings(),
    workers: Workers | None = None,
    progress: Progress = silent,
) -> UPath:
    """Write the descriptive tables of the fitted `variants`, then the page, whose path is returned."""
    folder = locate(output_folder)
    fits: dict[str, Draws] = {variant: Draws(folder / variant / DRAWS_FOLDER) for variant in variants}
    results = Results(folder, panel, fits, settings, analysis)
    with ThreadPoolExecutor(1, "considerset-rivals") as pool:
        if workers is not None and workers.threads > 1:  # they need no draws, so a second core can fit them meanwhile
            pool.submit(lambda: results.rivals)
        for done, (variant, draws) in enumerate(fits.items()):
            progress("report", done, len(fits) + 1)
            tables = describe(panel, draws, threshold=settings.threshold, settings=analysis, workers=workers)
            for stem, table in tables.items():
                write_parquet(folder / variant / f"{stem}.parquet", table)
            update_copies(matching(folder / variant, "*.parquet"), settings.csv)
    for stem, make in _SHARED.items():
        if (shared := make(results)) is None:
            remove_table(folder / f"{stem}.parquet")
        else:
            write_table(shared, folder / stem, settings.csv)
    with replacing(folder / "report.html") as file:
        file.write(_render(results).encode())
    progress("report", len(fits) + 1, len(fits) + 1)
    return folder / "report.html"


def shared_tables(folder: UPath) -> list[UPath]:
    """The stored tables that belong to no one model. The folder may hold the user's own files too."""
    return [path for stem in _SHARED if (path := folder / f"{stem}.parquet").exists()]


def _render(results: Results) -> str:
    environment = Environment(
        loader=PackageLoader("considerset.report"), autoescape=True, undefined=StrictUndefined, lstrip_blocks=True
    )
    environment.filters.update(FILTERS)
    environment.globals |= {
        "Scale": Scale,
        "nouns": results.nouns,
        "terms_of": terms_of,
        "PARAMETER_LABELS": PARAMETER_LABELS,
    }
    page, shown = ("counts/page.html", _COUNT_SECTIONS) if results.is_count_table else ("choices.html", _SECTIONS)
    content = {section.__name__: section(results) for section in shown}
    return environment.get_template(page).render(
        results=results, main=results.main, baseline=results.baseline, version=__version__, **content
    )
