"""The files that a `path` stands for: one file, a pattern, a folder, or a list of those."""

import glob
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple
from urllib.parse import unquote

from upath import UPath

from considerset.errors import InputError
from considerset.storage import Location, locate

Locations = Location | Sequence[Location]

_NO_DATA = re.compile(
    r"(?i)[._~].*|(readme|licen[cs]e|thumbs|desktop)(\.\w+)?|.*(~|\$folder\$)"
    r"|.*\.(tmp|temp|part|partial|filepart|crdownload|crc|md5|sha\d*|done|ok|log|bak|md|pdf|docx?|html?|json|ya?ml)"
)
"""Hidden files, those still being written, and what accompanies data. Any other file in a folder must be a table."""
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class DataFile(NamedTuple):
    path: UPath
    name: str
    """What messages call it."""
    keys: dict[str, str]
    """The columns that its folders give, as `store=7/` does."""


def find_files(locations: Locations) -> list[DataFile]:
    """Each file once, in the order of the list, and then by name with 2 before 10."""
    found: dict[str, DataFile] = {}
    for location in locations if isinstance(locations, list | tuple) else [locations]:
        for file in _files_at(locate(location)):  # type: ignore[arg-type]
            found.setdefault(str(file.path), file)
    uses = Counter(file.name for file in found.values())
    return [file if uses[file.name] == 1 else file._replace(name=str(file.path)) for file in found.values()]


def _files_at(path: UPath) -> list[DataFile]:
    """A name that exists is never a pattern. One that is neither is left for its reader to report."""
    path.fs.invalidate_cache()
    try:
        return _listed(path)
    except PermissionError:
        raise InputError(f"{path} may not be read. Give this user permission to read it.") from None


def _listed(path: UPath) -> list[DataFile]:
    if path.is_dir():
        if not (files := list(_all_below(path, (path.name,)))):
            raise InputError(f"{path} is a folder with no table in it. Check the path.")
        return files
    if not glob.has_magic(path.path) or path.exists():
        return [DataFile(path, path.name, {})]
    base = path
    pattern: list[str] = []
    while glob.has_magic(base.path) and not base.is_dir():
        pattern.insert(0, base.name)
        base = base.parent
    if not any(map(glob.has_magic, pattern[-1:])) and "*" not in path.path:
        return [DataFile(path, path.name, {})]
    if not (files := list(_matches(base, pattern, ()))):
        raise InputError(f"No file matches {path}. Check the pattern; it is relative to the config file.")
    return files


def _matches(folder: UPath, pattern: Sequence[str], names: tuple[str, ...]) -> Iterator[DataFile]:
    """`names` lead from the pattern's base to `folder`. `**` stands for any number of folders."""
    first, *rest = pattern
    if first == "**":
        yield from _matches(folder, rest or ["*"], names)
    for name, is_folder in entries(folder):
        if first == "**" and is_folder:
            yield from _matches(folder / name, pattern, (*names, name))
        elif first == "**" or not (name == first or fnmatchcase(name, first)):
            continue
        elif is_folder and rest:
            yield from _matches(folder / name, rest, (*names, name))
        elif is_folder:
            yield from _all_below(folder / name, (*names, name))
        elif not rest:
            yield data_file(folder / name, (*names, name))


def _all_below(folder: UPath, names: tuple[str, ...]) -> Iterator[DataFile]:
    if (folder / "_delta_log").is_dir():
        raise InputError(f"{folder} is a Delta table, whose files include outdated rows. Export it as plain Parquet.")
    for name, is_folder in entries(folder):
        if is_folder:
            yield from _all_below(folder / name, (*names, name))
        else:
            yield data_file(folder / name, (*names, name))


def entries(folder: UPath, passed_over: re.Pattern[str] = _NO_DATA) -> list[tuple[str, bool]]:
    """The name of all else that the folder holds, and whether that is a folder."""
    if not folder.is_dir():
        return []
    found = {}
    own = unquote(folder.path).rstrip("/")
    for entry in folder.fs.ls(folder.path if folder.protocol not in ("http", "https") else f"{own}/", detail=True):
        path = entry["name"].rstrip("/")
        parent, _, name = path.rpartition("/")
        if folder.protocol in ("http", "https"):  # the links of a web page may lead anywhere
            if unquote(parent) != own or "?" in name or "#" in name:
                continue
            name = unquote(name)
        is_folder = entry["type"] == "directory" or (entry.get("islink", False) and (folder / name).is_dir())
        is_partition = is_folder and "=" in name
        if path != folder.path.rstrip("/") and (is_partition or not passed_over.fullmatch(name)):
            found[name] = is_folder
    return sorted(found.items(), key=lambda entry: _natural(entry[0]))


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def data_file(path: UPath, names: tuple[str, ...]) -> DataFile:
    """`names` lead to it from the folder or the pattern's base."""
    keys = {}
    for folder in names[:-1]:
        column, equals, value = folder.partition("=")
        if equals and column:
            keys[unquote(column)] = "" if value == _NULL_PARTITION else unquote(value)
    return DataFile(path, "/".join(names), keys)
