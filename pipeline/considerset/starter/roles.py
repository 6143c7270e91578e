"""A first look at a table: what its columns' names suggest, and what they hold."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from upath import UPath

from considerset.arrays import Flags, Integers
from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.listing import DataFile
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.numbers import MISSING
from considerset.ingest.reading.reader import open_files
from considerset.ingest.reading.rows import Rows

_PERSON = "household hh hshd panelist panel customer cust shopper member card loyaltycard user"
_USUAL_NAMES = {
    "subject": f"subject {_PERSON} respondent resp participant response person individual consumer decisionmaker id",
    "occasion": "occasion chid choicesituation situation choiceset task obs trip basket case question set t "
    "choiceid period week date time",
    "item": "item alt alternative brand product option mode",
    "chosen": "chosen choice chose selected picked bought purchased y",
    "count": "count counts quantity qty units reads abundance n x chosen choice selected picked bought purchased y",
    "choice": "choice chosen brand item alternative alt mode y",
    "time": "date time week",
    "available": "available availability avail av",
    "price": "price shelfprice unitprice salesprice saleprice",
}
_ENOUGH_ROWS = 50_000
_MOST_ROWS = 100_000
NOTHING = (
    "none",
    "nothing",
    "outside",
    "neither",
    "no_purchase",
    "nopurchase",
    "no_choice",
    "none_of_these",
    "opt_out",
)
"""The usual labels for buying nothing."""


@dataclass(frozen=True)
class Glance:
    """The first rows of a table, in the columns that can be read."""

    files: Sequence[DataFile]
    sheet: str | tuple[str, ...] | None
    rows: Rows
    header: list[str]
    has_row_names: bool
    is_whole: bool
    """Whether it has no further rows."""
    locations: Sequence[UPath] = ()
    """What a config should give as its `path`."""
    pieces: Sequence[str] = ()
    """The names of its files, or of their sheets."""

    def all_batches(self, names: list[str]) -> Iterator[Rows]:
        with open_files(self.files, ReaderOptions(sheet=self.sheet), self.header) as table:
            yield from table.batches(names)

    @property
    def names(self) -> list[str]:
        return list(self.rows.columns)

    @cached_property
    def ids(self) -> list[str]:
        """The columns that could label something: filled in, and with no fractions."""
        return [
            name for name in self.names if not (self.rows[name].blank().any() or (self.numbers(name) % 1 > 0).any())
        ]

    @property
    def western_example(self) -> str | None:
        """A text as it was decoded, if the file was taken for Western Windows text."""
        return self.rows[self.names[0]].context.western_example

    def candidates(self, role: str) -> list[str]:
        """The columns whose names suit the role, the likeliest first."""
        keys = {name: re.sub(r"[\W_]", "", name.casefold()) for name in self.names}
        return [
            name
            for usual in _USUAL_NAMES[role].split()
            for name, key in keys.items()
            if re.fullmatch(f"{usual}(id|key|code|no|nr|num|number)?", key)
        ]

    def guess(self, roles: Iterable[str], taken: Collection[Any] = ()) -> dict[str, str]:
        """A column for each role that has one. Earlier roles choose first."""
        found: dict[str, str] = {}
        for role in roles:
            free = [name for name in self.candidates(role) if name not in (*taken, *found.values())]
            if free:
                found[role] = free[0]
        return found

    def labels(self, name: str) -> pd.Series:
        """As they stand, even if the run will refuse some."""
        if name not in self._labels:
            self._labels[name] = pd.Series(self.rows[name].texts())
        return self._labels[name]

    @cached_property
    def _labels(self) -> dict[str, pd.Series]:
        return {}

    def distinct(self, name: str) -> list[str]:
        return list(self.labels(name).cat.categories)

    def groups(self, *names: str | None) -> Integers:
        """A number for each row, which is equal where the columns are."""
        labels = pd.DataFrame({name: self.labels(name) for name in names if name})
        return labels.groupby(list(labels), sort=False, dropna=False).ngroup().to_numpy()

    def numbers(self, name: str) -> pd.Series:
        """NaN where a cell holds anything else."""
        if not self.rows[name].holds_numbers():
            return pd.Series(np.nan, range(len(self.rows)))
        try:
            return pd.Series(self.rows[name].numbers(optional=True))
        except InputError:  # the run will name the cell
            return pd.to_numeric(self.labels(name).astype("str").str.replace(",", "."), errors="coerce")

    def is_empty(self, name: str) -> Flags:
        """Which cells are blank, zero, or say that there is nothing."""
        words = self.labels(name).astype("str").fillna("").str.casefold()
        return (words.isin([*MISSING, "0"]) | (self.numbers(name) == 0)).to_numpy()

    def holds_counts(self, name: str) -> bool:
        return _succeeds(self.rows[name].counts)

    def holds_flags(self, name: str) -> bool:
        return _succeeds(self.rows[name].flags)


def _succeeds(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError:
        return False
    return True


def glance(files: Sequence[DataFile], sheet: str | tuple[str, ...] | None, wanted: Sequence[str]) -> Glance:
    """At the `wanted` columns of the first files."""
    batches: list[Rows] = []
    is_whole = True
    with open_files(files, ReaderOptions(sheet=sheet), wanted) as table:
        keys = set(map(name_key, wanted))
        names = [name for name in table.names if table.names.count(name) == 1 and name_key(name) in keys]
        for batch in table.batches(names) if names else ():
            if sum(map(len, batches)) >= _ENOUGH_ROWS:
                is_whole = False
                break
            flat = {name: column for name, column in batch.columns.items() if not pa.types.is_nested(column.cells.type)}
            batches.append(Rows(flat, batch.places))
    if not batches or not batches[0].columns:
        raise InputError(f"{files[0].name} has no header. Add a first row that names the columns.")
    rows = Rows.joined(batches)
    is_whole = is_whole and len(rows) <= _MOST_ROWS
    rows = rows.span(0, _MOST_ROWS)
    for column in rows.columns.values():
        column.blank()  # decodes it, so that a guess at the encoding is known
    return Glance(files, sheet, rows, table.names, table.has_row_names, is_whole)
