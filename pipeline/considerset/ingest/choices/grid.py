"""Splitting the names of a wide table's columns, such as price.dannon, pf1 or TRAIN_TT, into variable and item."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from considerset.ingest.reading.header import name_key

logger = logging.getLogger(__name__)

SEPARATORS = "._ -:"

Cells = dict[str, dict[str, list[str]]]


class Grid(NamedTuple):
    items: list[str]
    variables: Cells
    """The columns for each variable and item: one, unless the table is at fault."""

    def renamed(self, names: Mapping[str, str]) -> "Grid":
        variables = {
            variable: {names.get(item, item): columns for item, columns in cells.items()}
            for variable, cells in self.variables.items()
        }
        return Grid([names.get(item, item) for item in self.items], variables)

    def find(self, variable: str) -> dict[str, list[str]] | None:
        return next((cells for own, cells in self.variables.items() if name_key(own) == name_key(variable)), None)


class _Spelling(NamedTuple):
    items: Sequence[str]
    """As the names of the columns may have them."""
    labels: Mapping[str, str]
    """Of those that are codes."""


class _Reading(NamedTuple):
    names: list[tuple[str, str]]
    """Each name as it would be with its item last, and the column that it stands for."""
    spelling: _Spelling

    def grid(self, discover: bool) -> Grid:
        return _grid(self.names, self.spelling.items, discover).renamed(self.spelling.labels)


def find_grid(names: Sequence[str], labels: Sequence[str], codes: Mapping[str, str], discover: bool = True) -> Grid:
    """The reading of the names that has columns for most of the items' `labels`.

    An item may come last in a name or first, and go by its label or by its code; `codes` gives the label of each.
    With `discover`, an item that is not among the labels is found too, if all the full variables have it.
    """
    code_of = {label: code for code, label in codes.items()}
    spellings = [_Spelling(labels, {})]
    if codes:
        spellings.append(_Spelling([code_of.get(label, label) for label in labels], codes))
    readings = []
    for spelling in spellings:
        readings.append(_Reading([(name, name) for name in names], spelling))
        readings.append(_Reading(_item_last(names, spelling.items), spelling))
    best = max(readings, key=lambda reading: len({*reading.grid(discover=False).items} & {*labels}))
    return best.grid(discover)


def _item_last(names: Sequence[str], labels: Sequence[str]) -> list[tuple[str, str]]:
    """The names that begin with an item, turned round, each with the column that it stands for."""
    keys = {name_key(label) for label in labels}
    splits = {
        name: [(name[:cut], name[cut + 1 :]) for cut in range(len(name) - 2, 0, -1) if name[cut] in SEPARATORS]
        for name in names
    }
    known = {name: next((pair for pair in splits[name] if name_key(pair[0]) in keys), None) for name in names}
    variables = {pair[1] for pair in known.values() if pair}
    turned = []
    for name in names:
        if pair := known[name] or next((pair for pair in reversed(splits[name]) if pair[1] in variables), None):
            turned.append((f"{pair[1].lstrip(SEPARATORS)}:{pair[0]}", name))
    return turned


def _grid(names: Sequence[tuple[str, str]], labels: Sequence[str], discover: bool) -> Grid:
    """`names` pairs a name that ends in its item with the column that it stands for."""
    spelling = {name_key(label): label for label in labels}
    splits = [(column, _splits(name, spelling)) for name, column in names]
    reach = Counter(name_key(prefix) for _, options in splits for prefix, _ in options)
    by_prefix: Cells = defaultdict(lambda: defaultdict(list))
    prefixes: dict[str, str] = {}
    for column, options in splits:
        if options:  # the prefix that serves the most items wins, so pf11 is pf and 11, not pf1 and 1
            prefix, item = max(options, key=lambda option: reach[name_key(option[0])])
            by_prefix[prefixes.setdefault(name_key(prefix), prefix)][item].append(column)
    widest = max(map(len, by_prefix.values()), default=0)
    full = [prefix for prefix, cells in by_prefix.items() if len(cells) == widest]
    if discover:
        taken = {column for prefix in full for columns in by_prefix[prefix].values() for column in columns}
        _add_unchosen(by_prefix, full, [pair for pair in names if pair[1] not in taken])
    variables: Cells = {}
    stems: dict[str, str] = {}
    for prefix in sorted(by_prefix, key=lambda prefix: prefix not in full):
        stem = prefix.rstrip(SEPARATORS)
        if prefix in full or len(by_prefix[prefix]) > 1 or stem != prefix or name_key(stem) in stems:
            cells = variables.setdefault(stems.setdefault(name_key(stem), stem), {})
            for item, columns in by_prefix[prefix].items():
                cells.setdefault(item, []).extend(columns)
    return Grid(list(dict.fromkeys(item for cells in variables.values() for item in cells)), variables)


def _splits(name: str, spelling: dict[str, str]) -> list[tuple[str, str]]:
    ends = ((name[:cut], name_key(name[cut:])) for cut in range(1, len(name)) if name[cut] != " ")
    return [(prefix, spelling[end]) for prefix, end in ends if end in spelling and prefix.strip(SEPARATORS)]


def _add_unchosen(by_prefix: Cells, full: list[str], names: list[tuple[str, str]]) -> None:
    found: Cells = defaultdict(lambda: defaultdict(list))
    spelling: dict[str, str] = {}
    for name, column in names:
        for prefix in sorted(full, key=len, reverse=True):
            end = name[len(prefix) :]
            fits = prefix[-1] in SEPARATORS or re.fullmatch(r"\d+|[A-Z]\w*", end)
            if end and fits and name_key(name[: len(prefix)]) == name_key(prefix):
                found[spelling.setdefault(name_key(end), end)][prefix].append(column)
                break
    for item, cells in found.items():
        if len(cells) < len(full):
            unused = ", ".join(column for columns in cells.values() for column in columns)
            logger.warning("%s belongs to no item that was found. If %s is one, list the `items`.", unused, item)
            continue
        for prefix, columns in cells.items():
            by_prefix[prefix][item] = columns
