"""The roles in a wide table of choices."""

import re
from collections import Counter
from typing import Any

from considerset.ingest.choices.grid import SEPARATORS, Grid, find_grid
from considerset.ingest.reading.header import name_key
from considerset.starter.roles import NOTHING, Glance
from considerset.starter.writing import Gap

_AVAILABLE = ("available", "availability", "avail", "av")
_USUAL_VARIABLES = {*_AVAILABLE, "price", "cost", "co", "time", "tt"}
_MOST_ITEMS = 200


def wide_keys(table: Glance) -> tuple[dict[str, Any], Grid] | None:
    """The keys of the source, with a `Gap` for each that cannot be told, if the columns' names form a grid."""
    named = table.candidates("choice")
    few = [name for name in table.ids if len(table.distinct(name)) <= _MOST_ITEMS]
    grids = {name: grid for name in dict.fromkeys([*named, *few]) if (grid := _grid_of(table, name, name in named))}
    fitting = [name for name in named if name in grids] or list(grids)
    if not fitting and not (named and len(_stems(table, named[0])) > 1):
        return None
    choice = (fitting or named)[0]
    keys: dict[str, Any] = {"layout": "wide", "choice": choice if choice in named or len(grids) == 1 else Gap(fitting)}
    labels = table.distinct(choice)
    grid = grids.get(choice) or find_grid(table.names, _stems(table, choice), {}, discover=False)
    in_grid = {name for cells in grid.variables.values() for names in cells.values() for name in names}
    taken = [choice, *in_grid]
    keys |= table.guess(["subject", "time"], taken)
    keys.setdefault("subject", Gap([name for name in table.ids if name not in taken]))
    for name in table.candidates("occasion")[::-1]:
        is_time = name_key(name) in ("date", "week", "time", "period")  # a subject may choose twice in a week
        is_free = not is_time and name not in (*taken, keys["subject"]) and isinstance(keys["subject"], str)
        if is_free and table.groups(keys["subject"], name).max() + 1 == len(table.rows):
            keys["occasion"] = name
    for name, cells in grid.variables.items():
        if name_key(name) in _AVAILABLE and all(table.holds_flags(names[0]) for names in cells.values()):
            keys["available"] = name
    if choice not in grids:
        keys["codes"] = {code: _item_of(table, choice, code, grid, keys.get("available")) for code in sorted(labels)}
    elif bare := [label for label in labels if label not in grid.items]:
        is_nothing = name_key(bare[0]) in (*NOTHING, "0", str(len(grid.items) + 1))
        if len(bare) == 1 and is_nothing:
            keys["outside"] = bare[0]
    elif nothing := [item for item in grid.items if name_key(item) in NOTHING]:
        keys["outside"] = nothing[0]
    return keys, grid


def _grid_of(table: Glance, choice: str, is_named: bool) -> Grid | None:
    """The grid that the column's labels give, if that covers most of its rows."""
    others = [name for name in table.header if name != choice]
    grid = find_grid(others, table.distinct(choice), table.rows[choice].categories.labels, discover=False)
    widest = max((len(cells) for name, cells in grid.variables.items() if not name.isdecimal()), default=0)
    covered = table.labels(choice).isin(grid.items).mean()
    return grid if widest > 1 and covered >= (0.1 if is_named else 1) else None


def _stems(table: Glance, choice: str) -> list[str]:
    """The items, where the choices are codes: the first or the last parts of names such as TRAIN_TT."""
    found = (re.fullmatch(f"(.+?)[{re.escape(SEPARATORS)}]+(.+)", name) for name in table.names)
    pairs = [match.groups() for match in found if match]
    counts = [Counter(pair[side] for pair in pairs) for side in (0, 1)]
    sides = [
        list(dict.fromkeys(pair[side] for pair in pairs if counts[1 - side][pair[1 - side]] > 1)) for side in (0, 1)
    ]
    codes = len(set(table.distinct(choice)) - {"0"})
    stems = min(sides, key=lambda side: (bool(_USUAL_VARIABLES & {*map(name_key, side)}), abs(len(side) - codes)))
    return stems if abs(len(stems) - codes) <= 1 else []


def _item_of(table: Glance, choice: str, code: str, grid: Grid, available: str | None) -> str | Gap:
    """The item whose name ends in the code; or else those that are always available where it is chosen."""
    if numbered := [item for item in grid.items if re.fullmatch(rf"\D+{re.escape(code)}", item)]:
        return numbered[0] if len(numbered) == 1 else Gap(numbered)
    flags = grid.variables.get(available or "", {})
    rows = (table.labels(choice) == code).to_numpy()
    items = [item for item in grid.items if item not in flags or table.rows[flags[item][0]].flags()[rows].all()]
    if len(table.distinct(choice)) > len(grid.items):
        items.append("null (no answer)")
    return Gap(items)
