"""Exports that write what an order's lines share, such as the customer and the date, on its first line alone."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from considerset.arrays import Flags, Integers
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.context import PLACES_PER_PIECE
from considerset.ingest.reading.rows import Rows

_OF_TRIPS = ("trip", "household", "store", "week", "date", "year", "currency")
_MOSTLY = 0.9


class Continuation:
    """Fills those cells in, batch by batch.

    A line continues an order if it has the trip of the line before, or has no trip, time or household. A
    column belongs to the order as long as it is blank on every such line. One that is not known to describe trips,
    such as a column under `where`, must also be filled in on nearly all first lines.
    """

    def __init__(self, roles: Mapping[str, Any], others: Collection[str]) -> None:
        self._trip = roles["trip"]
        self._keys = [name for name in (roles["trip"], roles["date"] or roles["week"], roles["household"]) if name]
        self._of_trips = {roles[role] for role in _OF_TRIPS if roles[role]}
        self._shared = {*self._of_trips, *others}
        """The columns that no later line of an order has filled in so far."""
        self._last: Rows | None = None
        """The last row of the batch before, with its cells filled in."""
        self.filled = 0

    def fill(self, rows: Rows) -> Rows:
        if self._is_bare(rows).any() or any(rows[name].blank().any() for name in self._shared):
            rows = self._filled(rows)
        self._last = rows.span(len(rows) - 1, len(rows))
        return rows

    def _is_bare(self, rows: Rows) -> Flags:
        return np.all([rows[name].blank() for name in self._keys], axis=0)

    def _filled(self, rows: Rows) -> Rows:
        is_bare = self._is_bare(rows)
        is_later = (is_bare | self._repeats_trip(rows, is_bare)) & self._has_row_above(rows)
        if not is_later.any():
            return rows
        self._shared = {name for name in self._shared if rows[name].blank()[is_later].all()}
        first_line = np.maximum.accumulate(np.where(is_later, -1, np.arange(len(rows))))
        columns = dict(rows.columns)
        is_filled = np.zeros(len(rows), bool)
        for name in {*self._shared, *self._of_trips}:
            blank = rows[name].blank()
            if name not in self._of_trips and blank[~is_later].sum() > (1 - _MOSTLY) * (~is_later).sum():
                continue
            wanted = is_later if name in self._shared else is_later & is_bare & blank
            if wanted.any():
                columns[name] = self._taken(name, rows[name], np.where(wanted, first_line, np.arange(len(rows))))
                is_filled |= wanted & ~columns[name].blank()
        self.filled += int(is_filled.sum())
        return replace(rows, columns=columns)

    def _repeats_trip(self, rows: Rows, is_bare: Flags) -> Flags:
        repeats = np.zeros(len(rows), bool)
        if self._trip is None:
            return repeats
        trips = rows[self._trip].texts()
        codes = trips.codes[~is_bare]
        before = -1
        if self._last is not None:
            before = trips.categories.get_indexer(self._last[self._trip].texts().astype(object))[0]
        repeats[~is_bare] = (codes >= 0) & (codes == np.append(before, codes)[:-1])
        return repeats

    def _has_row_above(self, rows: Rows) -> Flags:
        """In the same sheet."""
        before = -1 if self._last is None else self._last.places[0] // PLACES_PER_PIECE
        return np.diff(rows.places // PLACES_PER_PIECE, prepend=before) == 0

    def _taken(self, name: str, column: Column, positions: Integers) -> Column:
        """Position -1 is the last row of the batch before."""
        if positions.min() >= 0:
            return replace(column, cells=column.cells.take(positions))
        assert self._last is not None
        return replace(column, cells=pa.concat_arrays([self._last[name].cells, column.cells]).take(positions + 1))
