"""Messages about one category begin with its name."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_category: ContextVar[str | None] = ContextVar("category", default=None)


@contextmanager
def naming(category: str) -> Iterator[None]:
    """What the library logs in the block also gets the attribute `category`."""
    _install()
    token = _category.set(category)
    try:
        yield
    finally:
        _category.reset(token)


@cache
def _install() -> None:
    """A filter would not do: one on the library's logger never sees the records of its modules."""
    make = logging.getLogRecordFactory()

    def make_named(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make(*arguments, **keywords)
        category = _category.get()
        if category is not None and str(record.name).startswith("considerset."):
            vars(record).update(msg=f"{category}: {record.getMessage()}", args=(), category=category)
        return record

    logging.setLogRecordFactory(make_named)
