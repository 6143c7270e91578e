"""Messages and tables. All text goes out as `Text`, so that no label is read as markup."""

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 12
"""Of a table with a row for each item. The stored one has them all."""

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_OF_A_FILE = 160


def _console(stderr: bool) -> Console:
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_FILE
    return console


results = _console(stderr=False)
remarks = _console(stderr=True)


def printable(text: Any) -> str:
    """Labels come from the user's files, and a control character in one must not steer the terminal."""
    return _CONTROL.sub("?", str(text))


def say(text: str, style: str = "", console: Console = results) -> None:
    console.print(Text(printable(text), style), soft_wrap=True)


def warn(text: str, console: Console = results) -> None:
    say(f"Warning: {text}", "yellow", console)


def show_table(title: str, table: "pd.DataFrame", formats: Mapping[str, str] | None = None) -> None:
    """Print a table. `formats` maps a column to the format of its numbers."""
    formats = formats or {}
    numeric = table.select_dtypes("number").columns
    columns = [
        Column(Text(printable(name)), justify="right" if name in numeric else "left", overflow="fold") for name in table
    ]
    shown = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in table.to_dict("records"):
        cells = [_cell(value, formats.get(name)) for name, value in row.items()]
        shown.add_row(*(Text(printable(cell)) for cell in cells))
    say(f"\n{title}", "bold")
    results.print(shown)


def show_columns(title: str, table: "pd.DataFrame", headings: Mapping[str, str]) -> None:
    """Print only the columns that `headings` names, in its order and under its headings."""
    show_table(title, table[list(headings)].rename(columns=headings))


def _cell(value: Any, pattern: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return _decimal(value, pattern)
    if isinstance(value, int) and not isinstance(value, bool):
        return format(value, pattern or ",")
    return str(value)


def _decimal(value: float, pattern: str | None) -> str:
    """By default with three decimals or, if it is very small or large, three significant digits."""
    if math.isnan(value):
        return ""
    if pattern:
        return format(value, pattern)
    is_moderate = value == 0 or 0.01 <= abs(value) < 1e4
    return format(value, ".3f" if is_moderate else ".3g")
