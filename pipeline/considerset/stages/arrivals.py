"""Guards against input files that have arrived only in part."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from upath import UPath

from considerset.config.kilts import KiltsSource
from considerset.config.run import RunConfig
from considerset.config.source import Source, TablesSource
from considerset.errors import DamageError, InputError, RunError
from considerset.ingest.kilts.extract import find_candidates
from considerset.ingest.store import Tables
from considerset.panel.store.format import OCCASIONS
from considerset.stages.history import RESULT, Latest
from considerset.stages.job import Job
from considerset.stages.stamps import read_record
from considerset.storage import count_rows, locate

logger = logging.getLogger(__name__)

_MOST_WAITS = 30

_Listing = dict[str, tuple[int, float]]
"""Each file's size and time."""


@contextmanager
def settled_inputs(job: Job) -> Iterator[None]:
    """Wait until the source's files are left alone. If one changes in the block, nothing that it read counts."""
    config = job.config
    before = _wait_for_quiet(config, job.config.schedule.settle)
    try:
        yield
    except InputError:
        _require_unchanged(config, before)  # or the fault may be that of half a file
        raise
    _require_unchanged(config, before)


def _wait_for_quiet(config: RunConfig, seconds: float) -> _Listing:
    listing = _list(config)
    newest = max(listing, key=lambda name: listing[name][1], default=None)
    if newest is None or (age := time.time() - listing[newest][1]) >= seconds or not seconds:
        return listing
    logger.info("%s has just changed. Waiting until the inputs have been left alone for %g s.", newest, seconds)
    pause = seconds - max(age, 0)
    for _ in range(_MOST_WAITS):
        time.sleep(pause)
        before, listing, pause = listing, _list(config), seconds
        if not (changed := _changed(before, listing)):
            return listing
    raise RunError(f"{changed} keeps changing. Have it written under another name, and renamed when it is whole.")


def _require_unchanged(config: RunConfig, before: _Listing) -> None:
    if before and (changed := _changed(before, _list(config))):  # with no file before, the run has simulated them
        raise RunError(f"{changed} changed while it was read. Run again when it has arrived.")


def _changed(before: _Listing, after: _Listing) -> str | None:
    return min((name for name, _ in before.items() ^ after.items()), default=None)


def _list(config: RunConfig) -> _Listing:
    """A file that is missing is left for the ingest stage to report."""
    listing, menus = {}, config.schedule.next_trip
    with suppress(InputError):
        for path in [*_paths(config.source), *([locate(menus)] if isinstance(menus, str) else [])]:
            path.fs.invalidate_cache()
            with suppress(FileNotFoundError, NotADirectoryError):
                for file in list(path.iterdir()) if path.is_dir() else [path]:
                    status = file.stat()
                    listing[str(file)] = status.st_size, status.st_mtime
    return listing


def _paths(source: Source) -> list[UPath]:
    if isinstance(source, KiltsSource):
        return [candidate.path for candidate in find_candidates(source)]
    if isinstance(source, TablesSource):
        return [locate(file.path) for file in source.files.values()]
    return [locate(source.path)]


def row_counts(job: Job) -> dict[str, int]:
    """Of the panel's occasions, and of each ingested table."""
    tables = Tables(job.output / "tables")
    ingested = {name: sum(map(count_rows, tables.paths(name))) for name in tables.manifest["tables"]}
    return {"occasions": len(job.panel.occasions)} | ingested


def refuse_shrunken(job: Job, latest: Latest) -> None:
    """Hold back data that have lost many rows since the latest result, as those of a copy that broke off have."""
    before = (read_record(job.output / latest.scores / RESULT) or {}).get("rows", {})
    if not before:  # the first release did not record them
        with suppress(DamageError):
            before = {"occasions": count_rows(job.output / latest.fit / "panel" / OCCASIONS)}
    for name, rows in row_counts(job).items():
        if rows < (1 - job.config.schedule.max_shrink) * before.get(name, 0):
            what = "The panel" if name == "occasions" else f"The table `{name}`"
            raise InputError(
                f"{what} has shrunk from {before[name]:,} rows in {job.output / latest.scores} to {rows:,}, so nothing "
                "is published. Check that the files under `source` were copied whole. If the loss is meant, run "
                "once with `schedule.max_shrink=1`."
            )
