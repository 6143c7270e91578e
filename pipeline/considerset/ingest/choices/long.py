"""A long table of choices: one row for each item that was on offer."""

import logging
from collections.abc import Collection

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Integers
from considerset.config.source import ChoiceColumns
from considerset.ingest.choices.covariates import Covariates, Selection, other_columns, readable
from considerset.ingest.choices.occasions import ChoiceTables, occasion_details, occasion_keys, picks_of
from considerset.ingest.choices.traits import read_traits
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.reader import Table
from considerset.ingest.reading.rows import Rows

logger = logging.getLogger(__name__)

_REMEDY = "Give a number, or delete the row to mark the item unavailable."


def long_names(columns: ChoiceColumns) -> list[str]:
    """The columns that have a role."""
    roles = (columns.subject, columns.occasion or "occasion", columns.item, columns.count or columns.chosen)
    return [*roles, *filter(None, (columns.time, columns.weight, columns.available))]


def read_long(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    occasion_name = columns.occasion or ("occasion" if table.has("occasion") else None)
    roles = [name for name in long_names(columns) if occasion_name or name != "occasion"]
    for name in (*roles, *(columns.covariates or ())):
        table.find(name)
    selection = Selection(columns, needed)
    others = other_columns(table, roles)
    candidates = selection.among(others)
    rows = table.read([*roles, *columns.traits, *readable(table, candidates)])

    keys = _keys(rows, columns, occasion_name)
    subject = keys["subject"].array
    item = keys["item"].array
    number = keys["number"].to_numpy()
    counts = rows[columns.count].counts() if columns.count else None
    chosen = rows[columns.chosen].flags() if counts is None else counts > 0
    offered = rows[columns.available].flags() if columns.available else np.ones(len(rows), bool)
    if occasion_name is None:
        _check_one_occasion_each(rows[columns.item], keys, others)
    _check_choices(rows, columns, keys, chosen, offered)

    details = occasion_details(rows, columns, occasion_name, subject, number)
    occasions = keys.assign(**details).drop_duplicates("number").set_index("number").drop(columns="item")
    choice = np.full(len(occasions), columns.outside, object)
    choice[number[chosen]] = item[chosen]

    on_offer = rows.keep(offered)
    filters = {table.find(name) for name in columns.where}
    offers = pd.DataFrame({"item": item[offered]}, index=number[offered])
    covariates = Covariates(selection, offers, columns.outside, _REMEDY)
    for name in candidates:
        with covariates.trying(name):
            if name not in rows.columns or (len(others[name]) > 1 and selection.is_needed(name)):
                raise table.rivalry(selection.label(name), others[name])
            covariates.read(name, [on_offer[name]], spare=name in filters)
    traits = read_traits(rows, columns, readable(table, candidates), subject, offered & (item != columns.outside))
    found = covariates.tables(occasions.assign(choice=pd.Categorical(choice)))
    picks = None if counts is None else _picks(table, keys, counts, columns.outside)
    return found._replace(spare=found.spare | traits, picks=picks)


def _keys(rows: Rows, columns: ChoiceColumns, occasion_name: str | None) -> pd.DataFrame:
    """Each row's `subject`, `occasion` and `item`, and the `number` of its occasion among all subjects'."""
    subject = rows[columns.subject].labels()
    occasion = rows[occasion_name].levels() if occasion_name else pd.Categorical(["1"] * len(rows))
    item = rows[columns.item].labels()
    number, _ = pd.factorize(occasion_keys(subject, occasion))
    return pd.DataFrame({"subject": subject, "occasion": occasion, "number": number, "item": item})


def _check_one_occasion_each(item: Column, keys: pd.DataFrame, other_names: Collection[str]) -> None:
    item.refuse(
        keys.duplicated(["number", "item"]).to_numpy(),
        lambda row: (
            f'Subject "{keys["subject"][row]}" has it already, and there is no column "occasion". Set `occasion` to '
            f"the column that tells a subject's choices apart; the others are: {', '.join(other_names) or 'none'}."
        ),
    )


def _picks(table: Table, keys: pd.DataFrame, counts: Integers, outside: str | None) -> pd.DataFrame:
    """An outside option without a row is chosen once when nothing else is."""
    number = keys["number"].to_numpy()
    picks = picks_of(table, number, keys["item"], counts)
    if counts.all() and len(counts) < (number.max() + 1) * keys["item"].nunique():
        logger.warning(
            "%s has no count of 0, and an item without a row is taken to be unavailable. If it could have been "
            "counted, give it a row with 0, or use `layout: matrix`.",
            table.name,
        )
    if outside is None:
        return picks
    idle = np.flatnonzero(np.bincount(number, (counts > 0) | (keys["item"] == outside)) == 0)
    return pd.concat([picks, pd.DataFrame({"choice": outside, "count": 1}, index=idle)])


def _check_choices(rows: Rows, columns: ChoiceColumns, keys: pd.DataFrame, chosen: Flags, offered: Flags) -> None:
    def whose(row: int) -> str:
        return f'Occasion "{keys["occasion"][row]}" of subject "{keys["subject"][row]}"'

    number = keys["number"].to_numpy()
    rows[columns.item].refuse(
        keys.duplicated(["number", "item"]).to_numpy(),
        lambda row: f"{whose(row)} has it already. Delete the duplicate, or give each occasion its own label.",
    )
    if columns.available:
        rows[columns.available].refuse(
            chosen & ~offered,
            lambda row: f'{whose(row)} chose "{keys["item"][row]}", which is unavailable. Mend one of the two.',
        )
    if columns.count:
        return
    rows[columns.chosen].refuse(
        chosen & keys[["number"]].assign(chosen=chosen).duplicated().to_numpy(),
        lambda row: f"{whose(row)} has two chosen items. Mark one, or name the column as `count`, not as `chosen`.",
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
