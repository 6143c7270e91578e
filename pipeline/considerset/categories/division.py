"""Which categories a config asks for. Their tables are brought up to date on the way."""

import difflib
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

from upath import UPath

from considerset.categories.category import CATEGORIES_FOLDER, Category
from considerset.categories.sizes import count_strays, measure
from considerset.categories.split import split
from considerset.config.each import EachSettings
from considerset.errors import InputError
from considerset.ingest.store import Tables
from considerset.panel.database import open_database
from considerset.sources.categories import read_assortment
from considerset.stages.job import Job
from considerset.stages.pipeline import run_stage
from considerset.stages.stamps import fingerprint, read_record, write_record
from considerset.storage import matching

logger = logging.getLogger(__name__)


class Division(NamedTuple):
    categories: list[Category]
    """The largest first. Those that are too small are among them, and have no tables."""
    strays: int
    """The till lines of products that are in no category."""


def settings_of_each(store: Job) -> EachSettings:
    assert store.config.each is not None, "this is for a config with `each`"
    return store.config.each


def divide(store: Job) -> Division:
    """Ingest the source, unless this run has, and give each category its tables."""
    each = settings_of_each(store)
    if "ingest" not in store.finished:
        run_stage(store, "ingest")
    path = store.output / "stamps" / "division.json"
    inputs = fingerprint(store.inputs, each.model_dump(exclude={"overrides"}), sorted(each.overrides))
    record = read_record(path) or {}
    if record.get("inputs") != inputs or not _is_whole(store.output, record["tables"]):
        logger.info("Dividing the tables by %s.", each.column)
        record = {"inputs": inputs, **_divide_anew(store, each)}
        write_record(path, **record)
    categories = [_category(fields) for fields in record["categories"]]
    return Division([*categories, *_vanished(store.output, each, categories)], record["strays"])


def stored_category(tables: Tables) -> Category | None:
    """The one whose tables these are."""
    fields = tables.manifest.get("category")
    return _category(fields) if fields else None


def _category(fields: dict[str, Any]) -> Category:
    return Category(**fields)._replace(unpromoted=tuple(fields["unpromoted"]))


def _is_whole(output: UPath, fingerprints: dict[str, str]) -> bool:
    for name, expected in fingerprints.items():
        tables = Tables(output / Category(name).folder / "tables")
        if tables.manifest.get("fingerprint") != expected or not tables.is_whole:
            return False
    return True


def _divide_anew(store: Job, each: EachSettings) -> dict[str, Any]:
    tables = Tables(store.output / "tables")
    assortment = read_assortment(store.config.source, each.column, tables)
    _refuse_unknown(store.output, each, assortment.categories)
    names = [name for name in dict.fromkeys([*assortment.categories, *each.only]) if each.includes(name)]
    if not names:
        raise InputError("each.without lists every category. Take some out of it.")
    with open_database(tables) as database:
        texts = dict.fromkeys(("category", "product", "brand", "unit"), "string")
        database.register("members", assortment.products.astype(texts))
        categories = measure(database, names)
        large = [category for category in categories if category.lines >= each.min_lines]
        return {
            "categories": [category._asdict() for category in categories],
            "strays": count_strays(database),
            "tables": split(database, tables, large, store.output),
        }


def _refuse_unknown(output: UPath, each: EachSettings, known: list[str]) -> None:
    """A name that has a folder is no slip of the pen: the category has left the data, and that stops no other."""
    for key in ("only", "without", "overrides"):
        for name in getattr(each, key):
            if name not in known and not (output / Category(name).folder / "tables").exists():
                nearest = max(known, key=lambda other: difflib.SequenceMatcher(a=name.lower(), b=other.lower()).ratio())
                raise InputError(f'each.{key}: no product has {each.column} "{name}". Did you mean "{nearest}"?')


def _vanished(output: UPath, each: EachSettings, present: list[Category]) -> Iterator[Category]:
    """Those of earlier runs that the source no longer has. They stay listed, with no lines, while their folder does."""
    folders = {category.folder for category in present}
    for folder in matching(output / CATEGORIES_FOLDER, "*"):
        if f"{CATEGORIES_FOLDER}/{folder.name}" in folders or not folder.is_dir():
            continue
        earlier = stored_category(Tables(folder / "tables"))
        if earlier and each.includes(earlier.name) and earlier.folder not in folders:
            yield Category(earlier.name)
