"""Guards against input files that have arrived only in part."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from considerset.config.run import RunConfig
from considerset.errors import DamageError, InputError, RunError
from considerset.ingest.fingerprint import arrival_time, fingerprint
from considerset.ingest.store import Tables
from considerset.panel.store.format import OCCASIONS
from considerset.sources.kinds import open_source
from considerset.stages.history import RESULT, Latest
from considerset.stages.job import Job
from considerset.stages.stamps import read_record
from considerset.storage import count_rows, locate

logger = logging.getLogger(__name__)

_MOST_WAITS = 30


class _FileState(NamedTuple):
    fingerprint: str
    arrived: float | None
    """None if the file's store cannot say."""


_Listing = dict[str, _FileState]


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
    if not listing or not seconds:
        return listing
    ages = {name: _age(state) for name, state in listing.items()}
    newest = min(ages, key=lambda name: ages[name])
    if ages[newest] >= seconds:
        return listing
    reason = "may just have changed" if listing[newest].arrived is None else "has just changed"
    logger.info("%s %s. Waiting until the inputs have been left alone for %g s.", newest, reason, seconds)
    pause = seconds - ages[newest]
    for _ in range(_MOST_WAITS):
        time.sleep(pause)
        before = listing
        listing = _list(config)
        changed = _changed(before, listing)
        if not changed:
            return listing
        pause = seconds
    raise RunError(f"{changed} keeps changing. Have it written under another name, and renamed when it is whole.")


def _age(state: _FileState) -> float:
    """The seconds for which a file is known to have been left alone."""
    if state.arrived is None:
        return 0.0
    return max(time.time() - state.arrived, 0.0)


def _require_unchanged(config: RunConfig, before: _Listing) -> None:
    if before and (changed := _changed(before, _list(config))):  # with no file before, the run has simulated them
        raise RunError(f"{changed} changed while it was read. Run again when it has arrived.")


def _changed(before: _Listing, after: _Listing) -> str | None:
    return min((name for name, _ in before.items() ^ after.items()), default=None)


def _list(config: RunConfig) -> _Listing:
    """A file that is missing is left for the ingest stage to report."""
    paths = []
    with suppress(InputError):
        paths += open_source(config.source).files()
    if isinstance(config.schedule.next_trip, str):
        paths.append(locate(config.schedule.next_trip))
    listing = {}
    for path in paths:
        path.fs.invalidate_cache()
        with suppress(InputError, FileNotFoundError, NotADirectoryError):
            files = list(path.iterdir()) if path.is_dir() else [path]
            for file in files:
                listing[str(file)] = _FileState(fingerprint(file), arrival_time(file))
    return listing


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
