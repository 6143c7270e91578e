"""The stages that turn files into a panel."""

import logging
from contextlib import suppress
from dataclasses import replace

from upath import UPath

from considerset.config.formula import Term
from considerset.config.model import ModelSettings
from considerset.config.run import RunConfig
from considerset.errors import InputError
from considerset.ingest.spare import spare_of
from considerset.model.design.specify import covariates_of
from considerset.panel.audit.checks import audited
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import REGULAR_PRICE
from considerset.panel.scanner.earlier import Earlier
from considerset.panel.store.format import OCCASIONS, OFFERS, read_manifest, read_panel, store_panel
from considerset.panel.terms.computed import can_compute, with_computed
from considerset.panel.terms.spare import with_columns
from considerset.panel.terms.traits import with_traits
from considerset.sources.base import Source
from considerset.sources.kinds import open_source
from considerset.stages.audit import tell_of_audit
from considerset.stages.job import Job
from considerset.stages.stamps import fingerprint
from considerset.stages.unused import unused_panel_keys
from considerset.stages.upgrade import before_replacing_panel, stored_draws
from considerset.storage import digest

logger = logging.getLogger(__name__)

_PANEL_REVISION = 3
"""Raise it when the same inputs give another panel. Stored panels are then built again, and their fits are kept
wherever they come out the same. Since 2, `holdout.last` counts trips, and since 3 panels are audited."""


def run_ingest(job: Job) -> None:
    if job.supply:
        job.supply(job)
        return
    job.source = open_source(job.config.source, job.config.model)
    job.source.spans_categories = job.config.each is not None
    if job.config.simulate:
        job.source.simulate_if_missing()
    job.inputs = job.source.ingest(job.output / "tables", job.workers, job.progress)


def run_panel(job: Job) -> None:
    _load_panel(job)
    tell_of_audit(job)


def _load_panel(job: Job) -> None:
    config = job.config.for_panel()
    folder = job.folder / "panel"
    job.warn(unused_panel_keys(job.config.panel, config.source))
    if open_source(config.source).is_panel_in(folder):
        job.loaded_panel = _panel_with_terms(job)  # an input is never written over
        return
    settings = config.settings_of("panel", "holdout")
    inputs = fingerprint(job.inputs, settings, _terms(config.model), config.analysis.price, _PANEL_REVISION)
    if _is_current(folder, inputs):
        logger.info("The panel is up to date.")
        job.source = None
        job.loaded_panel = read_panel(folder)
        return
    panel = _panel_with_terms(job)
    before_replacing_panel(job.folder, panel, config.holdout)
    store_panel(replace(panel, manifest=panel.manifest | {"stage": inputs}), folder, sealed=True)
    job.loaded_panel = replace(panel, manifest=read_manifest(folder) or {}, spare=spare_of(panel.traits))


def _is_current(folder: UPath, inputs: str) -> bool:
    whole = all((folder / name).exists() for name in (OCCASIONS, OFFERS))
    return whole and (read_manifest(folder) or {}).get("stage") == inputs


def _panel_with_terms(job: Job) -> Panel:
    panel = make_panel(job.config.for_panel(), job.output / "tables", source=job.source)
    job.source = None
    return with_terms(panel, job.config.model, job.folder)


def _terms(settings: ModelSettings) -> list[str]:
    """All that decides which columns the models ask of the panel."""
    asked = {"fixed", "random", "like", "reference", "intercepts", "opened_by", "by", "instruments"}
    return sorted({digest(model.model_dump(include=asked)) for model in settings.definitions})


def make_panel(config: RunConfig, tables: UPath, earlier: Earlier | None = None, source: Source | None = None) -> Panel:
    """The panel of any source, with the columns that the models use.

    Scanner data that are to be scored get the items of the `earlier` panel. `source` is the config's, if it
    holds what was read for the tables.
    """
    source = source or open_source(config.source, config.model)
    panel = source.panel(tables, config.panel, config.holdout, earlier)
    panel = with_traits(with_columns(panel, config.model.all_terms), config.model.all_traits)
    return audited(panel, config.panel.accept, config.analysis.price)


def with_terms(panel: Panel, settings: ModelSettings, output: UPath) -> Panel:
    """The panel with the traits and computed covariates of the models, and of the fits that `output` holds."""
    if REGULAR_PRICE in panel.covariates:  # if it was computed, the prices or the hold-out may have changed since
        panel = with_computed(panel, {})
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
