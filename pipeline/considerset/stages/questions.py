"""What is asked of a stored fit: scenarios, and scores of new data."""

import logging
from collections.abc import Mapping

import pandas as pd
from pydantic import Field
from upath import UPath

from considerset.analysis.predict.new_data import score
from considerset.analysis.price.best_prices import best_prices
from considerset.analysis.price.scenario import run_scenario
from considerset.config.run import RunConfig, load_config
from considerset.config.scenario import PriceRange, Scenario
from considerset.config.source import Holdout, PanelSource, SourceSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.export import write_table
from considerset.fitting.diagnostics import SUMMARY_FILE
from considerset.ingest.coverage import Coverage
from considerset.ingest.store import Tables
from considerset.panel.audit.checks import require_same_units
from considerset.panel.audit.finding import warnings_of
from considerset.panel.panel import Panel
from considerset.panel.scanner.build import next_menus, read_history
from considerset.panel.scanner.earlier import Earlier
from considerset.panel.scanner.rules import LOW_RANKED_BRAND, NO_PRICE
from considerset.panel.store.format import OCCASIONS, read_panel
from considerset.panel.upcoming import read_menus
from considerset.sources.base import Source
from considerset.sources.kinds import open_source
from considerset.stages.data import make_panel
from considerset.stages.job import Job
from considerset.storage import remove

logger = logging.getLogger(__name__)

Answers = dict[str, dict[str, pd.DataFrame]]
"""Tables by variant and file stem."""


class ScenarioFile(Scenario):
    best_prices: dict[str, PriceRange] = Field(default_factory=dict)
    """Items whose best prices are sought, in the market as it is."""


def answer_scenario(job: Job, question: ScenarioFile, name: str) -> Answers:
    """Write the outcome for each model under `<variant>/scenarios/<name>/`."""
    answers: Answers = {}
    panel, fits = stored_fits(job)
    only_prices = question.model_fields_set == {"best_prices"}
    for variant, draws in fits.items():
        tables = {} if only_prices else run_scenario(panel, draws, question, **job.analysis_options)._asdict()
        if question.best_prices:
            tables["best_prices"] = best_prices(panel, draws, question.best_prices, **job.analysis_options)
        answers[variant] = _store(job, job.folder / variant / "scenarios" / name, tables)
    return answers


def score_new_data(job: Job, new: UPath, *, drop_unknown: bool) -> Answers:
    """Write each model's predictions of `new` under `<variant>/scored/<name of new>/`.

    `new` is another config, a panel folder, or what stands in for the config's own choices, purchases or
    Kilts root.
    """
    panel, fits = stored_fits(job)
    if not new.exists():
        raise InputError(f"{new}: no such file or folder. Give the new data, or a config that describes it.")
    past = None
    if new.suffix in (".yaml", ".yml"):
        config = load_config(new)
    else:
        past = job.output / "tables"
        config = for_scoring(job.config).model_copy(update={"source": _stand_in(job.config.source, new)})
    tables = job.output / "scored" / new.stem / "tables"
    source = open_source(config.source, config.model)
    source.ingest(tables, job.workers, job.progress)
    scored = panel_to_score(config, tables, panel, source, past)
    job.warn(finding.text for finding in warnings_of(scored.manifest))
    scores = score_with(job, panel, fits, scored, drop_unknown)
    return {variant: _store(job, job.folder / variant / "scored" / new.stem, scores[variant]) for variant in scores}


def panel_to_score(
    config: RunConfig, tables: UPath, fitted: Panel, source: Source | None = None, past: UPath | None = None
) -> Panel:
    """The new data with the fit's items. Purchases of scanner data that belong to none are left out, and said to be.

    Estimated prices continue those of the tables in `past`, since a few new weeks show too little.
    """
    history = read_history(past, config.panel) if past else None
    new = make_panel(config, tables, Earlier(fitted, history), source)
    require_same_units(fitted, new, config.analysis.price)
    if not config.source.has_till_lines:
        return new
    if lost := Coverage(new.manifest["coverage"]).dropped(LOW_RANKED_BRAND):
        brands = pd.Index(Tables(tables).read("products")["brand"].dropna()).difference(fitted.items)
        names = ", ".join(f'"{brand}"' for brand in brands[:5]) + " and others" * (len(brands) > 5)
        logger.warning("Left out %d purchases of brands that are not among the fit's items: %s.", lost, names)
    if config.panel.unseen_prices == "estimated" and (lost := Coverage(new.manifest["coverage"]).dropped(NO_PRICE)):
        logger.warning("Left out %d purchases of items that had left the shelf, or have no price. Fit again.", lost)
    return new


def score_with(job: Job, fitted: Panel, fits: Mapping[str, Draws], new: Panel, drop_unknown: bool) -> Answers:
    options = job.analysis_options
    return {
        variant: score(fitted, draws, new, drop_unknown=drop_unknown, **options)._asdict()
        for variant, draws in fits.items()
    }


def upcoming_menus(job: Job, history: Panel, fits: Mapping[str, Draws]) -> Panel | None:
    """Those of `schedule.next_trip`, if it is set and there are any."""
    given = job.config.schedule.next_trip
    variables = {name for draws in fits.values() for name in draws.model.variables}
    if isinstance(given, str):
        upcoming = read_menus(given, history, sorted(variables))
        require_same_units(history, upcoming, job.config.analysis.price, job.config.panel.accept)
        return upcoming
    if not given:
        return None
    if (menus := next_menus(job.output / "tables", job.config.panel, list(history.items))) is None:
        logger.warning("The prices have no week after the last purchase, so there is no next trip to forecast.")
        return None
    return read_menus(menus, history, sorted(variables))


def for_scoring(config: RunConfig) -> RunConfig:
    """The config with no hold-out and no light household dropped, so that all new occasions are scored."""
    rules = config.panel.model_copy(update={"min_purchases": 1})
    return config.model_copy(update={"holdout": Holdout(), "panel": rules})


def stored_fits(job: Job) -> tuple[Panel, dict[str, Draws]]:
    """The panel and the fits in the job's folder, as they are."""
    for variant in job.config.model.variants:
        if not (job.folder / variant / SUMMARY_FILE).exists():
            raise InputError(
                f"{job.folder} holds no finished fit of {variant}. Run `considerset fit` first, or use "
                "--latest for the fit of the scheduled runs."
            )
    panel = job.loaded_panel or read_panel(job.folder / "panel")
    return panel, {variant: job.draws(variant) for variant in job.config.model.variants}


def _stand_in(source: SourceSettings, new: UPath) -> SourceSettings:
    if (new / OCCASIONS).exists():
        return PanelSource(path=str(new))
    return open_source(source).with_choices_from(str(new))


def _store(job: Job, folder: UPath, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    remove(folder)
    for stem, table in tables.items():
        write_table(table, folder / stem, job.config.report.csv)
    return dict(tables)
