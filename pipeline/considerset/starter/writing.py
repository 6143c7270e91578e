"""Lines of commented YAML."""

import json
import os
import re
from pathlib import Path
from typing import Any

from upath import UPath

from considerset.storage import is_local

_COMMENT_COLUMN = 36
_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off|y|n)$)(\.*/)*[^\W\d][\w./-]*")


def entry(key: str, value: Any, comment: str = "", depth: int = 1, active: bool = True) -> str:
    """`key: value  # comment`. One that is not active is commented out, as a suggestion."""
    line = f"{'  ' * depth}{'' if active else '# '}{key}: {_yaml(value)}"
    return f"{line:<{_COMMENT_COLUMN}}  # {' '.join(comment.split())}" if comment else line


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
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)
