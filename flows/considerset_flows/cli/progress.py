"""What the terminal shows while a command works: the library's messages, and how far it has got."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bars

from considerset.progress import Progress
from considerset_flows.cli.terminal import printable, remarks, say, warn


@contextmanager
def showing_work() -> Iterator[Progress]:
    """Show the library's messages, and the progress that is reported to the function that this gives."""
    display = _bars() if remarks.is_terminal else _lines()
    with _showing_messages(), display as progress:
        yield progress


class _Remarks(logging.Handler):
    """Prints each message once: several models often give the same warning."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        is_detail = hasattr(record, "category") and record.levelno < logging.WARNING  # a store has hundreds
        if is_detail or message in self._seen:
            return
        self._seen.add(message)
        if record.levelno >= logging.WARNING:
            warn(message, remarks)
        else:
            say(message, "dim", remarks)


@contextmanager
def _showing_messages() -> Iterator[None]:
    """Prefect's and Dask's own logs stay off the screen. Whatever stops a run reaches the user as its error."""
    handler = _Remarks()
    library = logging.getLogger("considerset")
    library.setLevel(logging.INFO)
    library.addHandler(handler)
    root = logging.getLogger()
    root_handlers = root.handlers
    root.handlers = [logging.NullHandler()]
    try:
        yield
    finally:
        library.removeHandler(handler)
        root.handlers = root_handlers


@contextmanager
def _bars() -> Iterator[Progress]:
    """For a terminal: a bar for each label."""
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
                tasks[label] = bars.add_task(printable(label), total=total, completed=done)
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
            say(f"{label}: {25 * quarter}%", console=remarks)

    yield progress
