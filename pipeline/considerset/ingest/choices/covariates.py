"""What long and wide tables of choices share: their result, and which columns become covariates."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Rows, Table

NOT_COVARIATES = ("market", "item", "store", "week", "region", "imputed")
"""The columns of a panel's offers that mean something else."""

_SPELLED_DATE = r"\d{1,2}[-/. ]\w{1,9}[-/. ](\d\d){1,2}\b"


class ChoiceTables(NamedTuple):
    occasions: pd.DataFrame
    """`subject`, `occasion` and `choice`; `time` and `weight` where known."""
    offers: pd.DataFrame
    """`item` and the covariates, for the available items. The index is a position in `occasions`."""
    left_out: dict[str, str]
    """Why each of the other columns is no covariate: the message for whoever asks for it in a model."""


class Covariates:
    """A fault in a column that the model needs is refused. One in any other column only leaves that out."""

    def __init__(self, columns: ChoiceColumns, needed: Collection[str]) -> None:
        self.listed = columns.covariates
        self._spelling = {name_key(name): name for name in (*(columns.covariates or ()), *needed)}
        self.left_out: dict[str, str] = {}

    def select(self, names: Sequence[str]) -> list[str]:
        """The candidates among `names`, in an order that does not depend on the file's."""
        listed = None if self.listed is None else {name_key(name) for name in self.listed}
        return sorted((name for name in names if listed is None or name_key(name) in listed), key=name_key)

    @contextmanager
    def trying(self, name: str) -> Iterator[str]:
        """Read one covariate within the block, under the label that this gives."""
        label = self._spelling.get(name_key(name), "price" if name_key(name) == "price" else name)
        try:
            yield label
        except InputError as error:
            if self._is_needed(name):
                raise
            self.left_out[label] = str(error)

    def require_numbers(self, name: str, columns: Sequence[Column]) -> None:
        source = columns[0].context.name
        if name_key(name) in NOT_COVARIATES:
            raise InputError(f'{source}: a covariate cannot be called "{name}". Rename the column.')
        if not self._is_needed(name) and not any(column.holds_numbers() for column in columns):
            raise InputError(f"{source}: {name} holds no numbers. Give each of its values a column of 0 and 1.")

    def _is_needed(self, name: str) -> bool:
        return name_key(name) in self._spelling or name_key(name) == "price"


def other_columns(table: Table, used: Collection[str]) -> list[str]:
    """The columns that have no role. A name that the header repeats is kept only to be refused if needed."""
    taken = {table.find(name) for name in used}
    counts = Counter(table.names)
    return [name for name, count in counts.items() if name not in taken and (count == 1 or "price" in name_key(name))]


def occasion_details(
    rows: Rows, columns: ChoiceColumns, occasion: str | None, subject: pd.Categorical, number: NDArray[Any]
) -> dict[str, NDArray[Any]]:
    """Each row's `time` and `weight`, where known. `number` tells the rows' occasions apart."""
    details: dict[str, NDArray[Any]] = {}
    time = columns.time
    if time is None and occasion and rows[occasion].labels().categories.str.match(_SPELLED_DATE).all():
        time = occasion  # as text, such dates would sort wrongly
    if time is not None:
        details["time"] = rows[time].times()
        rows[time].refuse_varying(details["time"], number, "occasion")
    if columns.weight is not None:
        details["weight"] = rows[columns.weight].weights()
        rows[columns.weight].refuse_varying(details["weight"], np.asarray(subject.codes), "subject")
    return details
