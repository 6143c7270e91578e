"""A matrix of counts: a row for each sample, and a column for each item."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Integers
from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.choices.occasions import ChoiceTables, occasion_details, picks_of
from considerset.ingest.choices.traits import read_traits
from considerset.ingest.reading.reader import Table


def matrix_names(columns: ChoiceColumns) -> list[str]:
    """The columns that have a role."""
    return [columns.subject, *filter(None, (columns.occasion, columns.time, columns.weight)), *columns.traits]


def read_matrix(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    table.name_rows(columns.subject)
    roles = matrix_names(columns)
    taken = {table.find(name) for name in (*roles, *columns.where)}
    items = list(columns.items or [name for name in table.names if name not in taken])
    if len(items) < 2:
        raise InputError(f"{table.name} has fewer than two columns of counts. Give each item a column of its own.")
    rows = table.read([*roles, *items])
    if text := next((name for name in items if not (rows[name].holds_numbers() or rows[name].blank().all())), None):
        raise InputError(
            f'{table.name}: the column "{text}" holds no counts. List it under `traits` if it describes the subject, '
            "or list the columns of counts under `items`."
        )

    subject = rows[columns.subject].labels()
    number = np.arange(len(rows))
    occasion = rows[columns.occasion].levels() if columns.occasion else pd.Categorical(["1"] * len(rows))
    occasions = pd.DataFrame({"subject": subject, "occasion": occasion})
    rows[columns.subject].refuse(
        occasions.duplicated().to_numpy(),
        "An earlier row has it too. Delete one, or set `occasion` to the column that tells a subject's rows apart.",
    )
    details = occasion_details(rows, columns, columns.occasion, subject, number)
    counts = np.column_stack([rows[name].counts() for name in items])
    rows[columns.subject].refuse(_are_totals(subject, counts), "The row holds the sums of the others. Delete it.")
    if totals := np.array(items)[_are_totals(items, counts.T)].tolist():
        raise InputError(
            f'{table.name}: the column "{totals[0]}" holds the sums of the others. Delete it, or list the `items`.'
        )
    offers = pd.DataFrame(
        {"item": pd.Categorical.from_codes(np.tile(np.arange(len(items)), len(rows)), pd.Index(items, dtype="str"))},
        index=number.repeat(len(items)),
    )
    traits = read_traits(rows, columns, (), subject, np.ones(len(rows), bool))
    picks = picks_of(table, offers.index.to_numpy(), offers["item"], counts.ravel())
    return ChoiceTables(occasions.assign(choice=None, **details), offers, {}, traits, picks)


def _are_totals(labels: Any, counts: Integers) -> Flags:
    """Among a few rows, one may be the sum of the rest by chance, so its label must say so too."""
    is_named = pd.Series(labels, dtype="str").str.contains("total|sum|all", case=False).to_numpy(bool)
    return (2 * counts == counts.sum(axis=0)).all(axis=1) & (is_named | (len(counts) > 10)) & counts.any()
