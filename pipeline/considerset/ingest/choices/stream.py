"""A plain long table in one pass, which keeps each distinct menu once and never holds all rows.

*Plain* means that each occasion's rows follow one another, there is no outside option or count, and the columns in use
hold nothing but numbers. Any other table, or one with a fault, is left to `long`, which this must agree with.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from considerset.arrays import Flags, Floats, Integers
from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.choices.covariates import NOT_COVARIATES, Selection, other_columns
from considerset.ingest.choices.long import long_names
from considerset.ingest.choices.menus import DistinctMenus
from considerset.ingest.choices.occasions import occasion_details
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Rows, Table


class StreamedChoices(NamedTuple):
    occasions: pd.DataFrame
    """As in `ChoiceTables`, with each one's `menu`."""
    items: pd.Index
    covariates: tuple[str, ...]
    values: Floats
    """(menu, covariate, item)."""
    available: Flags
    flat: pd.DataFrame
    """By occasion, the columns of numbers that are the same for all its items."""
    spare: list[str]
    """Those, and the columns of text. No model may ask for them."""


class _NotPlain(Exception):
    pass


def stream_long(
    table: Table, columns: ChoiceColumns, needed: Collection[str], keeps_spare: bool
) -> StreamedChoices | None:
    """None if the table is not plain, or has spare columns that are to be kept."""
    try:
        return _Stream(table, columns, needed, keeps_spare).read()
    except (_NotPlain, InputError, pa.ArrowException):
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _NotPlain


class _Stream:
    def __init__(self, table: Table, columns: ChoiceColumns, needed: Collection[str], keeps_spare: bool) -> None:
        _require(columns.outside is None and not (columns.traits or columns.count))
        self.table, self.columns, self.selection = table, columns, Selection(columns, needed)
        self.occasion, others = columns.occasion or "occasion", other_columns(table, long_names(columns))
        self.candidates = self.selection.among(others)
        _require(all(len(others[name]) == 1 for name in self.candidates))
        _require(all(map(table.has, columns.covariates or ())))
        self.about = list(dict.fromkeys(filter(None, (columns.subject, self.occasion, columns.time, columns.weight))))
        self.keeps_spare = keeps_spare
        self.firsts: list[Rows] = []
        self.known = pa.nulls(0)
        self.menus = DistinctMenus()
        self.by_occasion: list[tuple[Integers, Integers, Floats]] = []

    def read(self) -> StreamedChoices:
        for rows, starts in self._whole_occasions():
            self._take(rows, starts)
        firsts, (menu, choice, flat) = (
            Rows.joined(self.firsts),
            map(np.concatenate, zip(*self.by_occasion, strict=True)),
        )
        items = replace(self.item_column, cells=self.known, places=np.arange(len(self.known))).labels()
        subject, occasion = firsts[self.columns.subject].labels(), firsts[self.occasion].levels()
        _require(len(items.categories) == len(items))
        _require(pd.Index(subject.codes.astype(np.int64) * len(occasion.categories) + occasion.codes).is_unique)
        _require((np.ptp(flat, axis=0) > 0).all())  # a column that never varies at all is a covariate
        details = occasion_details(firsts, self.columns, self.occasion, subject, np.arange(len(firsts)))
        occasions = pd.DataFrame({"subject": subject, "occasion": occasion, **details, "choice": items[choice]})
        label, (values, available) = self.selection.label, self.menus.finish()
        _require(available.any(axis=0).all())
        return StreamedChoices(
            occasions.assign(menu=menu),
            pd.Index(items.astype("str"), dtype="str"),
            tuple(map(label, self.varying)),
            values,
            available,
            pd.DataFrame(flat, columns=list(map(label, self.flat))),
            [label(name) for name in self.candidates if name not in self.varying],
        )

    def _whole_occasions(self) -> Iterator[tuple[Rows, Flags]]:
        """Batches that end where an occasion does, and which rows begin one."""
        rest = None
        for batch in self.table.batches([*long_names(self.columns), *self.candidates]):
            rows = batch if rest is None else Rows.joined([rest, batch])
            starts = _changes(rows[self.columns.subject]) | _changes(rows[self.occasion])
            last = len(starts) - 1 - int(starts[::-1].argmax())
            rest = rows.span(last, len(rows))
            if last:
                yield rows.span(0, last), starts[:last]
        assert rest is not None
        yield rest, np.arange(len(rest)) == 0

    def _take(self, rows: Rows, starts: Flags) -> None:
        columns, number = self.columns, starts.cumsum() - 1
        for name in filter(None, (columns.time, columns.weight)):
            _require(not (_changes(rows[name]) & ~starts).any())
        self.firsts.append(Rows({name: rows[name] for name in self.about}, rows.places).keep(starts))
        chosen, item = rows[columns.chosen].flags(), self._item_codes(rows[columns.item])
        _require(np.array_equal(number[chosen], np.arange(number[-1] + 1)))
        choice = item[chosen]
        if columns.available:
            offered = rows[columns.available].flags()
            _require(offered[chosen].all() and pd.Index(number * len(self.known) + item).is_unique)
            rows, number, item = rows.keep(offered), number[offered], item[offered]
            starts = np.diff(number, prepend=-1) > 0
        if not self.by_occasion:
            self._sort_columns(rows, starts)
        flat = [_numbers(rows[name]) for name in self.flat]
        _require(all(_is_flat(values, starts) for values in flat))
        menu = self.menus.add(number, item, [_numbers(rows[name]) for name in self.varying], len(self.known))
        if menu is None:
            raise _NotPlain
        self.by_occasion.append((menu, choice, np.reshape([each[starts] for each in flat], (len(flat), len(choice))).T))

    def _sort_columns(self, rows: Rows, starts: Flags) -> None:
        """Into covariates, `flat` numbers and text, by the first batch."""
        filters = {self.table.find(name) for name in self.columns.where}
        numeric = [name for name in self.candidates if name not in filters and rows[name].holds_numbers()]
        numeric = [name for name in numeric if name_key(name) not in NOT_COVARIATES]
        self.flat = [name for name in numeric if _is_flat(_numbers(rows[name]), starts)]
        self.varying = [name for name in numeric if name not in self.flat]
        spare = [name for name in self.candidates if name not in self.varying]
        _require(not any(self.keeps_spare or self.selection.is_needed(name) for name in spare))

    def _item_codes(self, column: Column) -> Integers:
        cells = column.cells.dictionary_decode() if pa.types.is_dictionary(column.cells.type) else column.cells
        encoded, self.item_column = pc.dictionary_encode(cells), column
        _require(not cells.null_count)
        self.known = pc.unique(pa.concat_arrays([self.known.cast(cells.type), encoded.dictionary]))
        return pc.index_in(encoded.dictionary, self.known).to_numpy().astype(np.int64)[encoded.indices.to_numpy()]


def _numbers(column: Column) -> Floats:
    values = column.plain_numbers()
    if values is None or column.categories.are_nominal() or not np.isfinite(values).all():
        raise _NotPlain
    return values


def _is_flat(values: Floats, starts: Flags) -> bool:
    return not ((values[1:] != values[:-1]) & ~starts[1:]).any()


def _changes(column: Column) -> Flags:
    """Where a cell differs from the one before, as it is written."""
    _require(not column.cells.null_count)
    cells = column.cells.indices if pa.types.is_dictionary(column.cells.type) else column.cells
    return np.append(True, pc.not_equal(cells[1:], cells[:-1]).to_numpy(zero_copy_only=False))
