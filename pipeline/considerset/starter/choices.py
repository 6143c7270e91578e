"""The `source` section for a table of choices."""

from typing import Any

from considerset.config.source import ChoicesSource
from considerset.ingest.choices.wide import find_grid
from considerset.ingest.reading.header import name_key
from considerset.starter.roles import Glance
from considerset.starter.writing import entry

_MEANINGS = {
    "subject": "who chooses",
    "occasion": "tells one subject's choices apart",
    "item": "one row for each item on offer",
    "chosen": "1 for the chosen item, 0 for the others",
    "choice": "the label of the chosen item",
    "time": "orders a subject's occasions",
    "available": "1 where the item was on offer",
}
_NOTHING = ("none", "nothing", "outside", "no_purchase", "nopurchase", "no_choice", "0")


def guess_choices(table: Glance) -> ChoicesSource | None:
    """The source, if the table looks like one of choices, long or wide."""
    keys = _long(table) or _wide(table)
    if keys is None:
        return None
    keys |= table.guess(["time"])
    return ChoicesSource(path=str(table.path), **keys)


def choices_lines(source: ChoicesSource, path: str) -> list[str]:
    return [
        "source:",
        entry("kind", "choices"),
        entry("path", path),
        entry("layout", source.layout),
        *(
            entry(key, getattr(source, key), meaning)
            for key, meaning in _MEANINGS.items()
            if key in source.model_fields_set
        ),
        entry("outside", source.outside or "none", "the label for buying nothing", active=bool(source.outside)),
    ]


def _long(table: Glance) -> dict[str, Any] | None:
    chosen = next(filter(table.holds_flags, table.candidates("chosen")), None)
    keys = table.guess(["item", "subject", "occasion", "available"])
    if "occasion" not in keys and "subject" in keys:  # a cross-section: one occasion each
        keys["occasion"] = keys["subject"]
    if chosen is None or not {"item", "subject"} <= set(keys):
        return None
    nothing = [item for item in table.distinct(keys["item"]) if name_key(item) in _NOTHING and item != "0"]
    return {"layout": "long", "chosen": chosen} | keys | ({"outside": nothing[0]} if nothing else {})


def _wide(table: Glance) -> dict[str, Any] | None:
    keys = table.guess(["choice", "subject", "occasion"])
    if not {"choice", "subject"} <= set(keys):
        return None
    labels = table.distinct(keys["choice"])
    items, grid = find_grid([name for name in table.rows.columns if name not in keys.values()], labels)
    if len(items) < 2:
        return None
    if "occasion" in keys and name_key(keys["occasion"]) in ("date", "week", "time", "period"):
        del keys["occasion"]  # a subject may choose twice in a week
    if available := [name for name in grid if name_key(name) in ("available", "avail", "av")]:
        keys["available"] = available[0]
    if nothing := [label for label in labels if name_key(label) in _NOTHING and label not in items]:
        keys["outside"] = nothing[0]
    return {"layout": "wide"} | keys
