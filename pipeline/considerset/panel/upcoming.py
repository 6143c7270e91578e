"""Menus that have no outcome yet, as a panel with one held-out occasion for each subject.

A table of them has a row for each `item` on offer, with the covariates. With a `subject` column each subject has its
own menu. With a `store` column a subject sees that of the store of its last occasion. With neither, all see the same.
"""

import logging
import os
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from upath import UPath

from considerset.arrays import Floats
from considerset.calendar import calendar_of
from considerset.errors import InputError
from considerset.ingest.reading.reader import AnyFrame, Table, frame_table, open_table
from considerset.ingest.reading.rows import Rows
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import REGULAR_PRICE, at_least, is_derived, latest_regular_prices
from considerset.panel.terms.computed import with_regular_prices
from considerset.storage import Location

logger = logging.getLogger(__name__)


def read_menus(source: AnyFrame | Location, history: Panel, variables: Collection[str]) -> Panel:
    """The menus of a file or a data frame, with these columns of `history`, whose subjects are to see them.

    Regular prices and cuts need no column: the regular prices are then the last that `history` has.
    """
    columns = [name for name in variables if not is_derived(history, name)]
    needs_regular = len(columns) < len(variables)
    if needs_regular and "price" not in columns:
        columns.append("price")
    if not isinstance(source, str | os.PathLike | UPath):
        return _read(frame_table(source, "the menus"), history, columns, needs_regular)
    with open_table(source, wanted=["item", *columns]) as table:
        return _read(table, history, columns, needs_regular)


def _read(table: Table, history: Panel, variables: Collection[str], needs_regular: bool) -> Panel:
    if needs_regular and table.has(REGULAR_PRICE):
        variables = list(dict.fromkeys([*variables, REGULAR_PRICE]))
    key = next(filter(table.has, ("subject", "store")), None)
    time = "time" if table.has("time") and "time" in history.occasions else None
    rows = table.read(["item", *filter(None, (key, time)), *variables])
    menu = rows[key].labels() if key else pd.Categorical([""] * len(rows))
    rows["item"].refuse(
        pd.DataFrame({"menu": menu, "item": rows["item"].labels()}).duplicated().to_numpy(),
        "The menu has that item already. Give one menu in all, or one for each `subject` or each `store`.",
    )
    item = pd.Index(history.items).get_indexer(rows["item"].labels().astype(str))
    if (item < 0).any():
        names = ", ".join(f'"{name}"' for name in rows["item"].labels()[item < 0].unique()[:5])
        logger.warning("%s offers items that the panel does not have, and they are left out: %s.", table.name, names)
        rows["item"].refuse(
            np.full(len(rows), (item < 0).all()), f"Spell the items as in the panel, such as {history.items[0]!r}."
        )
    rows = rows.keep(item >= 0)
    menu = menu[item >= 0].remove_unused_categories()
    item = item[item >= 0]

    columns, levels = _covariates(rows, history, variables)
    available = np.zeros((len(menu.categories), len(history.items)), bool)
    available[menu.codes, item], values = True, np.zeros((len(available), len(columns), len(history.items)))
    for place, column in enumerate(columns.values()):
        values[menu.codes, place, item] = column
    available[:, history.items == history.outside] = True

    seen = _menus_seen(table.name, history, key, menu.categories)
    occasions = pd.DataFrame({"subject": np.arange(len(seen)), "occasion": "next", "market": seen.to_numpy()})
    occasions = occasions.assign(choice=available.argmax(axis=1)[seen], holdout=True)  # the choice only holds a place
    if "time" in history.occasions:
        occasions["time"] = _times(rows, time, history, menu)[seen]
    markets = pd.DataFrame({"market": menu.categories})
    manifest = {"levels": levels} | calendar_of(history.manifest)
    menus = Panel(
        seen.index, history.items, tuple(columns), markets, values, available, occasions, history.outside, manifest
    )
    if needs_regular and REGULAR_PRICE not in variables:
        return with_regular_prices(menus, _regular_prices(menus, history))
    return menus


def _regular_prices(menus: Panel, history: Panel) -> Floats:
    """(menu, item): the median of the latest regular prices at the stores where the menu's subjects shopped last."""
    last = history.occasions.drop_duplicates("subject", keep="last")
    latest = pd.DataFrame(latest_regular_prices(history)[last["market"]], history.subjects[last["subject"]])
    by_menu = latest.reindex(menus.subjects).groupby(menus.occasions["market"].to_numpy()).median()
    regular = by_menu.reindex(range(len(menus.markets))).fillna(latest.median())
    return at_least(regular.to_numpy(np.float64), menus.column("price"))


def _covariates(
    rows: Rows, history: Panel, variables: Collection[str]
) -> tuple[dict[str, NDArray], dict[str, list[str]]]:
    """The columns of numbers, and the levels of those that are categorical."""
    levels = {name: history.levels[name] for name in variables if name in history.levels}
    columns = {name: rows[name].numbers() for name in variables if name not in levels}
    for name, known in levels.items():
        labels = rows[name].labels()
        rows[name].refuse(~labels.isin(known), f"The panel does not have that level. Give one of {known}.")
        columns |= {f"{name}[{level}]": labels == level for level in known}
    return columns, levels


def _menus_seen(name: str, history: Panel, key: str | None, menus: pd.Index) -> pd.Series:
    """By subject, the position of its menu."""
    if key != "store":
        return pd.Series(np.arange(len(menus)), menus.astype("str")) if key else pd.Series(0, history.subjects)
    last = history.occasions.drop_duplicates("subject", keep="last")
    if "store" not in last and "store" not in history.markets:
        raise InputError(
            f"{name} has a `store` column, and the panel has no stores. Give one menu, or one by `subject`."
        )
    stores = last["store"] if "store" in last else history.markets["store"].iloc[last["market"]]
    seen = pd.Series(menus.get_indexer(stores.astype("str")), history.subjects[last["subject"]])
    if (seen < 0).all():
        raise InputError(
            f"{name} has no store that anyone shopped at last. Spell them as in the panel, such as {stores.iloc[0]!r}."
        )
    known = pd.concat([table["store"] for table in (history.occasions, history.markets) if "store" in table])
    if len(unknown := menus.difference(known.astype("str").unique())):
        logger.warning('%s has %d stores that are not in the panel, such as "%s".', name, len(unknown), unknown[0])
    if (seen < 0).any():
        logger.warning("%s has no menu for the last store of %d subjects, who are left out.", name, (seen < 0).sum())
    return seen[seen >= 0]


def _times(rows: Rows, name: str | None, history: Panel, menu: pd.Categorical) -> NDArray:
    """(menu): as given, or else one week, or one unit, after the last occasion."""
    last = history.occasions["time"].max()
    dated = isinstance(last, pd.Timestamp)
    if name is None:
        return pd.Series([last + (pd.Timedelta(weeks=1) if dated else 1)] * len(menu.categories)).to_numpy()
    times = rows[name].moments() if dated else rows[name].numbers()
    rows[name].refuse_varying(times, np.asarray(menu.codes), "menu")
    return times[np.unique(menu.codes, return_index=True)[1]]
