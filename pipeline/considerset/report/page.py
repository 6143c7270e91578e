"""report.html, and the tables that it is made from."""

from collections.abc import Iterable, Iterator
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
from considerset.progress import Progress, silent
from considerset.report import sections
from considerset.report.formats import FILTERS, Scale
from considerset.report.prediction import prediction
from considerset.report.results import Results
from considerset.storage import Location, locate, replacing, write_parquet

_SECTIONS = (
    sections.coverage,
    sections.estimates,
    sections.consideration,
    sections.segments,
    sections.elasticities,
    prediction,
    sections.diagnostics,
)


def write_report(
    output_folder: Location,
    panel: Panel,
    variants: Iterable[str],
    settings: ReportSettings,
    *,
    weighted: bool = False,
    price: str = "price",
    progress: Progress = silent,
) -> UPath:
    """Write the descriptive tables of the fitted `variants`, then the page, whose path is returned."""
    folder = locate(output_folder)
    fits: dict[str, Draws] = {variant: Draws(folder / variant / DRAWS_FOLDER) for variant in variants}
    results = Results(folder, panel, fits, settings, AnalysisSettings(weighted=weighted, price=price))
    for done, (variant, draws) in enumerate(fits.items()):
        progress("report", done, len(fits) + 1)
        for stem, table in describe(panel, draws, weighted=weighted, threshold=settings.threshold).items():
            write_parquet(folder / variant / f"{stem}.parquet", table)
        update_copies((folder / variant).glob("*.parquet"), settings.csv)
    for stem, shared in _shared_tables(results):
        if shared is None:
            remove_table(folder / f"{stem}.parquet")
        else:
            write_table(shared, folder / stem, settings.csv)
    with replacing(folder / "report.html") as file:
        file.write(_render(results).encode())
    progress("report", len(fits) + 1, len(fits) + 1)
    return folder / "report.html"


def _shared_tables(results: Results) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """The tables that belong to no one model; None for those that this run does not have."""
    yield "comparison", compare_models(results.fits.values())
    predictives = results.predictives
    yield "prediction_comparison", compare_predictions(predictives) if predictives else None
    yield "rivals", rivals_table(results.rivals, predictives) if predictives else None
    yield "sets_evidence", sets_evidence([draws.model for draws in results.fits.values()], predictives)
    panel, weighted = results.panel, results.weighted
    for place in get_args(Place):
        yield (
            f"purchases_by_{place}",
            purchases_by(panel, place, weighted=weighted) if has_place(panel, place) else None,
        )


def _render(results: Results) -> str:
    environment = Environment(
        loader=PackageLoader("considerset.report"), autoescape=True, undefined=StrictUndefined, lstrip_blocks=True
    )
    environment.filters.update(FILTERS)
    environment.globals["Scale"] = Scale
    content = {section.__name__: section(results) for section in _SECTIONS}
    return environment.get_template("page.html").render(
        results=results, main=results.main, baseline=results.baseline, version=__version__, **content
    )
