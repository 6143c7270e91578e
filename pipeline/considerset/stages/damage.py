"""Checking that what the stages stored is still whole."""

import logging

from upath import UPath

from considerset.demand.fit import verify_demand
from considerset.errors import DamageError
from considerset.export import verify_result
from considerset.fitting.fit import DRAWS_FOLDER, verify_fit
from considerset.panel.shopping import listed_files
from considerset.panel.store.format import MANIFEST, OCCASIONS, OFFERS, SUBJECTS
from considerset.sources.kinds import open_source
from considerset.stages.job import Job
from considerset.stages.stamps import Stamp
from considerset.storage import matching, read_json, remove

logger = logging.getLogger(__name__)


def verify_panel(folder: UPath) -> None:
    try:
        manifest = read_json(folder / MANIFEST)
    except (FileNotFoundError, ValueError) as error:
        raise DamageError(folder / MANIFEST) from error
    for name in (OCCASIONS, OFFERS, *[SUBJECTS] * bool(isinstance(manifest, dict) and manifest.get("traits"))):
        verify_result(folder / name)
    for name in listed_files(manifest) if isinstance(manifest, dict) else ():
        verify_result(folder / name)


def discard_if_damaged(panel_folder: UPath) -> None:
    if not panel_folder.exists():
        return
    try:
        verify_panel(panel_folder)
    except DamageError as damage:
        logger.warning("%s, so the panel is built again.", damage.finding)
        remove(panel_folder / MANIFEST)


def discard_damaged_panel(job: Job) -> None:
    """Leave the stored panel to be built again if it is not whole. One that is the source is never touched."""
    folder = job.folder / "panel"
    if not open_source(job.config.source).is_panel_in(folder):
        discard_if_damaged(folder)


def _variants(folder: UPath) -> set[UPath]:
    return {path.parent for name in ("stamps", DRAWS_FOLDER) for path in matching(folder, f"*/{name}")}


def verify_fits(folder: UPath) -> None:
    """Raise DamageError unless the panel and the fits in a finished refit's folder are whole."""
    verify_panel(folder / "panel")
    for variant in _variants(folder):
        verify_fit(variant)
        verify_demand(variant)


def verify_refit(folder: UPath) -> None:
    """The same for all that it holds."""
    verify_fits(folder)
    Stamp(folder, "report").verify()
    for variant in _variants(folder):
        for stamp in matching(variant, "stamps/*.json"):
            Stamp(variant, stamp.stem).verify()


def verify_refresh(folder: UPath) -> None:
    """The first release left no stamp here, so only the tables that remain of its results can be checked."""
    stamp = Stamp(folder, "scores")
    tables = matching(folder, "*/*.parquet")
    if stamp.path.parent.exists() or not tables:
        stamp.verify()
    for table in tables:
        verify_result(table)
