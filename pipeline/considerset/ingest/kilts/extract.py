"""Finding the files of an extract, wherever under its root they are and however they are packed."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from upath import UPath

from considerset.config.kilts import KiltsSource
from considerset.errors import InputError
from considerset.ingest.fingerprint import fingerprint
from considerset.ingest.kilts.archives import Archive
from considerset.ingest.kilts.file import KiltsFile, kind_of
from considerset.ingest.kilts.layouts import columns_to_read
from considerset.ingest.kilts.names import Name, Wanted, is_skipped, read_name
from considerset.ingest.kilts.scan import Scanner
from considerset.ingest.kilts.tsv import open_text, read_header
from considerset.storage import locate

logger = logging.getLogger(__name__)

_DEEPEST = 12
_PACKINGS = ("plain", "gzip", "archive")
_IN_BOTH_DATA_SETS = ("products", "productdesc", "productattributes")
_EXAMPLES = {
    "purchases": "purchases_{year}.tsv, or {year}/Annual_Files/purchase.tsv",
    "trips": "trips_{year}.tsv, or {year}/Annual_Files/trip.tsv",
    "products": "Master_Files/Latest/products.tsv",
    "rms_versions": "rms_versions_{year}.tsv of the scanner data",
    "stores": "stores_{year}.tsv of the scanner data, or stores.tsv in a folder named after the year",
    "movement": "MODULE_{year}.tsv, or the category's file in a folder named after the year",
}


class Found(NamedTuple):
    path: UPath
    place: str
    """Its path from the extract's root."""
    name: Name


class Candidate(NamedTuple):
    path: UPath
    place: str
    name: Name
    fingerprint: str


def find_files(source: KiltsSource) -> list[Found]:
    """The files and archives that, by their names, may matter. Adjacent years may hold some prices."""
    root = locate(source.root)
    root.fs.invalidate_cache()
    if not root.exists():
        raise InputError(f"source.root: {root} does not exist. Give the folder that holds the Kilts files.")
    listed = Wanted(source.years, source.modules)
    adjacent = Wanted([year + step for year in source.years for step in (-1, 1)], source.modules, only_movement=True)
    found = []
    for path, place in _walk(root, root.name.lstrip("."), _DEEPEST):
        name = read_name(place)
        if name and (listed(name) or adjacent(name)):
            found.append(Found(path, place, name))
    return found


def find_candidates(source: KiltsSource) -> list[Candidate]:
    return [Candidate(file.path, file.place, file.name, fingerprint(file.path)) for file in find_files(source)]


@dataclass(frozen=True)
class Extract:
    """The files that a run needs, each once."""

    source: KiltsSource
    files: list[KiltsFile]

    def find(self, kind: str, year: int) -> list[KiltsFile]:
        """A bad header is refused here, before any long read has started."""
        files = [file for file in self.files if file.kind == kind and file.name.year in (year, None)]
        for file in files:
            columns_to_read(kind, file.header, file.label)
        return files

    def require(self, kind: str, year: int) -> list[KiltsFile]:
        files = self.find(kind, year)
        if not files:
            known = sorted({file.kind for file in self.files if file.name.year == year})
            raise InputError(
                f"{self.source.root} has no {kind} file for {year}; expected "
                f"{_EXAMPLES[kind].format(year=year)}. Found for {year}: {', '.join(known) or 'nothing'}. "
                "Put the file or its archive anywhere under `root`, or change `years` or `modules`."
            )
        if len(files) > 1 and kind not in ("movement", *_IN_BOTH_DATA_SETS):
            raise _ambiguous(files)
        return files

    def require_movement(self, year: int) -> list[KiltsFile]:
        files = self.require("movement", year)
        present = {file.name.module for file in files}
        if None not in present and (absent := sorted({*self.source.modules} - present)):
            raise InputError(
                f"{self.source.root} has no movement file {absent[0]:04}_{year}.tsv. "
                f"Add it, or take {absent[0]} out of `modules`."
            )
        return files


def open_extract(source: KiltsSource, candidates: list[Candidate], wanted: Wanted, scanner: Scanner) -> Extract:
    """Read the headers of the wanted files, after a pass over each archive that has not had one."""
    chosen = [candidate for candidate in candidates if wanted(candidate.name)]
    archives = [
        Archive(path, place, scanner.writer.part("archive", [name.year, key]), wanted)
        for path, place, name, key in chosen
        if name.is_archive
    ]
    _unpack(list({item.part.name: item for item in archives if not item.is_unpacked}.values()), scanner)
    files = [file for item in chosen if not item.name.is_archive and (file := _open_file(item))]
    files += [file for archive in archives for file in archive.files()]
    for file in files:
        if file.name.year is None and file.kind != "products" and len(source.years) > 1:
            raise InputError(f"{file.label}: its year is unknown. Move it to a folder named after the year.")
    return Extract(source, _without_copies(files))


def _unpack(archives: list[Archive], scanner: Scanner) -> None:
    sizes = [archive.path.stat().st_size for archive in archives]
    outcomes = scanner.workers.map(Archive.unpack, archives)
    for number in range(len(archives)):
        scanner.progress("Reading archives", sum(sizes[:number]), sum(sizes))
        next(outcomes)
        scanner.progress("Reading archives", sum(sizes[: number + 1]), sum(sizes))
    scanner.writer.root.fs.invalidate_cache()


def _walk(path: UPath, place: str, depth: int) -> Iterator[tuple[UPath, str]]:
    if not path.is_dir():
        yield path, place
    elif depth:
        for child in sorted(path.iterdir(), key=str):
            if not is_skipped(child.name):
                yield from _walk(child, f"{place}/{child.name}", depth - 1)


def _open_file(candidate: Candidate) -> KiltsFile | None:
    path, _, name, key = candidate
    with open_text(path) as stream:
        header = read_header(stream, str(path), strict=name.kind is not None)
    kind = kind_of(name, header)
    return KiltsFile(str(path), name, kind, header, path.stat().st_size, key, path) if kind else None


def _without_copies(files: list[KiltsFile]) -> list[KiltsFile]:
    """Of files with the same name and year, keep the one that is quickest to read."""
    alike = defaultdict(list)
    for file in files:
        alike[file.name.stem, file.name.year].append(file)
    kept = []
    for group in alike.values():
        group = [file for file in group if "latest" in file.label.lower()] or group
        packing = min((file.packing for file in group), key=_PACKINGS.index)
        distinct = list({file.size: file for file in reversed(group) if file.packing == packing}.values())
        if group[0].kind in _IN_BOTH_DATA_SETS:
            distinct = list({(file.packing, file.size): file for file in reversed(group)}.values())
        elif len(distinct) > 1:
            raise _ambiguous(distinct)
        if len(distinct) < len(group):
            logger.info("Reading %s and none of its copies.", distinct[0].label)
        kept += distinct
    return kept


def _ambiguous(files: list[KiltsFile]) -> InputError:
    return InputError(
        f"{files[0].label} and {files[1].label} both look like the {files[0].kind} file of the same year, "
        "but they differ. Move one of them out of `root`."
    )
