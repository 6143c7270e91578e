"""Messages, progress bars and tables. All text goes out as `Text`, so that no label is read as markup."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bars
from rich.table import Column, Table
from rich.text import Text

from considerset.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_OF_A_FILE = 160


def _console(stderr: bool) -> Console:
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_FILE
    return console


results, remarks = _console(stderr=False), _console(stderr=True)


def _plain(text: Any, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(text)), style)


def say(text: str, style: str = "") -> None:
    results.print(_plain(text, style), soft_wrap=True)


def warn(text: str) -> None:
    say(f"Warning: {text}", "yellow")


def show_table(title: str, table: "pd.DataFrame", formats: dict[str, str] | None = None) -> None:
    """Print a table. `formats` maps a column to the format of its numbers."""
    numeric = table.select_dtypes("number").columns
    columns = [Column(_plain(name), justify="right" if name in numeric else "left", overflow="fold") for name in table]
    shown = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in table.to_dict("records"):
        shown.add_row(*(_plain(_cell(value, (formats or {}).get(name))) for name, value in row.items()))
    say(f"\n{title}", "bold")
    results.print(shown)


def _cell(value: Any, pattern: str | None) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return format(value, pattern or (".3f" if value == 0 or 0.01 <= abs(value) < 1e4 else ".3g"))
    return format(value, pattern or ",") if type(value) is int else str(value)


class _Remarks(logging.Handler):
    """Prints each message once: several models often give the same warning."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.seen:
            self.seen.add(message)
            text = (
                _plain(message, "dim") if record.levelno < logging.WARNING else _plain(f"Warning: {message}", "yellow")
            )
            remarks.print(text, soft_wrap=True)


@contextmanager
def showing_work() -> Iterator[Progress]:
    """Show the library's messages and progress, and keep Prefect's and Dask's own logs off the screen.

    Whatever stops a run reaches the user as the command's error.
    """
    library, handler = logging.getLogger("considerset"), _Remarks()
    library.setLevel(logging.INFO)
    library.addHandler(handler)
    root, root_handlers = logging.getLogger(), logging.getLogger().handlers
    root.handlers = [logging.NullHandler()]
    try:
        with _bars() if remarks.is_terminal else _lines() as progress:
            yield progress
    finally:
        library.removeHandler(handler)
        root.handlers = root_handlers


@contextmanager
def _bars() -> Iterator[Progress]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    tasks: dict[str, TaskID] = {}
    with Bars(*columns, console=remarks, refresh_per_second=4) as bars:

        def progress(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(_plain(label).plain, total=total, completed=done)
            bars.update(tasks[label], completed=done, total=total)

        yield progress


@contextmanager
def _lines() -> Iterator[Progress]:
    """For a log file: a line at each quarter."""
    quarters: dict[str, int] = {}

    def progress(label: str, done: int, total: int) -> None:
        quarter = 4 * done // total if total else 4
        if quarters.get(label) != quarter:
            quarters[label] = quarter
            remarks.print(_plain(f"{label}: {25 * quarter}%"), soft_wrap=True)

    yield progress
