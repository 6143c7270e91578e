"""One plan for the whole store, divided by its column `category` into a plan for each."""

import logging
from contextlib import suppress
from typing import Any

import pandas as pd
from upath import UPath

from considerset.categories.division import Division, settings_of_each
from considerset.config.panel import PROMOTIONS
from considerset.config.run import RunConfig
from considerset.errors import DamageError, InputError
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.reader import open_table
from considerset.stages.job import Job
from considerset.storage import locate, read_parquet, write_parquet

logger = logging.getLogger(__name__)

_CATEGORY = "category"
_WANTED = ["week", "item"]
_TEXTS = (_CATEGORY, "item", "store")


def store_plan(config: RunConfig, given: str | None) -> UPath | None:
    """The plan that is given, or else the config's. None without `each`, or if it is for the one under `each.only`."""
    location = given or (config.demand and config.demand.forecast)
    if config.each is None or not location:
        return None
    plan = locate(location)
    if not plan.exists():
        raise InputError(f"{plan}: no such file. Give a table with `category`, `week`, `item` and `price`.")
    with open_table(plan, wanted=_WANTED) as table:
        if table.has(_CATEGORY):
            return plan
    if len(config.each.only) == 1:
        return None
    raise InputError(
        f"{plan.name} has no column `category`, which a plan needs with `each`. Add it, or name the plan's one "
        "category with `--set each.only=NAME`."
    )


def divide_plan(store: Job, division: Division, plan: UPath) -> dict[str, UPath]:
    """Write the rows of each category that has any into its folder, and say where. Unchanged ones are left alone."""
    each = settings_of_each(store)
    known = {category.name: category for category in division.categories}
    paths = {}
    for label, rows in _read(plan).groupby(_CATEGORY):
        name = str(label)
        if not each.includes(name):
            continue
        if name not in known:
            raise InputError(f'{plan.name}: no product has {each.column} "{name}". Spell it as in the products.')
        if known[name].lines < each.min_lines:
            logger.warning("%s: %s is too small to be fitted, so it gets no forecast.", plan.name, name)
            continue
        paths[name] = store.output / known[name].folder / "plans" / f"{plan.stem}.parquet"
        _write_if_new(paths[name], _own_columns(rows))
    return paths


def _read(plan: UPath) -> pd.DataFrame:
    with open_table(plan, wanted=_WANTED) as table:
        known = {table.find(name): name for name in (*_TEXTS, "week", "available", *PROMOTIONS) if table.has(name)}
        rows = table.read(table.names)
        columns = {known.get(name, name): rows[name] for name in table.names}
        return pd.DataFrame({name: _typed(name, column) for name, column in columns.items()})


def _typed(name: str, column: Column) -> Any:
    """Here, where the file's own decimal mark and order of dates are known."""
    if name in _TEXTS:
        return pd.Series(column.labels(optional=name == "store")).astype("str")
    if name == "week":
        return column.times()
    if name == "available":
        return column.flags()
    return column.numbers(optional=True)


def _own_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Without those that say nothing about this category, since its model may have no use for them."""
    rows = rows.drop(columns=_CATEGORY).dropna(axis="columns", how="all").reset_index(drop=True)
    idle = [name for name in PROMOTIONS if name in rows and not rows[name].fillna(0).any()]
    return rows.drop(columns=idle)


def _write_if_new(path: UPath, rows: pd.DataFrame) -> None:
    with suppress(DamageError):
        if read_parquet(path).equals(rows):
            return
    write_parquet(path, rows)
