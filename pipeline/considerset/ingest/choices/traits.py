"""The columns of a table of choices that describe the subject."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from considerset.arrays import Flags
from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.rows import Rows
from considerset.ingest.spare import Spare

_ROWS_TO_TRY = 2000


def read_traits(
    rows: Rows, columns: ChoiceColumns, others: Iterable[str], subject: pd.Categorical, inside: Flags
) -> Spare:
    """Those that `columns` lists, and those of the `others` that prove to be. Only the rows `inside` count."""
    first_rows = inside & (np.arange(len(inside)) < _ROWS_TO_TRY)
    traits = {}
    for name in dict.fromkeys([*others, *columns.traits]):
        if name in columns.traits:
            traits[name] = _by_subject(rows[name].keep(inside), subject[inside])
            continue
        with suppress(InputError):
            _by_subject(rows[name].keep(first_rows), subject[first_rows])  # most columns fail here, and cheaply
            traits[name] = _by_subject(rows[name].keep(inside), subject[inside])
    return Spare(traits=traits)


def _by_subject(column: Column, subject: pd.Categorical) -> pd.Series:
    """A subject may give its value on some rows only, or on none."""
    values = pd.Series(column.numbers_or_levels())
    given = values.notna().to_numpy()
    column.keep(given).refuse_varying(values.array[given], np.asarray(subject.codes)[given], "subject")
    by_subject = values.groupby(subject, observed=True).first()
    return by_subject.set_axis(by_subject.index.astype("str"))
