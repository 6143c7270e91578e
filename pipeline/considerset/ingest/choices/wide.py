"""A wide table of choices: a row for each occasion, and columns such as price.dannon, price_dannon or pf1."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats
from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.choices.covariates import ChoiceTables, Covariates, occasion_details, other_columns
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Rows, Table

logger = logging.getLogger(__name__)

Grid = dict[str, dict[str, str]]
"""The name of the column for each variable and item."""

_SEPARATORS = "._ -:"
_REMEDY = "Give a number, or mark the item unavailable in the columns that `available` names."


def wide_names(columns: ChoiceColumns) -> list[str]:
    """The columns that have a role."""
    return [columns.subject, columns.choice, *filter(None, (columns.occasion, columns.time, columns.weight))]


def read_wide(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    roles = wide_names(columns)
    others = other_columns(table, [*roles, *columns.where])
    rows = table.read([*roles, *others])
    occasions = _occasions(rows, columns)
    items, grid = find_grid(others, columns.items or list(occasions["choice"].cat.categories), columns.items is None)
    rows[columns.choice].refuse(
        ~occasions["choice"].isin([*items, columns.outside]).to_numpy(),
        f"No column belongs to that item; the items found are {items}. Columns are named like price.ITEM, "
        "price_ITEM or price1. If it means buying nothing, set `outside` to it.",
    )
    offered = _availability(table, rows, columns, grid, items)
    choice = pd.Index(items).get_indexer(occasions["choice"].astype("str"))
    rows[columns.choice].refuse(
        (choice >= 0) & ~offered[np.arange(len(rows)), choice],
        "That item is marked unavailable in this row. Mend one of the two.",
    )

    number, item = np.nonzero(offered)
    offers = pd.DataFrame({"item": pd.Categorical.from_codes(item, items)}, index=number)
    covariates = Covariates(columns, needed)
    for name in columns.covariates or ():
        _variable(table, grid, name)
    for name in covariates.select([name for name in grid if name_key(name) != name_key(columns.available or "")]):
        with covariates.trying(name) as label:
            covariates.require_numbers(name, [rows[column] for column in grid[name].values()])
            inside = [item for item in items if item != columns.outside]
            cells = _variable(table, grid, name, inside)
            offers[label] = _values(rows, cells, items, offered, columns.outside)[offered]
    return ChoiceTables(occasions, offers, covariates.left_out)


def find_grid(names: Sequence[str], labels: Sequence[str], discover: bool = True) -> tuple[list[str], Grid]:
    """Split column names into variable and item, given some of the items' labels.

    With `discover`, an item that is not among the labels is found too, if all the full variables have it.
    """
    spelling = {name_key(label): label for label in labels}
    splits = {name: _splits(name, spelling) for name in names}
    reach = Counter(name_key(prefix) for options in splits.values() for prefix, _ in options)
    by_prefix: Grid = defaultdict(dict)
    prefixes: dict[str, str] = {}
    for name, options in splits.items():
        if options:  # the prefix that serves the most items wins, so pf11 is pf and 11, not pf1 and 1
            prefix, item = max(options, key=lambda option: reach[name_key(option[0])])
            by_prefix[prefixes.setdefault(name_key(prefix), prefix)][item] = name
    widest = max(map(len, by_prefix.values()), default=0)
    full = [prefix for prefix, cells in by_prefix.items() if len(cells) == widest]
    if discover:
        taken = {name for prefix in full for name in by_prefix[prefix].values()}
        _add_unchosen(by_prefix, full, [name for name in names if name not in taken])
    items = list(dict.fromkeys(item for prefix in full for item in by_prefix[prefix]))
    grid: Grid = defaultdict(dict)
    for prefix, cells in by_prefix.items():
        if prefix in full or len(cells) > 1 or prefix[-1] in _SEPARATORS:
            grid[prefix.rstrip(_SEPARATORS)] |= cells
    return items if discover else list(labels), dict(grid)


def _splits(name: str, spelling: dict[str, str]) -> list[tuple[str, str]]:
    ends = ((name[:cut], name_key(name[cut:])) for cut in range(1, len(name)) if name[cut] != " ")
    return [(prefix, spelling[end]) for prefix, end in ends if end in spelling and prefix.strip(_SEPARATORS)]


def _add_unchosen(by_prefix: Grid, full: list[str], names: list[str]) -> None:
    found: Grid = defaultdict(dict)
    spelling: dict[str, str] = {}
    for name in names:
        for prefix in sorted(full, key=len, reverse=True):
            end = name[len(prefix) :]
            fits = prefix[-1] in _SEPARATORS or re.fullmatch(r"\d+|[A-Z]\w*", end)
            if end and fits and name_key(name[: len(prefix)]) == name_key(prefix):
                found[spelling.setdefault(name_key(end), end)][prefix] = name
                break
    for item, cells in found.items():
        if len(cells) < len(full):
            logger.warning("%s is not used. If %s is an item, list the `items`.", ", ".join(cells.values()), item)
            continue
        for prefix, name in cells.items():
            by_prefix[prefix][item] = name


def _occasions(rows: Rows, columns: ChoiceColumns) -> pd.DataFrame:
    subject = rows[columns.subject].labels()
    occasions = pd.DataFrame({"subject": subject, "choice": rows[columns.choice].labels()})
    if columns.occasion is None:
        counted = occasions.groupby("subject").cumcount() + 1
        occasions["occasion"] = counted.astype("category").cat.rename_categories(str)
    else:
        occasions["occasion"] = rows[columns.occasion].labels()
        rows[columns.occasion].refuse(
            occasions.duplicated(["subject", "occasion"]).to_numpy(),
            lambda row: f'Subject "{subject[row]}" has it already. Delete the duplicate, or relabel it.',
        )
    return occasions.assign(**occasion_details(rows, columns, columns.occasion, subject, np.arange(len(rows))))


def _variable(table: Table, grid: Grid, name: str, items: Sequence[str] = ()) -> dict[str, str]:
    """The variable's column for each item. It must have one for each of `items`."""
    cells = next((cells for own, cells in grid.items() if name_key(own) == name_key(name)), None)
    if cells is None:
        raise InputError(f"{table.name} has no columns like {name}.ITEM. Its variables are {list(grid)}.")
    if lacking := [item for item in items if item not in cells]:
        raise InputError(f'{table.name} has no {name} column for item "{lacking[0]}". Add one, if only of zeros.')
    return cells


def _availability(table: Table, rows: Rows, columns: ChoiceColumns, grid: Grid, items: list[str]) -> Flags:
    offered = np.ones((len(rows), len(items)), bool)
    cells = _variable(table, grid, columns.available) if columns.available else {}
    for position, item in enumerate(items):
        if item in cells:
            offered[:, position] = rows[cells[item]].flags()
    return offered


def _values(rows: Rows, cells: dict[str, str], items: list[str], offered: Flags, outside: str | None) -> Floats:
    values = np.zeros(offered.shape)
    for position, item in enumerate(items):
        if item in cells:
            column = rows[cells[item]].keep(offered[:, position])
            values[offered[:, position], position] = column.numbers(optional=item == outside, remedy=_REMEDY)
    return np.nan_to_num(values)
