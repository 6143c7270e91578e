"""Some rows of a user's table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from considerset.arrays import Flags
from considerset.ingest.reading.cells import Column


@dataclass(frozen=True)
class Rows:
    """Some rows of a table. `rows[name]` is a `Column`."""

    columns: dict[str, Column]
    places: NDArray[Any]
    progress: float = 1.0

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def keep(self, kept: Flags) -> Rows:
        if kept.all():
            return self
        columns = {name: column.keep(kept) for name, column in self.columns.items()}
        return Rows(columns, self.places[kept], self.progress)

    def span(self, start: int, stop: int) -> Rows:
        places = self.places[start:stop]
        columns = {
            name: replace(column, cells=column.cells[start:stop], places=places)
            for name, column in self.columns.items()
        }
        return Rows(columns, places)

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        """All their rows. Each column is taken out of the parts as it is joined, so that none is held twice."""
        places = np.concatenate([part.places for part in parts])
        columns = {}
        for name in list(parts[0].columns):
            pieces = [part.columns.pop(name) for part in parts]
            columns[name] = replace(pieces[0], cells=_concatenated([piece.cells for piece in pieces]), places=places)
        return Rows(columns, places)


def _concatenated(pieces: list[pa.Array]) -> pa.Array:
    """Files of one table may store a column in different types. Text can hold them all."""
    if len({piece.type for piece in pieces}) == 1:
        return pa.concat_arrays(pieces)
    if all(pa.types.is_integer(piece.type) for piece in pieces):
        return pa.concat_arrays([piece.cast(pa.int64()) for piece in pieces])
    return pa.concat_arrays([_as_text(piece) for piece in pieces])


def _as_text(cells: pa.Array) -> pa.Array:
    return cells if cells.type == pa.binary() else cells.cast(pa.string()).cast(pa.binary())
