"""Finding the row of column names, and a column by its name."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from considerset.ingest.reading.numbers import is_number

SAMPLE_ROWS = 200
"""How many rows from the top are searched for the header."""

_INVISIBLE = re.compile("[\0\ufeff\u200b]|\x1b\\[[0-9;]*m")
_PLAIN = str.maketrans("\u00a0\u202f\u2009０１２３４５６７８９", "   0123456789")


def tidy(text: str) -> str:
    """The text without padding or invisible marks, with plain spaces and digits and composed accents."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).translate(_PLAIN).strip())


def name_key(name: str) -> str:
    """What is left of a name when letter case and the kind of gap between words do not count."""
    return re.sub(r"[\s_]+", "_", tidy(name).casefold())


def count_wanted(cells: Sequence[str], wanted: Collection[str]) -> int:
    return len({name_key(cell) for cell in cells} & {name_key(name) for name in wanted})


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> int:
    """The position of the first row with the most wanted names and, among those, the most distinct words.

    If that row has no wanted name and holds numbers, it may be data: then the full rows above it come first.
    """

    def likeness(position: int) -> tuple[int, bool, int]:
        words = {cell for cell in rows[position] if any(map(str.isalpha, cell))}
        return count_wanted(rows[position], wanted), sum(map(bool, rows[position])) > 1, len(words)

    best = max(range(len(rows)), key=likeness)
    if not likeness(best)[0] and any(map(is_number, rows[best])):
        while best and len(rows[best - 1]) == len(rows[best]) > 1 and all(rows[best - 1][1:]):
            best -= 1
    return best
