"""The roles in a long table of choices. A name proposes a column, and its values must bear that out."""

from typing import Any

import numpy as np
import pandas as pd

from considerset.ingest.reading.header import name_key
from considerset.starter.roles import NOTHING, Glance
from considerset.starter.writing import Gap

_MOSTLY = 0.9
"""A few faulty occasions do not speak against a guess: the run will name them."""


def long_keys(table: Glance) -> dict[str, Any]:
    """The keys of the source, with a `Gap` for each that cannot be told."""
    named = next(filter(table.holds_flags, table.candidates("chosen")), None)
    keys: dict[str, Any] = table.guess(["item", "subject"], taken=[named])
    ids = [name for name in table.ids if name not in (named, *keys.values())]
    if "subject" not in keys:
        guessed = table.guess(["occasion"], taken=[named, *keys.values()])
        flags = list(filter(table.holds_flags, table.names))
        gaps = {"subject": Gap(ids), "occasion": Gap(ids), "item": Gap(ids), "chosen": named or Gap(flags)}
        return {"layout": "long"} | gaps | guessed | keys

    subject = keys["subject"]
    item = keys.get("item")
    occasion = _occasion(table, subject, item, named, ids)
    if isinstance(occasion, Gap):
        flags = list(filter(table.holds_flags, table.names))
        return {"layout": "long", "occasion": occasion, "item": Gap(ids), "chosen": named or Gap(flags)} | keys
    number = table.groups(subject, occasion)
    if occasion:
        keys["occasion"] = occasion
    keys.setdefault("item", Gap([name for name in ids if _is_unique(table, name, number)] or ids))
    keys["chosen"] = chosen = _chosen(table, number, [name for name in table.names if name not in keys.values()])
    for name in table.candidates("time")[::-1]:
        if name not in (subject, item) and table.labels(name).groupby(number).nunique().max() == 1:
            keys["time"] = name
    for name in filter(table.holds_flags, table.candidates("available")[::-1]):
        if isinstance(chosen, Gap) or table.rows[name].flags()[table.rows[chosen].flags()].mean() >= _MOSTLY:
            keys["available"] = name
    if item and (outside := _outside(table, keys, number)):
        keys["outside"] = outside
    named_counts = [
        name for name in table.candidates("count") if name not in keys.values() and table.holds_counts(name)
    ]
    if isinstance(chosen, Gap) and (counts := [name for name in named_counts if table.is_empty(name).mean() > 0.25]):
        del keys["chosen"]
        keys["count"] = counts[0]
    return {"layout": "long"} | keys


def _occasion(table: Glance, subject: str, item: str | None, chosen: str | None, ids: list[str]) -> str | Gap | None:
    """The column within whose values a subject sees an item once and makes a choice. None if each has one occasion."""

    def fits(name: str | None) -> bool:
        number = table.groups(subject, name)
        counts = np.bincount(number, table.rows[chosen].flags()) if chosen else np.ones(1)
        is_choice = (counts <= 1).mean() >= _MOSTLY and np.bincount(number).mean() > 1
        return bool(is_choice and (item is None or _is_unique(table, item, number)))

    named = [name for name in table.candidates("occasion") if name not in (subject, item, chosen)]
    for name in (*named, *([None] if item or chosen else [])):
        if fits(name):
            return name
    found = list(filter(fits, ids))
    return found[0] if len(found) == 1 and (item or chosen) else Gap(found or named or ids)


def _chosen(table: Glance, number: np.ndarray, names: list[str]) -> str | Gap:
    counts = {name: np.bincount(number, table.rows[name].flags()) for name in names if table.holds_flags(name)}
    possible = [name for name, count in counts.items() if count.any() and (count <= 1).mean() >= _MOSTLY]
    if named := [name for name in table.candidates("chosen") if name in possible]:
        return named[0]
    exact = [name for name in possible if (counts[name] == 1).all()]
    sparse = [name for name in names if (table.numbers(name) == 0).mean() > 0.5]  # such as a quantity bought
    return exact[0] if len(exact) == 1 else Gap(exact or possible or sparse or names)


def _is_unique(table: Glance, name: str, number: np.ndarray) -> bool:
    return pd.DataFrame({"number": number, "label": table.labels(name)}).duplicated().mean() <= 1 - _MOSTLY


def _outside(table: Glance, keys: dict[str, Any], number: np.ndarray) -> str | None:
    """The item that is called nothing or has no attribute; or a new one, if many occasions end without a choice."""
    item = table.labels(keys["item"])
    if named := [label for label in item.cat.categories if name_key(label) in NOTHING]:
        return named[0]
    others = [name for name in table.names if name not in keys.values()]
    attributes = [name for name in others if table.labels(name).groupby(number).nunique(dropna=False).max() > 1]
    if attributes:
        is_bare = pd.Series(np.all([table.is_empty(name) for name in attributes], axis=0)).groupby(item).all()
        if is_bare.sum() == 1 and not all(map(table.holds_flags, attributes)):  # or it is the base of some dummies
            return is_bare.idxmax()
    if isinstance(keys["chosen"], Gap):
        return None
    unchosen = np.bincount(number, table.rows[keys["chosen"]].flags())[:-1] == 0  # the last may be cut short
    return "none" if unchosen.sum() > max(1, len(unchosen) / 100) else None
