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
from considerset.ingest.choices.occasions import occasion_details, occasion_keys
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Table
from considerset.ingest.reading.rows import Rows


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


class _Batch(NamedTuple):
    """What is kept of a batch of rows, by occasion."""

    first_rows: Rows
    """Of the columns that describe the occasion."""
    menu: Integers
    choice: Integers
    flat: Floats
    """(occasion, flat column)."""


class _Stream:
    def __init__(self, table: Table, columns: ChoiceColumns, needed: Collection[str], keeps_spare: bool) -> None:
        _require(columns.outside is None and not (columns.traits or columns.count))
        self.table = table
        self.columns = columns
        self.keeps_spare = keeps_spare
        self.selection = Selection(columns, needed)
        self.occasion = columns.occasion or "occasion"
        self.about_occasion = [columns.subject, self.occasion, *filter(None, (columns.time, columns.weight))]
        others = other_columns(table, long_names(columns))
        self.candidates = self.selection.among(others)
        _require(all(len(others[name]) == 1 for name in self.candidates))
        _require(all(map(table.has, columns.covariates or ())))
        self.known_items = pa.nulls(0)
        self.menus = DistinctMenus()
        self.batches: list[_Batch] = []

    def read(self) -> StreamedChoices:
        for rows, starts in self._whole_occasions():
            self.batches.append(self._reduce(rows, starts))
        items = replace(self.item_column, cells=self.known_items, places=np.arange(len(self.known_items))).labels()
        _require(len(items.categories) == len(items))  # no item is spelled in two ways
        flat = np.concatenate([batch.flat for batch in self.batches])
        _require((np.ptp(flat, axis=0) > 0).all())  # a column that never varies at all is a covariate
        occasions = self._occasions(items)
        menus = self.menus.finish()
        _require(menus.available.any(axis=0).all())
        label = self.selection.label
        return StreamedChoices(
            occasions=occasions,
            items=pd.Index(items.astype("str"), dtype="str"),
            covariates=tuple(map(label, self.varying)),
            values=menus.values,
            available=menus.available,
            flat=pd.DataFrame(flat, columns=list(map(label, self.flat))),
            spare=[label(name) for name in self.candidates if name not in self.varying],
        )

    def _occasions(self, items: pd.Categorical) -> pd.DataFrame:
        rows = Rows.joined([batch.first_rows for batch in self.batches])
        subject = rows[self.columns.subject].labels()
        occasion = rows[self.occasion].levels()
        _require(pd.Index(occasion_keys(subject, occasion)).is_unique)  # or an occasion's rows lie apart
        details = occasion_details(rows, self.columns, self.occasion, subject, np.arange(len(rows)))
        choice = items[np.concatenate([batch.choice for batch in self.batches])]
        menu = np.concatenate([batch.menu for batch in self.batches])
        return pd.DataFrame({"subject": subject, "occasion": occasion, **details, "choice": choice, "menu": menu})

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

    def _reduce(self, rows: Rows, starts: Flags) -> _Batch:
        columns = self.columns
        for name in filter(None, (columns.time, columns.weight)):
            _require(not (_changes(rows[name]) & ~starts).any())
        first_rows = Rows({name: rows[name] for name in self.about_occasion}, rows.places).keep(starts)
        occasion = starts.cumsum() - 1
        chosen = rows[columns.chosen].flags()
        _require(np.array_equal(occasion[chosen], np.arange(len(first_rows))))  # one choice on each
        item = self._item_codes(rows[columns.item])
        choice = item[chosen]

        if columns.available:
            offered = rows[columns.available].flags()
            _require(offered[chosen].all() and pd.Index(occasion * len(self.known_items) + item).is_unique)
            rows = rows.keep(offered)
            occasion = occasion[offered]
            item = item[offered]
            starts = np.diff(occasion, prepend=-1) > 0

        if not self.batches:
            self._sort_columns(rows, starts)
        flat = np.empty((len(choice), len(self.flat)))
        for position, name in enumerate(self.flat):
            values = _numbers(rows[name])
            _require(_is_flat(values, starts))
            flat[:, position] = values[starts]
        covariates = [_numbers(rows[name]) for name in self.varying]
        menu = self.menus.add(occasion, item, covariates, len(self.known_items))
        if menu is None:
            raise _NotPlain
        return _Batch(first_rows, menu, choice, flat)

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
        """Each row's place among `known_items`, to which the batch's new items are added."""
        self.item_column = column
        cells = column.cells.dictionary_decode() if pa.types.is_dictionary(column.cells.type) else column.cells
        _require(not cells.null_count)
        encoded = pc.dictionary_encode(cells)
        self.known_items = pc.unique(pa.concat_arrays([self.known_items.cast(cells.type), encoded.dictionary]))
        places = pc.index_in(encoded.dictionary, self.known_items).to_numpy().astype(np.int64)
        return places[encoded.indices.to_numpy()]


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
