"""A table of planned prices and promotions, as the menus of weeks to come."""

import logging
import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from upath import UPath

from considerset.arrays import Floats, Integers
from considerset.calendar import YearWeeks
from considerset.config.panel import PROMOTIONS
from considerset.demand.history import History
from considerset.errors import InputError
from considerset.ingest.reading.reader import AnyFrame, Rows, Table, frame_table, open_table
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import latest_regular_prices
from considerset.panel.terms.computed import with_computed
from considerset.storage import Location

logger = logging.getLogger(__name__)

_MOST_WEEKS_AHEAD = 156
_RECENT_WEEKS = 4
"""An item that a store had in any of its last so many weeks stays on offer there."""


class Planned(NamedTuple):
    weeks: Integers
    menus: Panel
    """One store's in each of the weeks, then the next store's, in the order of the history's shelves."""
    costs: Floats
    """(week, item); NaN where the plan has none."""


def read_plan(source: AnyFrame | Location, history: History) -> Planned:
    """What the plan does not list stays at its latest regular price, without promotions."""
    if not isinstance(source, str | os.PathLike | UPath):
        return _read(frame_table(source, "the plan"), history)
    with open_table(source, wanted=["week", "item"]) as table:
        return _read(table, history)


def _read(table: Table, history: History) -> Planned:
    settable = [name for name in history.shelves.menus.given if name != "log_price"]
    optional = list(dict.fromkeys(["store", *settable, "cost", "available"]))
    names = list(filter(table.has, optional))
    if unused := set(table.names) - {table.find(name) for name in ("week", "item", *names)}:
        raise InputError(
            f'{table.name}: {history.model.variant} has no use for the column "{min(unused)}". Leave it out, or name '
            f"it as one of {', '.join(optional)}."
        )
    rows = table.read(["week", "item", *names])
    if not len(rows):
        raise InputError(f"{table.name} has no rows. Give one for each item and week with a planned price.")
    week = _weeks(rows, history, table.name)
    is_past = week < history.fitted_weeks
    if is_past.any():
        logger.warning("%s has %d rows for weeks that were fitted, and they are left out.", table.name, is_past.sum())
    rows = rows.keep(~is_past)
    weeks, week = np.unique(week[~is_past], return_inverse=True)
    item = history.panel.items.get_indexer(rows["item"].labels().astype(str))
    rows["item"].refuse(
        item < 0, f"The fit has no such item. Spell it as in the panel, such as {history.panel.items[0]!r}."
    )
    store = _stores(rows, history) if "store" in names else np.full(len(rows), -1)
    is_repeat = pd.DataFrame({"week": week, "item": item, "store": store}).duplicated().to_numpy()
    rows["item"].refuse(is_repeat, "The plan has that item in that week already. Give one row for each.")

    menus = _quiet_menus(history, weeks)
    values = menus.values.reshape(-1, len(weeks), *menus.values.shape[1:])
    available = menus.available.reshape(len(values), len(weeks), -1)
    numbers = {name: rows[name].numbers(optional=True) for name in names if name in settable}
    if "price" in numbers:
        rows["price"].refuse(numbers["price"] <= 0, "Give a price above 0, or leave it blank for the regular one.")
    for name in {*PROMOTIONS} & {*numbers}:
        rows[name].refuse((numbers[name] < 0) | (numbers[name] > 1), "Give 1 or 0, or the share of the stores.")
    is_offered = rows["available"].flags() if "available" in names else np.ones(len(rows), bool)
    for row in np.argsort(store, kind="stable"):  # a store's own row overrides that for all stores
        where = slice(None) if store[row] < 0 else store[row]
        for name, column in numbers.items():
            if not np.isnan(column[row]):
                values[where, week[row], menus.covariates.index(name), item[row]] = column[row]
        available[where, week[row], item[row]] = is_offered[row]
    available &= values[:, :, menus.covariates.index("price")] > 0
    values *= available[:, :, None]
    if "log_price" in menus.given:
        menus.column("log_price")[:] = np.log(np.where(menus.available, menus.column("price"), 1.0))
    if not available.any(axis=2).all():
        raise InputError(f"{table.name} leaves a store with nothing on offer in some week. Keep at least one item.")

    costs = np.full((len(weeks), len(menus.items)), np.nan)
    if "cost" in names:
        given = pd.Series(rows["cost"].numbers(optional=True)).groupby([week, item]).mean()
        costs[given.index.get_level_values(0), given.index.get_level_values(1)] = given.to_numpy()
    return Planned(weeks, with_computed(menus, history.model.computed), costs)


def _weeks(rows: Rows, history: History, name: str) -> Integers:
    times = pd.Series(rows["week"].times())
    year_weeks = YearWeeks.of(history.panel.manifest)
    if year_weeks and not pd.api.types.is_datetime64_any_dtype(times):
        times = pd.Series(year_weeks.numbers(times))
    weeks = history.weeks.places(times, name)
    first = history.fitted_weeks
    low, high = history.weeks.labels(np.array([first, first + _MOST_WEEKS_AHEAD])).astype("str")
    rows["week"].refuse(
        (weeks.max() < first) | (weeks > first + _MOST_WEEKS_AHEAD),
        f"Give a week after the fitted ones, from {low} to {high}. For a past week, ask a scenario.",
    )
    return weeks


def _stores(rows: Rows, history: History) -> Integers:
    """(row): a place among the shelves, or −1 for a blank, which stands for all stores."""
    labels = pd.Series(rows["store"].labels(optional=True)).astype("str")
    store = history.shelves.stores.get_indexer(labels)
    rows["store"].refuse(
        (store < 0) & labels.notna().to_numpy(),
        "The panel has no menus of that store's own. Check its spelling, or leave it blank for all stores.",
    )
    return store


def _quiet_menus(history: History, weeks: Integers) -> Panel:
    """Each store's latest offers in all the weeks, at regular prices and without promotions."""
    shelves = history.shelves
    menus = shelves.menus
    stores = len(shelves.stores) + 1
    offered = menus.available.reshape(stores, shelves.weeks, -1)
    last_week = shelves.weeks - 1 - offered[:, ::-1].argmax(axis=1)
    last = shelves.market(np.arange(stores)[:, None], last_week)
    values = menus.values[last, :, np.arange(len(menus.items))].swapaxes(1, 2).copy()
    values[:, menus.covariates.index("price")] = latest_regular_prices(menus)[:: shelves.weeks]
    for name in {*PROMOTIONS} & {*menus.covariates}:
        values[:, menus.covariates.index(name)] = 0
    recent = offered[:, -_RECENT_WEEKS:].any(axis=1)
    return replace(
        shelves.in_weeks(np.zeros_like(weeks)),
        values=np.repeat(values, len(weeks), axis=0),
        available=np.repeat(recent, len(weeks), axis=0),
    )
