"""The tables in a folder. Files and sheets with the same columns are one table."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

from upath import UPath

from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.fingerprint import fingerprint
from considerset.ingest.listing import DataFile, data_file, entries, find_files
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import open_files
from considerset.ingest.reading.workbook import all_sheets
from considerset.starter.roles import Glance, glance
from considerset.text import open_bytes

_ENDING = r"\.(parquet|pq|feather|arrows?|ipc|xlsx|dta|z?sav|sas7bdat|xpt|zip|(csv|tsv|txt|tab|dat)(\.(gz|bz2|xz))?)"
_TABLE_FILE = re.compile(f"(?i)(?!readme|licen[cs]e)[^_].*{_ENDING}")
_HIDDEN = re.compile(r"[.~].*|_SUCCESS|__pycache__")
_RETURNS = re.compile(r"(?i)return|refund|retour|storno|cancel|void")
_DEEPEST = 6


class _Piece(NamedTuple):
    file: DataFile
    sheet: str | None
    """None unless the file has data on several."""
    names: list[str]

    @property
    def label(self) -> str:
        return self.file.name if self.sheet is None else f"{self.file.name}, sheet {self.sheet}"

    @property
    def family(self) -> str:
        """What weekly files have in common."""
        return re.sub(r"\d+", "0", self.file.name).split(".")[0]

    @property
    def keys(self) -> set[str]:
        return set(map(name_key, self.names))


@dataclass
class Survey:
    tables: list[Glance] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)
    """The files that are in none of the tables, each with the reason."""

    def unused(self, used: Sequence[Glance]) -> dict[str, str]:
        """Each file or sheet that is in none of these tables, with the reason."""
        others = [table for table in self.tables if all(table.pieces != each.pieces for each in used)]
        return {piece: "its columns fit no role" for table in others for piece in table.pieces} | self.passed_over


def survey_of(data: UPath, by_name: bool = False) -> Survey:
    """`data` is a file, a pattern or a folder. With `by_name`, only files that are named alike are one table."""
    survey = Survey()
    pieces: list[_Piece] = []
    for file in _tables_in(data, (), survey) if data.is_dir() else find_files(data):
        try:
            pieces += _pieces_of(file)
        except InputError as error:
            survey.faults.append(error)
            survey.passed_over[file.name] = str(error)
    for group in _groups(pieces, by_name):
        try:
            survey.tables.append(_glance_at(_without_copies(group, survey), pieces, data))
        except InputError as error:
            survey.faults.append(error)
            survey.passed_over |= {piece.label: str(error) for piece in group}
    return survey


def _tables_in(folder: UPath, names: tuple[str, ...], survey: Survey) -> Iterator[DataFile]:
    for name, is_folder in entries(folder, _HIDDEN):
        path = folder / name
        label = "/".join((*names, name))
        if is_folder and (len(names) == _DEEPEST or _holds_results(path)):
            survey.passed_over[f"{label}/"] = "it holds results" if _holds_results(path) else "it lies too deep"
        elif is_folder:
            yield from _tables_in(path, (*names, name), survey)
        elif _TABLE_FILE.fullmatch(name) or ("=" in folder.name and "." not in name):
            yield data_file(path, (*names, name))
        else:
            survey.passed_over[label] = "its name is not that of a table"


def _holds_results(folder: UPath) -> bool:
    return any((folder / name / "manifest.json").exists() for name in ("tables", "panel"))


def _pieces_of(file: DataFile) -> list[_Piece]:
    if file.path.suffix.lower() == ".xlsx":
        with open_bytes(file.path) as raw:
            sheets = all_sheets(raw, file.name)
        if len(sheets) > 1:
            return [_Piece(file, sheet.title, [name for name in sheet.header if name.strip()]) for sheet in sheets]
    with open_files([file], ReaderOptions()) as table:
        return [_Piece(file, None, table.names)]


def _groups(pieces: list[_Piece], by_name: bool) -> list[list[_Piece]]:
    groups: list[list[_Piece]] = []
    for piece in pieces:
        group = next((group for group in groups if _are_one_table(group[0], piece, by_name)), None)
        if group is None:
            groups.append([piece])
        else:
            group.append(piece)
    return groups


def _are_one_table(first: _Piece, other: _Piece, by_name: bool) -> bool:
    """A later export may have gained or lost a column."""
    if first.family == other.family:
        least = 1.0 if first.file == other.file else 0.75
        return len(first.keys & other.keys) >= least * len(first.keys | other.keys)
    return first.keys == other.keys and not by_name


def _without_copies(group: list[_Piece], survey: Survey) -> list[_Piece]:
    """Nor a file of returns that look like sales."""
    kept: list[_Piece] = []
    originals: dict[tuple[str, str | None], str] = {}
    for piece in sorted(group, key=lambda piece: len(piece.file.name)):
        content = f"{fingerprint(piece.file.path)} {piece.file.keys}"  # two partitions may hold the same rows
        marks = [(content, piece.sheet), (re.sub(f"(?i){_ENDING}$", "", piece.file.name), piece.sheet)]
        original = next((originals[mark] for mark in marks if mark in originals), None)
        if original:
            survey.passed_over[piece.label] = f"it seems to be a copy of {original}"
        elif not all(_RETURNS.search(each.label) for each in group) and _has_unsigned_returns(piece):
            survey.passed_over[piece.label] = "it seems to hold returns, which would count as sales without a minus"
        else:
            kept.append(piece)
            originals |= dict.fromkeys(marks, piece.label)
    return [piece for piece in group if piece in kept]


def _has_unsigned_returns(piece: _Piece) -> bool:
    if not _RETURNS.search(piece.label):
        return False
    table = glance([piece.file], piece.sheet, piece.names)
    return not any((table.numbers(name) < 0).mean() > 0.5 for name in table.names)


def _glance_at(group: list[_Piece], everything: list[_Piece], data: UPath) -> Glance:
    files = list({piece.file.name: piece.file for piece in group}.values())
    shared = set.intersection(*(piece.keys for piece in group))
    titles = list(dict.fromkeys(piece.sheet for piece in group if piece.sheet))
    has_all_sheets = all(piece in group for piece in everything if piece.file in files)
    sheet: str | tuple[str, ...] | None = None
    if titles and (has_all_sheets or len(files) > 1):
        sheet = "*"
    elif titles:
        sheet = titles[0] if len(titles) == 1 else tuple(titles)
    table = glance(files, sheet, [name for name in group[0].names if name_key(name) in shared])
    return replace(table, locations=_locations(files, data), pieces=[piece.label for piece in group])


def _locations(files: list[DataFile], data: UPath) -> list[UPath]:
    """A folder or a pattern where one stands for just these files, so that later deliveries are found too."""
    if not data.is_dir():
        return [data]
    if len(files) == 1 and not files[0].keys:
        return [files[0].path]
    names = [file.name.split("/") for file in files]
    folders = list(takewhile(lambda name: "=" not in name, _shared_start([each[:-1] for each in names])))
    folder = data.joinpath(*folders)
    first_level = [each[len(folders)] for each in names]
    candidates = [folder] if folders else []
    candidates.append(folder / _pattern_of(first_level))
    if len({len(each) for each in names}) == 1:
        candidates.append(folder.joinpath(*map(_pattern_of, list(zip(*names, strict=True))[len(folders) :])))
    for candidate in candidates:
        with suppress(InputError):
            if {str(found.path) for found in find_files(candidate)} == {str(file.path) for file in files}:
                return [candidate]
    return [file.path for file in files]


def _pattern_of(names: Sequence[str]) -> str:
    """What they begin with before any number, and their ending."""
    if all("=" in name for name in names):
        return glob.escape(names[0].partition("=")[0]) + "=*"
    start = re.sub(r"(?s)\d.*", "", "".join(_shared_start(names)))
    end = "".join(_shared_start([name[len(start) :][::-1] for name in names]))[::-1]
    end = re.sub(r"(?s)^.*\d(?=.*\.)|^[^\W\d_]+", "", end)
    return f"{glob.escape(start)}*{glob.escape(end)}"


def _shared_start(sequences: Sequence[Sequence[str]]) -> list[str]:
    return [first for first, *_ in takewhile(lambda parts: len(set(parts)) == 1, zip(*sequences, strict=False))]
