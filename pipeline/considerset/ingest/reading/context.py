"""What the columns of one table share."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from considerset.ingest.reading import codepage

logger = logging.getLogger(__name__)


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
    western_example: str | None = None
    """A text as it was decoded, once the file has been taken for Western Windows text."""
    decimals: dict[str, str] = field(default_factory=dict)
    date_patterns: dict[str, list[str]] = field(default_factory=dict)
    codes: dict[str, set[str]] = field(default_factory=dict)

    def place(self, row: Any) -> str:
        return f"{self.name}, {self.row_word} {row}"

    def decode(self, texts: Sequence[bytes]) -> list[str]:
        """A header, or a column's values. Where the encoding is in doubt, the stray bytes stay undecoded."""
        stray = [text for text in texts if not codepage.is_utf8(text)]
        may_be_western = self.guesses_encoding and (stray or self.western_example)
        if not may_be_western or codepage.doubtful(texts):
            return [text.decode(errors="surrogateescape") for text in texts]
        if self.western_example is None:
            self.western_example = stray[0].decode(codepage.WESTERN).strip()[:60]
            logger.warning(
                '%s is not UTF-8, and is read as Windows-1252, which gives "%s". If that is garbled, set `encoding`.',
                self.name, self.western_example,
            )  # fmt: skip
        return [text.decode(codepage.WESTERN) for text in texts]
