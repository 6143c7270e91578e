"""Lines of commented YAML."""

import json
import logging
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from upath import UPath

from considerset.config.document import GAP
from considerset.errors import InputError
from considerset.ingest.reading.codepage import WESTERN
from considerset.starter.roles import Glance
from considerset.storage import is_local

logger = logging.getLogger(__name__)

_MOST_CANDIDATES = 20
_COMMENT_COLUMN = 36
_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off|y|n)$)(\.*/)*[^\W\d][\w./-]*")


@dataclass(frozen=True)
class Gap:
    """A value that cannot be told, and what it may be."""

    candidates: Sequence[str] = ()
    reason: str = ""


def has_gap(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_gap, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Gap)


def entry(key: str, value: Any, remark: str = "", depth: int = 1, active: bool = True) -> str:
    """`key: value  # remark`. One that is not active is commented out, as a suggestion."""
    if isinstance(value, Gap) and value.reason:
        remark = value.reason
    elif isinstance(value, Gap) and value.candidates:
        remark = f"{remark}; candidates: {', '.join(value.candidates[:_MOST_CANDIDATES])}".removeprefix("; ")
    line = f"{'  ' * depth}{'' if active else '# '}{key if key.isdecimal() else _yaml(key)}: {_yaml(value)}"
    return f"{line:<{_COMMENT_COLUMN}}  # {' '.join(remark.split())}" if remark else line


def comment(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 110, initial_indent="  # ", subsequent_indent="  # ")


def file_lines(table: Glance, folder: UPath, depth: int = 1) -> list[str]:
    """Where the table is, and its encoding if that had to be guessed."""
    paths = [path_from(folder, location) for location in table.locations]
    remark = f"{len(table.files):,} files, {table.files[0].name} to {table.files[-1].name}" if table.files[1:] else ""
    lines = [entry("path", paths[0] if len(paths) == 1 else paths, remark, depth)]
    if table.sheet:
        lines.append(entry("sheet", table.sheet, depth=depth))
    if example := table.western_example:
        lines.append(entry("encoding", WESTERN, f'CHECK: a guess, which gives "{example}"', depth))
    return lines


def unused_lines(unused: Mapping[str, str]) -> list[str]:
    """Files with the same reason are named together."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in unused.items():
        by_reason.setdefault(" ".join(reason.split()).rstrip("."), []).append(name)
    notes = [f"NOT USED: {', '.join(names)} ({reason})." for reason, names in by_reason.items()]
    return [
        textwrap.fill(
            note, 110, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False, break_long_words=False
        )
        for note in notes
    ]


def mend_first(error: InputError) -> str:
    logger.warning("The config will not run until this is mended: %s", error)
    return f"# MEND FIRST: {' '.join(str(error).split())}"


def path_from(folder: UPath, path: UPath) -> str:
    """The path as a config in `folder` should give it: relative, unless the two are far apart."""
    if not (is_local(folder) and is_local(path)):
        return str(path)
    home = Path(folder.path).resolve()
    target = Path(path.path).parent.resolve() / path.name
    if home.anchor != target.anchor:
        return target.as_posix()
    relative = Path(os.path.relpath(target, home))
    return (relative if relative.parts.count("..") <= 2 else target).as_posix()


def _yaml(value: Any) -> str:
    if isinstance(value, Gap):
        return GAP
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)
