"""The records of scheduled runs: one dated folder each, and a pointer to the latest good ones.

A folder's `result.json` is written first, so that a later run finds and resumes it, and again when it is
whole. `latest.json` moves only after that, and can be worked out from those records if it is lost.
"""

import logging
from datetime import UTC, datetime
from typing import Any, NamedTuple

from upath import UPath

from considerset.stages.stamps import read_record, write_record
from considerset.storage import matching, remove

logger = logging.getLogger(__name__)

LATEST = "latest.json"
RESULT = "result.json"


class Latest(NamedTuple):
    """Folders relative to `output`."""

    fit: str
    """The draws, elasticities and report."""
    scores: str
    """The newest predictions: the fit's own, or those of a later refresh."""
    panel: str
    """The fingerprint of the panel that the scores are up to date with."""


def read_latest(output: UPath, mend: bool = False) -> Latest | None:
    """What is published. With `mend`, for a caller that holds the folder, a lost pointer is written again."""
    if record := read_record(output / LATEST):
        return Latest(*(record[name] for name in Latest._fields))
    records = [(folder, read_record(folder / RESULT) or {}) for folder in dated_folders(output)]
    complete = {name_of(folder): record for folder, record in records if record.get("status") == "complete"}
    fits = {name: name if name.endswith("refit") else record["start_from"] for name, record in complete.items()}
    sound = [name for name in reversed(complete) if fits[name] in complete]
    if not sound:
        return None
    name = max(sound, key=lambda name: complete[name].get("finished", ""))
    latest = Latest(fits[name], name, complete[name].get("panel", ""))
    logger.warning("%s is missing or damaged. By the dated folders, the latest result is %s.", output / LATEST, name)
    if mend:
        write_record(output / LATEST, **latest._asdict())
    return latest


def publish(output: UPath, latest: Latest) -> None:
    write_record(output / LATEST, **latest._asdict())
    logger.info("The latest result is %s.", output / latest.scores)


def withdraw(output: UPath, folder: UPath) -> None:
    """If this fit is the published one, go back to the result before it."""
    if (latest := read_latest(output)) and latest.fit == name_of(folder):
        remove(output / LATEST)
        read_latest(output, mend=True)


def dated_folders(output: UPath, kind: str = "ref*") -> list[UPath]:
    """The oldest first."""
    return matching(output / "results", f"????-??-??T??????Z-??????-{kind}")


def name_of(folder: UPath) -> str:
    return f"results/{folder.name}"


def result_for(output: UPath, kind: str, inputs: str, start_from: str | None) -> tuple[UPath, dict[str, Any]]:
    """The dated folder of these inputs and its record; a new one if no run has had them."""
    ending = f"-{inputs[:6]}-{kind}"
    folder = output / "results" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%S}Z{ending}"
    for earlier in (path for path in reversed(dated_folders(output, kind)) if path.name.endswith(ending)):
        record = read_record(earlier / RESULT)
        if record is None:
            logger.warning("%s is missing or damaged, and is written again.", earlier / RESULT)
            folder = earlier
            break
        if record["inputs"] == inputs:
            return earlier, record
    record = {"inputs": inputs, "start_from": None if start_from == name_of(folder) else start_from}
    record["status"] = "unfinished"
    write_record(folder / RESULT, **record)
    return folder, record


def amend(folder: UPath, **facts: Any) -> None:
    write_record(folder / RESULT, **(read_record(folder / RESULT) or {"inputs": None, "start_from": None}) | facts)


def prune(output: UPath, keep: int | None, current: UPath | None = None) -> None:
    """Delete all but the newest `keep` folders of each flow, and never a published one or the `current` one."""
    if keep is None:
        return
    latest = read_latest(output)
    spared = {*(latest[:2] if latest else ()), current and name_of(current)}
    for kind in ("refit", "refresh"):
        for folder in dated_folders(output, kind)[:-keep]:
            if name_of(folder) not in spared:
                logger.info("Deleting %s, since `schedule.keep` is %d.", folder, keep)
                remove(folder / RESULT)  # first, so that half a folder never passes for a result
                remove(folder)
