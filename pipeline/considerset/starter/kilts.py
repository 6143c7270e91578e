"""The `source` section for a Kilts extract, mostly from the names of its files."""

import tarfile
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from upath import UPath

from considerset.ingest.kilts.layouts import standard_name
from considerset.ingest.kilts.names import Name, read_name
from considerset.ingest.kilts.tsv import open_text
from considerset.starter.writing import entry

_DEEPEST = 8
_LARGEST_LISTED_ARCHIVE = 2**29
_SAMPLE_BYTES = 2**22
_CEREAL = 1344


def kilts_lines(root: UPath, path: str) -> list[str] | None:
    """The section, if the files are laid out as the Kilts Center does."""
    years: set[int] = set()
    scanned: set[int] = set()
    bought: Counter[int] = Counter()
    for name, content in _files(root):
        if name.module is not None:
            scanned.add(name.module)
        elif name.year and content is None:
            years.add(name.year)
        elif name.year and content is not None and name.kind == "purchases":
            header = [standard_name(cell) for cell in content.readline(2**16).decode("latin-1").split("\t")]
            if "trip_code_uc" in header:
                years.add(name.year)
                bought += _count_modules(content, header)
    if not years:
        return None
    modules = sorted(scanned) or [module for module, _ in bought.most_common()]
    module = _CEREAL if _CEREAL in modules or not modules else modules[0]
    found = f"found: {', '.join(map(str, modules[:12]))}" if modules else "CHECK: this is ready-to-eat cereal"
    return [
        "source:",
        entry("kind", "kilts"),
        entry("root", path),
        entry("years", sorted(years), "several years make one panel"),
        entry("modules", [module], f"the product modules of one category; {found}"),
        entry("retailer", 42, "unset: the one whose scanner stores have the most purchases", active=False),
    ]


def _files(root: UPath) -> Iterator[tuple[Name, IO[bytes] | None]]:
    """Each file's name and content. An archive that would take long to list comes without content."""
    for found in root.fs.find(root.path, maxdepth=_DEEPEST) if root.is_dir() else [root.path]:
        inner = found.removeprefix(root.path).lstrip("/")
        path = root / inner if inner else root
        place = f"{root.name.lstrip('.')}/{inner}".rstrip("/")
        if (name := read_name(place)) is None:
            continue
        if name.is_archive and path.stat().st_size > _LARGEST_LISTED_ARCHIVE:
            yield name, None
            continue
        with open_text(path) as stream:
            yield from _members(stream, place) if name.is_archive else [(name, stream)]


def _members(stream: IO[bytes], place: str) -> Iterator[tuple[Name, Any]]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            if member.isfile() and (name := read_name(f"{place}/{member.name}")):
                is_packed = name.is_archive or member.name.lower().endswith("gz")
                yield name, None if is_packed else archive.extractfile(member)


def _count_modules(content: IO[bytes], header: list[str]) -> Counter[int]:
    """The modules of the first purchases, in the layout that names them there."""
    if "product_module_code_hms" not in header:
        return Counter()
    column = header.index("product_module_code_hms")
    rows = (line.split(b"\t") for line in content.readlines(_SAMPLE_BYTES))
    codes = (row[column].strip().removesuffix(b".0") for row in rows if len(row) > column)
    return Counter(int(code) for code in codes if code.isdigit())
