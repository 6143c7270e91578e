"""The stages that turn files into a panel."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from upath import UPath

from considerset.config.formula import Term
from considerset.config.kilts import KiltsSource
from considerset.config.model import ModelSettings
from considerset.config.run import RunConfig
from considerset.config.source import ChoicesSource, PanelSource
from considerset.errors import InputError
from considerset.ingest.choices.source import ChoicesFile
from considerset.ingest.ingest import ingest
from considerset.ingest.spare import spare_of
from considerset.model.design.specify import covariates_of
from considerset.panel.choices import panel_of_file
from considerset.panel.holdout import with_holdout
from considerset.panel.panel import Panel
from considerset.panel.scanner.build import build_panel
from considerset.panel.store.format import OCCASIONS, OFFERS, read_manifest, read_panel, store_panel
from considerset.panel.terms.computed import can_compute, with_computed
from considerset.panel.terms.spare import with_columns
from considerset.panel.terms.traits import with_traits
from considerset.stages.job import Job
from considerset.stages.stamps import fingerprint
from considerset.stages.unused import unused_panel_keys
from considerset.stages.upgrade import before_replacing_panel, stored_draws
from considerset.storage import digest, locate, move, remove
from considerset.synthetic.extract import write_extract

logger = logging.getLogger(__name__)

_PANEL_REVISION = 2
"""Raise it when the same inputs give another panel. Stored panels are then built again, and their fits are kept
wherever they come out the same. Since 2, `holdout.last` counts trips."""


def run_ingest(job: Job) -> None:
    source = job.config.source
    if job.config.simulate and isinstance(source, KiltsSource):
        _simulate_if_missing(source)
    job.choices = choices_file(job.config)
    job.inputs = ingest(source, job.output / "tables", job.workers, job.progress, job.choices)


def choices_file(config: RunConfig) -> ChoicesFile | None:
    if not isinstance(source := config.source, ChoicesSource):
        return None
    traits = tuple(dict.fromkeys([*source.traits, *config.model.all_traits]))
    return ChoicesFile(source.model_copy(update={"traits": traits}), config.model.all_terms, keeps_spare=False)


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
    job.warn(unused_panel_keys(config.panel, config.source.kind))
    if isinstance(config.source, PanelSource) and locate(config.source.path) == folder:
        job.loaded_panel = _panel_with_terms(job)  # an input is never written over
        return
    inputs = fingerprint(job.inputs, config.settings_of("panel", "holdout"), _terms(config.model), _PANEL_REVISION)
    if _is_current(folder, inputs):
        logger.info("The panel is up to date.")
        job.loaded_panel, job.choices = read_panel(folder), None
        return
    panel = _panel_with_terms(job)
    before_replacing_panel(job.folder, panel, config.holdout)
    store_panel(replace(panel, manifest=panel.manifest | {"stage": inputs}), folder, sealed=True)
    job.loaded_panel = replace(panel, manifest=read_manifest(folder) or {}, spare=spare_of(panel.traits))


def _is_current(folder: UPath, inputs: str) -> bool:
    whole = all((folder / name).exists() for name in (OCCASIONS, OFFERS))
    return whole and (read_manifest(folder) or {}).get("stage") == inputs


def _panel_with_terms(job: Job) -> Panel:
    panel, job.choices = make_panel(job.config, job.output / "tables", choices=job.choices), None
    return with_terms(panel, job.config.model, job.folder)


def _terms(settings: ModelSettings) -> list[str]:
    """All that decides which columns the models ask of the panel."""
    asked = {"fixed", "random", "like", "reference", "intercepts", "opened_by", "by", "instruments"}
    return sorted({digest(model.model_dump(include=asked)) for model in settings.definitions})


def make_panel(
    config: RunConfig, tables: UPath, items: Sequence[str] | None = None, choices: ChoicesFile | None = None
) -> Panel:
    """The panel of any source, with the columns that the models use.

    For scanner data, `items` takes the place of the ranking of brands. `choices` is the source's file, if it
    has been read.
    """
    if isinstance(config.source, PanelSource):
        panel = with_holdout(read_panel(locate(config.source.path)), config.holdout)
    elif choices := choices or choices_file(config):
        panel = panel_of_file(choices, config.holdout)
    else:
        panel = build_panel(tables, config.panel, config.holdout, items=items)
    return with_traits(with_columns(panel, config.model.all_terms), config.model.all_traits)


def with_terms(panel: Panel, settings: ModelSettings, output: UPath) -> Panel:
    """The panel with the traits and computed covariates of the models, and of the fits that `output` holds."""
    computed: dict[str, Term] = {}
    traits = settings.all_traits
    for earlier in stored_draws(output):
        computed |= {name: term for name, term in earlier.model.computed.items() if can_compute(panel, term)}
        traits += earlier.model.trait_variables
    for variant in settings.variants:
        with suppress(InputError):  # the fit refuses it, and by then the panel is there to be looked at
            own = covariates_of(panel, settings.definition(variant))[2]
            computed |= {name: term for name, term in own.items() if can_compute(panel, term)}
    return with_computed(with_traits(panel, traits), dict(sorted(computed.items())))
