"""Several files or sheets, read one after the other as one table. Their columns are matched by name."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np
import pyarrow as pa

from considerset.errors import InputError
from considerset.ingest.listing import DataFile
from considerset.ingest.reading.context import PLACES_PER_PIECE
from considerset.ingest.reading.formats import Format, RawRows
from considerset.ingest.reading.header import name_key

Opener = Callable[[DataFile], AbstractContextManager[Sequence[Format]]]
"""Opens a file, and gives its sheets or its one table."""


class Chain(Format):
    """It has the columns of its first piece, and those that the names of the folders give."""

    def __init__(self, files: Sequence[DataFile], first: Format, opener: Opener) -> None:
        self._files = files
        self._first = first
        self._opener = opener
        self.pieces: list[str] = []
        """The names of the files and sheets that have been begun."""
        self.header = _header_of(first, files[0])
        self.description = first.description
        self.row_word = first.row_word
        self.delimiter = first.delimiter
        self.sample = first.sample
        self.value_labels = first.value_labels
        self.guesses_encoding = first.guesses_encoding
        self.last_resort_encoding = first.last_resort_encoding

    def takes(self, option: str) -> bool:
        return self._first.takes(option)

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        for number, file in enumerate(self._files):
            with self._opener(file) as sheets:
                for sheet_number, sheet in enumerate(sheets):
                    offset = len(self.pieces) * PLACES_PER_PIECE
                    self.pieces.append(file.name if len(sheets) == 1 else f"{file.name}, sheet {sheet.title}")
                    for block in self._blocks_of(sheet, file, positions):
                        done = number + (sheet_number + block.progress) / len(sheets)
                        yield RawRows(block.columns, block.places + offset, done / len(self._files))

    def _blocks_of(self, piece: Format, file: DataFile, positions: Sequence[int]) -> Iterator[RawRows]:
        header = _header_of(piece, file)
        own = [self._position_in(header, position) for position in positions]
        for position, own_position in zip(positions, own, strict=True):
            name = self.header[position]
            if piece.value_labels.get(header[own_position], {}) != self.value_labels.get(name, {}):
                raise InputError(
                    f"{self.pieces[-1]} labels the values of {name} otherwise than {self.pieces[0]}. "
                    "Give all files the same value labels."
                )
        stored = [position for position in own if position < len(piece.header)] or [0]
        for block in piece.blocks(stored):
            columns = dict(zip(stored, block.columns, strict=True))
            for position in set(own) - set(stored):
                columns[position] = pa.repeat(file.keys[header[position]].encode(), len(block.places))
            places = np.asarray(block.places, np.int64)
            yield RawRows([columns[position] for position in own], places, block.progress)

    def _position_in(self, header: list[str], position: int) -> int:
        if header == self.header:
            return position
        name = self.header[position]
        found = [number for number, own in enumerate(header) if name_key(own) == name_key(name)]
        if len(found) != 1:
            fault = "no column" if not found else f"{len(found)} columns named"
            raise InputError(
                f'{self.pieces[-1]} has {fault} "{name}", unlike {self.pieces[0]}. Give all parts of a table the '
                "same columns, or narrow `path` or `sheet`."
            )
        return found[0]


def _header_of(piece: Format, file: DataFile) -> list[str]:
    known = set(map(name_key, piece.header))
    return [*piece.header, *(column for column in file.keys if name_key(column) not in known)]
