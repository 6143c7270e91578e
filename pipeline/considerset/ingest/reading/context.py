"""What the columns of one table share."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from considerset.ingest.reading import codepage
from considerset.text import UNDECODED

logger = logging.getLogger(__name__)

PLACES_PER_PIECE = 2**32
"""A row's *place* is its line, plus this many for each earlier file or sheet of its table."""


@dataclass
class Context:
    """Where columns come from, and what is known so far of how that file writes text, numbers and dates."""

    name: str
    row_word: str
    delimiter: str | None = None
    usual_decimal: str | None = None
    """The mark that the file's first rows agree on. It settles a column that proves nothing itself."""
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    """By column, what its codes stand for."""
    guesses_encoding: bool = False
    last_resort_encoding: str | None = None
    """For text that fits no guess. None: such text stays undecoded."""
    has_used_last_resort: bool = False
    western_example: str | None = None
    """A text as it was decoded, once the file has been taken for Western Windows text."""
    decimals: dict[str, str] = field(default_factory=dict)
    date_patterns: dict[str, list[str]] = field(default_factory=dict)
    codes: dict[str, set[str]] = field(default_factory=dict)
    options_used: set[str] = field(default_factory=set)
    """`decimal` once text has been read as numbers, and `date_format` once text has been read as dates."""
    currency_signs: dict[str, set[str]] = field(default_factory=dict)
    pieces: Sequence[str] = ()
    """The names of the files and sheets."""

    def place(self, row: Any) -> str:
        piece, line = divmod(int(row), PLACES_PER_PIECE)
        return f"{self._name_of(piece)}, {self.row_word} {line}"

    def place_within(self, row: Any) -> str:
        """For a message that has named the table."""
        return self.place(row) if len(self.pieces) > 1 else f"{self.row_word} {row:,}"

    def two_places(self, first: Any, second: Any) -> str:
        piece, line = divmod(int(first), PLACES_PER_PIECE)
        other_piece, other_line = divmod(int(second), PLACES_PER_PIECE)
        if piece != other_piece:
            return f"{self.place(first)} and {self.place(second)}"
        return f"{self._name_of(piece)}, {self.row_word}s {line:,} and {other_line:,}"

    def _name_of(self, piece: int) -> str:
        return self.pieces[piece] if self.pieces else self.name

    def decode(self, texts: Sequence[bytes]) -> list[str]:
        """A header, or a column's values. Where the encoding is in doubt, the stray bytes stay undecoded."""
        stray = [text for text in texts if not codepage.is_utf8(text)]
        may_be_western = self.guesses_encoding and (stray or self.western_example)
        if may_be_western and not codepage.doubtful(texts):
            return self._decode_as_western(texts, stray)
        if stray and self.guesses_encoding and self.last_resort_encoding:
            return self._decode_as_last_resort(texts, stray, self.last_resort_encoding)
        return [text.decode(errors="surrogateescape") for text in texts]

    def _decode_as_western(self, texts: Sequence[bytes], stray: list[bytes]) -> list[str]:
        if self.western_example is None:
            self.western_example = stray[0].decode(codepage.WESTERN).strip()[:60]
            logger.warning(
                '%s is not UTF-8, and is read as Windows-1252, which gives "%s". If that is garbled, set `encoding`.',
                self.name, self.western_example,
            )  # fmt: skip
        return [text.decode(codepage.WESTERN) for text in texts]

    def _decode_as_last_resort(self, texts: Sequence[bytes], stray: list[bytes], encoding: str) -> list[str]:
        if not self.has_used_last_resort:
            self.has_used_last_resort = True
            logger.warning(
                "The encoding of %s is in doubt, and its text may be garbled: it reads %s. Set `encoding`.",
                self.name, codepage.readings(codepage.doubtful(stray) or stray[0]),
            )  # fmt: skip
        return [text.decode("utf-8" if codepage.is_utf8(text) else encoding) for text in texts]

    def labels_of(self, column: str) -> Mapping[Any, str]:
        """What the codes of a column stand for. Labels that are still undecoded are decoded as its cells would be."""
        labels = self.value_labels.get(column, {})
        if not any(map(UNDECODED.search, labels.values())):
            return labels
        decoded = self.decode([label.encode(errors="surrogateescape") for label in labels.values()])
        return dict(zip(labels, decoded, strict=True))
