"""The stages that turn files into a panel."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from upath import UPath

from considerset.config.kilts import KiltsSource
from considerset.config.run import RunConfig
from considerset.config.source import ChoicesSource, PanelSource
from considerset.ingest.ingest import ingest
from considerset.panel.build import build_panel
from considerset.panel.choices import panel_from_choices
from considerset.panel.format import OCCASIONS, OFFERS, read_manifest, read_panel, write_panel
from considerset.panel.holdout import with_holdout
from considerset.panel.panel import Panel
from considerset.stages.job import Job
from considerset.stages.stamps import fingerprint
from considerset.storage import locate, move, remove
from considerset.synthetic.extract import write_extract

logger = logging.getLogger(__name__)


def run_ingest(job: Job) -> None:
    source = job.config.source
    if job.config.simulate and isinstance(source, KiltsSource):
        _simulate_if_missing(source)
    job.inputs = ingest(source, job.output / "tables", job.workers, job.progress)


def _simulate_if_missing(source: KiltsSource) -> None:
    root = locate(source.root)
    if root.is_file() or any(path.is_file() for path in root.rglob("*")):
        return
    logger.info("Simulating an extract in %s.", root)
    staged = root.with_name(f".{root.name}.partial")  # so that half an extract never passes for a whole one
    remove(staged)
    write_extract(staged, years=source.years)
    remove(root)
    move(staged, root)


def run_panel(job: Job) -> None:
    config, folder = job.config, job.folder / "panel"
    if isinstance(config.source, PanelSource) and locate(config.source.path) == folder:
        job.loaded_panel = make_panel(config, job.output / "tables")  # an input is never written over
        return
    inputs = fingerprint(job.inputs, config.settings_of("panel", "holdout"), _needed(config))
    if _is_current(folder, inputs):
        logger.info("The panel is up to date.")
    else:
        panel = make_panel(config, job.output / "tables")
        write_panel(replace(panel, manifest=panel.manifest | {"stage": inputs}), folder)
    job.loaded_panel = read_panel(folder)


def _is_current(folder: UPath, inputs: str) -> bool:
    whole = all((folder / name).exists() for name in (OCCASIONS, OFFERS))
    return whole and (read_manifest(folder) or {}).get("stage") == inputs


def make_panel(config: RunConfig, tables: UPath, items: Sequence[str] | None = None) -> Panel:
    """The panel of any source. For scanner data, `items` takes the place of the ranking of brands."""
    match config.source:
        case PanelSource(path=path):
            return with_holdout(read_panel(locate(path)), config.holdout)
        case ChoicesSource() as source:
            return panel_from_choices(source, config.holdout, needed=_needed(config))
    return build_panel(tables, config.panel, config.holdout, items=items)


def _needed(config: RunConfig) -> tuple[str, ...]:
    """The columns of a table of choices that must be free of bad cells."""
    models = map(config.model.definition, config.model.variants)
    named = {name for model in models for name in (*model.fixed, *model.random_covariates)}
    return tuple(sorted(named)) if isinstance(config.source, ChoicesSource) else ()
