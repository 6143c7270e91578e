"""A wide table of choices: a row for each occasion, and columns such as price.dannon, pf1 or TRAIN_TT."""

import logging
from collections.abc import Collection

import numpy as np
import pandas as pd

from considerset.arrays import Flags
from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.choices.covariates import Covariates, Parts, Selection, other_columns, readable
from considerset.ingest.choices.grid import Grid, find_grid
from considerset.ingest.choices.occasions import ChoiceTables, occasion_details
from considerset.ingest.choices.traits import read_traits
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key, tidy
from considerset.ingest.reading.reader import Table
from considerset.ingest.reading.rows import Rows

logger = logging.getLogger(__name__)

_REMEDY = "Give a number, or mark the item unavailable in the columns that `available` names."


def wide_names(columns: ChoiceColumns) -> list[str]:
    """The columns that have a role."""
    return [columns.subject, columns.choice, *filter(None, (columns.occasion, columns.time, columns.weight))]


def read_wide(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    roles = wide_names(columns)
    others = other_columns(table, roles)
    rows = _answered(table.read([*roles, *columns.traits, *readable(table, others)]), columns)
    occasions = _occasions(rows, columns)
    filters = {table.find(name) for name in columns.where}
    grid = _grid(table, rows, columns, [name for name in table.names if name in others.keys() - filters], occasions)
    offered = _availability(table, rows, columns, grid)
    choice = pd.Index(grid.items).get_indexer(occasions["choice"].astype("str"))
    rows[columns.choice].refuse(
        (choice >= 0) & ~offered[choice, np.arange(len(rows))],
        "That item is marked unavailable in this row. Mend one of the two.",
    )

    item, number = np.nonzero(offered)
    offers = pd.DataFrame({"item": pd.Categorical.from_codes(item, grid.items)}, index=number)
    shared = {name for cells in grid.variables.values() if len(cells) > 1 for names in cells.values() for name in names}
    single = {name: alike for name, alike in others.items() if name not in shared and grid.find(name) is None}
    for name in columns.covariates or ():
        if name_key(name) not in map(name_key, single):
            _variable(table, grid, name)

    selection = Selection(columns, needed)
    covariates = Covariates(selection, offers, columns.outside, _REMEDY)
    variables = [name for name in grid.variables if name_key(name) != name_key(columns.available or "")]
    for name in selection.among(variables):
        with covariates.trying(name):
            cells = _variable(table, grid, name)
            lacking = [item for item in grid.items if item not in (*cells, columns.outside)]
            if lacking and name_key(name) == "price" and not (columns.items or columns.codes):
                raise InputError(
                    f'{table.name} has no {name} column for item "{lacking[0]}". If it is free, list the `items`.'
                )
            covariates.read(name, _parts(rows, cells, grid.items, offered), spare=bool(lacking))
    found = covariates.tables(occasions)
    rest = _of_no_item(table, rows, selection, single, occasions)
    candidates = readable(table, selection.among(single))
    traits = read_traits(rows, columns, candidates, occasions["subject"].array, np.ones(len(rows), bool))
    return found._replace(left_out=rest.left_out | found.left_out, spare=rest.spare | found.spare | traits)


def _parts(rows: Rows, cells: dict[str, str], items: list[str], offered: Flags) -> Parts:
    """A variable's cells for the offers of each item in turn, or their number if the item has no such column."""
    parts: list[Column | int] = []
    for item, is_offered in zip(items, offered, strict=True):
        parts.append(rows[cells[item]].keep(is_offered) if item in cells else int(is_offered.sum()))
    return parts


def _of_no_item(
    table: Table, rows: Rows, selection: Selection, names: dict[str, list[str]], occasions: pd.DataFrame
) -> ChoiceTables:
    """The columns that belong to no item, read as those of a single one and indexed by occasion."""
    traits = Covariates(selection, pd.DataFrame({"item": pd.Categorical([""] * len(rows))}), None, "Give a number.")
    for name in selection.among([name for name in names if name_key(name) != "price"]):
        with traits.trying(name):
            if len(names[name]) > 1:
                raise table.rivalry(name, names[name])
            traits.read(name, [rows[name]], spare=True)
    return traits.tables(occasions, keys=("subject", "occasion"))


def _answered(rows: Rows, columns: ChoiceColumns) -> Rows:
    """Without the rows whose code stands for no answer."""
    codes = [tidy(code) for code, item in columns.codes.items() if item is None]
    if not codes:
        return rows
    unanswered = rows[columns.choice].matches(codes)
    if unanswered.all():
        rows[columns.choice].refuse(unanswered, "`codes` leaves out every row. Give that code an item.")
    logger.info("Left out %d rows in which %s is %s.", unanswered.sum(), columns.choice, " or ".join(codes))
    return rows.keep(~unanswered)


def _item_names(rows: Rows, columns: ChoiceColumns) -> dict[str, str]:
    """The item that each code stands for: as the config says, or else as the file's value labels do."""
    given = {tidy(code): tidy(item) for code, item in columns.codes.items() if item is not None}
    return {code: given.get(label, label) for code, label in rows[columns.choice].categories.labels.items()} | given


def _occasions(rows: Rows, columns: ChoiceColumns) -> pd.DataFrame:
    subject = rows[columns.subject].labels()
    choice = rows[columns.choice].labels()
    if columns.codes:
        labelled = rows[columns.choice].categories.labels
        names = {labelled.get(code, code): item for code, item in _item_names(rows, columns).items()}
        choice = pd.Categorical(pd.Series(choice).astype("str").replace(names))
    occasions = pd.DataFrame({"subject": subject, "choice": choice})
    if columns.occasion is None:
        counted = occasions.groupby("subject").cumcount() + 1
        occasions["occasion"] = counted.astype("category").cat.rename_categories(str)
    else:
        occasions["occasion"] = rows[columns.occasion].levels()
        rows[columns.occasion].refuse(
            occasions.duplicated(["subject", "occasion"]).to_numpy(),
            lambda row: f'Subject "{subject[row]}" has it already. Delete the duplicate, or relabel it.',
        )
    return occasions.assign(**occasion_details(rows, columns, columns.occasion, subject, np.arange(len(rows))))


def _grid(table: Table, rows: Rows, columns: ChoiceColumns, names: list[str], occasions: pd.DataFrame) -> Grid:
    codes = _item_names(rows, columns)
    named = [tidy(item) for item in columns.codes.values() if item is not None]
    labels = columns.items or list(dict.fromkeys([*occasions["choice"].cat.categories, *named]))
    grid = find_grid(names, labels, codes, discover=columns.items is None)
    advice = "Columns are named like price.ITEM, price_ITEM, price1 or ITEM_price."
    for key, listed in (("items", columns.items or ()), ("codes", named)):
        if bare := [item for item in listed if item not in (*grid.items, columns.outside)]:
            raise InputError(f'{table.name} has no column for "{bare[0]}", which `{key}` lists. {advice}')
    grid = grid._replace(items=list(columns.items or grid.items))
    rows[columns.choice].refuse(
        ~occasions["choice"].isin([*grid.items, columns.outside]).to_numpy(),
        f"No column belongs to that item; the items found are {grid.items}. {advice} If it is a code, give its item "
        "under `codes`, or null there for no answer. If it means buying nothing, set `outside` to it.",
    )
    if not grid.items:
        raise InputError(f"{table.name}: no item is ever chosen, so the items' columns are unknown. List the `items`.")
    return grid


def _variable(table: Table, grid: Grid, name: str) -> dict[str, str]:
    """The variable's column for each item that has one."""
    cells = grid.find(name)
    if cells is None:
        raise InputError(f"{table.name} has no columns like {name}.ITEM. Its variables are {list(grid.variables)}.")
    for item, names in cells.items():
        if len(names) > 1:
            raise table.rivalry(f'the {name} of item "{item}"', names)
    return {item: names[0] for item, names in cells.items()}


def _availability(table: Table, rows: Rows, columns: ChoiceColumns, grid: Grid) -> Flags:
    """(item, row)."""
    cells = _variable(table, grid, columns.available) if columns.available else {}
    everywhere = np.ones(len(rows), bool)
    offered = [rows[cells[item]].flags() if item in cells else everywhere for item in grid.items]
    return np.array(offered, bool).reshape(len(grid.items), len(rows))
