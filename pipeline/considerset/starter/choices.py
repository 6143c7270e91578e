"""The `source` and `model` sections for a table of choices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from considerset.config.loading import validated
from considerset.config.source import ChoicesSource
from considerset.errors import InputError
from considerset.ingest.reading.header import name_key
from considerset.panel.choices import panel_from_choices
from considerset.starter.long import long_keys
from considerset.starter.matrix import matrix_keys
from considerset.starter.model import WIDE_SPREAD, model_lines, model_of, price_hint, standardize_line
from considerset.starter.roles import Glance
from considerset.starter.wide import wide_keys
from considerset.starter.writing import Gap, entry, has_gap, mend_first

_MEANINGS = {
    "subject": "who chooses",
    "occasion": "tells one subject's choices apart",
    "item": "one row for each item on offer",
    "chosen": "1 for the chosen item, 0 for the others",
    "count": "how many times the item was chosen",
    "choice": "the label or the code of the chosen item",
    "time": "orders a subject's occasions",
    "available": "1 where the item was on offer",
}
_OF_MATRIX = {
    "subject": "labels the rows; a first column without a name takes this one",
    "traits": "columns about the subject; all others are counts",
}


class ChoicesGuess(NamedTuple):
    """A guess at a table of choices."""

    table: Glance
    keys: dict[str, Any]
    variables: dict[str, list[str]]
    """What may be covariates, with their columns."""

    @property
    def is_count_table(self) -> bool:
        return self.keys["layout"] == "matrix" or ("count" in self.keys and not self.variables)

    @property
    def is_likely(self) -> bool:
        """Whether the table shows what was chosen."""
        return not isinstance(self.keys.get("chosen"), Gap)


def guess_choices(table: Glance) -> ChoicesGuess:
    keys = long_keys(table)
    is_long = not has_gap([keys["item"], keys.get("chosen")])
    if not is_long and (wide := wide_keys(table)):
        keys, grid = wide
        columns = {name: [names[0] for names in cells.values()] for name, cells in grid.variables.items()}
        return ChoicesGuess(table, keys, {name: own for name, own in columns.items() if name != keys.get("available")})
    if not is_long and (matrix := matrix_keys(table)):
        return ChoicesGuess(table, matrix, {})
    return ChoicesGuess(table, keys, {name: [name] for name in table.names if name not in keys.values()})


def source_lines(keys: dict[str, Any], place: list[str]) -> list[str]:
    """`place` are the lines that say where the table is."""
    lines = ["source:", entry("kind", "choices"), *place, entry("layout", keys["layout"])]
    meanings = _OF_MATRIX if keys["layout"] == "matrix" else _MEANINGS
    lines += [entry(key, keys[key], meaning) for key, meaning in meanings.items() if key in keys]
    if keys["layout"] == "matrix":
        return lines
    if "codes" in keys:
        lines += ["  codes:", *(entry(code, item, "the item", depth=2) for code, item in keys["codes"].items())]
    return [
        *lines,
        entry("outside", keys.get("outside", "none"), "the label for buying nothing", active="outside" in keys),
    ]


def model_of_choices(choices: ChoicesGuess) -> list[str]:
    """A table with a fault still gets a config, since the remedy may be one of its keys."""
    if has_gap(choices.keys):
        return _model_by_names(choices)
    place = {"path": list(choices.table.locations), "sheet": choices.table.sheet}
    try:
        return model_of(panel_from_choices(validated(ChoicesSource, place | choices.keys)))
    except InputError as error:
        return [mend_first(error), *_model_by_names(choices)]


def _model_by_names(choices: ChoicesGuess) -> list[str]:
    """Where no panel can be built yet."""
    prices = ["price" for name in choices.variables if name_key(name) == "price"][:1]
    others = [name for name in choices.variables if name_key(name) != "price"]
    fixed: Sequence[str] | Gap = [*prices, *others] if choices.keys["layout"] == "wide" else prices or Gap(others)
    used = [] if isinstance(fixed, Gap) else [name_key(name) for name in fixed]
    columns = [column for name, own in choices.variables.items() if name_key(name) in used for column in own]
    lines = model_lines(fixed, prices)
    if any(choices.table.numbers(column).std() > WIDE_SPREAD for column in columns):
        lines.append(standardize_line())
    if not prices:
        lines.append(price_hint())
    return lines
