"""The sheets of an .xlsx file, with their cells as text."""

import datetime
import logging
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import islice
from typing import IO, Any

import numpy as np

from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.reading.formats import Format, RawRows, parsing, text_columns
from considerset.ingest.reading.header import SAMPLE_ROWS, count_wanted, find_header

logger = logging.getLogger(__name__)


class Sheet(Format):
    description = "a workbook"
    title: str

    def __init__(self, sheet: Any, name: str, wanted: Collection[str], decimal: str | None) -> None:
        self.title = sheet.title
        self._sheet = sheet
        self._name = name
        self._decimal = decimal or "."
        top = list(islice(self._rows(), SAMPLE_ROWS))
        self.has_data = any(map(any, top))
        self._header_row = find_header(top, wanted) if self.has_data else 0
        self.header = top[self._header_row] if self.has_data else []

    def takes(self, option: str) -> bool:
        return option in ("sheet", "decimal")

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        with parsing(self._name, "a workbook"):
            rows = [
                [row[position] if position < len(row) else "" for position in positions]
                for row in islice(self._rows(), self._header_row + 1, None)
            ]
        yield RawRows(text_columns(rows, len(positions)), np.arange(len(rows)) + self._header_row + 2, 1.0)

    def _rows(self) -> Iterator[list[str]]:
        self._sheet.reset_dimensions()  # some programs record a wrong extent, which would hide rows
        return ([self._text(cell) for cell in row] for row in self._sheet.iter_rows())

    def _text(self, cell: Any) -> str:
        value = cell.value
        if isinstance(value, bool | str | datetime.date | datetime.time | datetime.timedelta):
            return str(value).removesuffix(" 00:00:00")
        if value is None:
            return ""
        if abs(value) >= 1e15:  # a spreadsheet keeps 15 digits; this spelling is refused as an id
            return f"{value:.15E}".replace(".", self._decimal)
        if value == int(value):
            zeros = re.fullmatch("0*", cell.number_format or "")
            return str(int(value)).zfill(zeros.end() if zeros else 0)
        return str(value).replace(".", self._decimal)


def is_workbook(raw: IO[bytes]) -> bool:
    found = zipfile.is_zipfile(raw) and "xl/workbook.xml" in zipfile.ZipFile(raw).namelist()
    raw.seek(0)
    return found


def all_sheets(raw: IO[bytes], name: str, wanted: Collection[str] = (), decimal: str | None = None) -> list[Sheet]:
    """Those that hold anything."""
    import openpyxl

    with parsing(name, "a workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(raw, read_only=True, data_only=True)
        sheets = [Sheet(sheet, name, wanted, decimal) for sheet in book.worksheets]
    if not any(sheet.has_data for sheet in sheets):
        raise InputError(f"{name} is empty. Export it again.")
    return [sheet for sheet in sheets if sheet.has_data]


def chosen_sheets(raw: IO[bytes], name: str, wanted: Collection[str], options: ReaderOptions) -> list[Sheet]:
    """Those that `sheet` names, or else the one with the wanted columns.

    A pattern such as `*` passes over sheets that have less than half of the columns, such as notes or another table.
    """
    sheets = all_sheets(raw, name, wanted, options.decimal)
    found = {sheet: count_wanted(sheet.header, wanted) for sheet in sheets}
    most = max(found.values())
    listing = f"{name} has data on the sheets {[sheet.title for sheet in sheets]}."
    if options.sheet is None:
        fitting = [sheet for sheet in sheets if found[sheet] == most]
        if len(fitting) > 1:
            raise InputError(f'{listing} Set `sheet` to one of them, to a list of them, or to "*" for all.')
        return fitting
    chosen: list[Sheet] = []
    for title in [options.sheet] if isinstance(options.sheet, str) else options.sheet:
        fitting = [sheet for sheet in sheets if fnmatchcase(sheet.title.casefold(), title.casefold())]
        if not fitting:
            raise InputError(f'{listing} None is "{title}". Set `sheet` to one of them.')
        for sheet in fitting:
            if "*" in title and 2 * found[sheet] < most:
                logger.info("%s: the sheet %s has other columns, and is passed over.", name, sheet.title)
            elif sheet not in chosen:
                chosen.append(sheet)
    return chosen or fitting[:1]
