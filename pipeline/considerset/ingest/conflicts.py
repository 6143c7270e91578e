"""Rows that say different things of the same product, store, household or trip. A join would multiply them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from considerset.errors import InputError
from considerset.ingest.reading.context import Context

KEEP_ONE = "Keep only one of them."


def refuse_conflicts(
    rows: pd.DataFrame,
    key: str,
    context: Context,
    names: Mapping[str, str] | None = None,
    remedy: str = KEEP_ONE,
) -> None:
    """Refuse two rows with the same `key` that differ.

    The index of `rows` holds their places in the file. `names` gives what the file calls a column, if that is not
    what `rows` calls it.
    """
    distinct = rows.dropna(subset=key).drop_duplicates()
    repeated = distinct[key][distinct[key].duplicated()]
    if repeated.empty:
        return
    pair = distinct[distinct[key] == repeated.iloc[0]].head(2).sort_index()
    column = next(name for name in pair if pair[name].nunique(dropna=False) > 1)
    first, second = map(_quoted, pair[column])
    raise InputError(
        f"{context.two_places(*pair.index)}: {key} {_plain(repeated.iloc[0])} has two rows "
        f"that differ: {(names or {}).get(column, column)} is {first} in the first and {second} in the second. {remedy}"
    )


def _quoted(value: Any) -> str:
    return "empty" if pd.isna(value) else f'"{_plain(value)}"'


def _plain(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00")
