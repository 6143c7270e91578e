"""A long table of choices: one row for each item that was on offer."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from considerset.arrays import Flags
from considerset.config.source import ChoiceColumns
from considerset.ingest.choices.covariates import ChoiceTables, Covariates, occasion_details, other_columns
from considerset.ingest.reading.reader import Rows, Table

_REMEDY = "Give a number, or delete the row to mark the item unavailable."


def long_names(columns: ChoiceColumns) -> list[str]:
    """The columns that have a role."""
    roles = (columns.subject, columns.occasion or "occasion", columns.item, columns.chosen)
    return [*roles, *filter(None, (columns.time, columns.weight, columns.available))]


def read_long(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    roles = long_names(columns)
    for name in (*roles, *(columns.covariates or ())):
        table.find(name)
    covariates = Covariates(columns, needed)
    candidates = covariates.select(other_columns(table, [*roles, *columns.where]))
    rows = table.read([*roles, *candidates])

    subject, occasion, item = (rows[name].labels() for name in roles[:3])
    number, _ = pd.factorize(subject.codes.astype(np.int64) * len(occasion.categories) + occasion.codes)
    keys = pd.DataFrame({"subject": subject, "occasion": occasion, "number": number, "item": item})
    chosen = rows[columns.chosen].flags()
    offered = rows[columns.available].flags() if columns.available else np.ones(len(rows), bool)
    _check_choices(rows, columns, keys, chosen, offered)

    details = occasion_details(rows, columns, roles[1], subject, number)
    occasions = keys.assign(**details).drop_duplicates("number").set_index("number").drop(columns="item")
    choice = np.full(len(occasions), columns.outside, object)
    choice[number[chosen]] = item[chosen]

    on_offer = rows.keep(offered)
    is_outside = item[offered] == columns.outside
    offers = pd.DataFrame({"item": item[offered]}, index=number[offered])
    for name in candidates:
        with covariates.trying(name) as label:
            covariates.require_numbers(name, [on_offer[name]])
            values = on_offer[name].numbers(optional=True, remedy=_REMEDY)
            on_offer[name].refuse(np.isnan(values) & ~is_outside, _REMEDY)
            offers[label] = np.nan_to_num(values)
    return ChoiceTables(occasions.assign(choice=pd.Categorical(choice)), offers, covariates.left_out)


def _check_choices(rows: Rows, columns: ChoiceColumns, keys: pd.DataFrame, chosen: Flags, offered: Flags) -> None:
    def whose(row: int) -> str:
        return f'Occasion "{keys["occasion"][row]}" of subject "{keys["subject"][row]}"'

    number = keys["number"].to_numpy()
    rows[columns.item].refuse(
        keys.duplicated(["number", "item"]).to_numpy(),
        lambda row: f"{whose(row)} has it already. Delete the duplicate, or give each occasion its own label.",
    )
    rows[columns.chosen].refuse(
        chosen & keys[["number"]].assign(chosen=chosen).duplicated().to_numpy(),
        lambda row: f"{whose(row)} has two chosen items. Mark one, or make an occasion of each purchase.",
    )
    settled = np.bincount(number, chosen) > 0
    remedy = "Mark one, or set `outside` to a label for buying nothing."
    if columns.outside is not None:  # an outside option without a row is chosen when nothing else is
        settled |= np.bincount(number, keys["item"] == columns.outside) == 0
        remedy = "Mark one; it may be the outside option."
    rows[columns.chosen].refuse(
        ~settled[number] & ~keys["number"].duplicated().to_numpy(),
        lambda row: f"{whose(row)} has no chosen item. {remedy}",
    )
    if columns.available:
        rows[columns.available].refuse(
            chosen & ~offered,
            lambda row: f'{whose(row)} chose "{keys["item"][row]}", which is unavailable. Mend one of the two.',
        )
