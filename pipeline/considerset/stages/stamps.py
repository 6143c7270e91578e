"""Records of what a result was computed from, by which unchanged work is skipped."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

from upath import UPath

from considerset import __version__
from considerset.errors import DamageError
from considerset.export import remove_table, verify_result
from considerset.storage import digest, read_json, refuse_newer, remove, write_json

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1


def fingerprint(*parts: Any) -> str:
    """A new release may compute differently, so its version counts as an input."""
    return digest([__version__, *parts])


def read_record(path: UPath) -> dict[str, Any] | None:
    """A JSON record, or None if there is none or it is damaged. One from a newer release is refused."""
    try:
        record = read_json(path)
        version = int(record["format_version"])
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        logger.warning("%s is damaged, and what it recorded is worked out again.", path)
        return None
    refuse_newer(path, version, FORMAT_VERSION)
    return record


def write_record(path: UPath, **content: Any) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, **content})


class Stamp:
    """What one stage last wrote into one folder, and from what."""

    def __init__(self, folder: UPath, stage: str) -> None:
        self.folder = folder
        self.path = folder / "stamps" / f"{stage}.json"

    def update(self, inputs: str, compute: Callable[[], Iterable[str]]) -> bool:
        """Call `compute`, which names the files that it wrote, unless they are current. True if it was."""
        record = read_record(self.path) or {"inputs": None, "files": []}
        if record["inputs"] == inputs:
            try:
                self.verify()
            except DamageError as damage:
                logger.warning("%s, and is made again.", damage.finding)
            else:
                return False
        write_record(self.path, inputs=None, files=record["files"])  # from here on, old and new files may mix
        write_record(self.path, inputs=inputs, files=sorted(compute()))
        return True

    def is_current(self, inputs: str) -> bool:
        """Whether `update` would have nothing to do."""
        try:
            self.verify()
        except DamageError:
            return False
        return (read_record(self.path) or {}).get("inputs") == inputs

    def verify(self) -> None:
        """Raise DamageError unless the stage has finished, and all that it wrote is still whole."""
        record = read_record(self.path)
        if record is None or record["inputs"] is None:
            raise DamageError(self.path)
        for name in record["files"]:
            verify_result(self.folder / name)

    def discard(self) -> None:
        """Delete the tables that the stage wrote, and their CSV copies."""
        if record := read_record(self.path):
            for name in record["files"]:
                remove_table(self.folder / name)
            remove(self.path)
