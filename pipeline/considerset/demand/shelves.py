"""What was on offer in each store in every week, whether or not anybody bought there.

A panel has a market only where somebody bought. To give a household its store's menu in those weeks, and another in
the rest, would tell the model when it bought. So a store has its own menus in nearly all weeks, or in none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from considerset.arrays import Flags, Floats, Integers
from considerset.calendar import known_weeks, week_start_of, weeks_of
from considerset.errors import InputError
from considerset.model.clock import clock_of
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.panel.terms.computed import with_computed

_LEAST_SHARE_OF_WEEKS = 0.95
_MOST_WEEKS = 1100
_REMEDY = "Give till lines, or a panel whose offers have a `week`; or leave `demand` out."


@dataclass(frozen=True, eq=False)
class Weeks:
    """A panel's weeks, counted from its first."""

    panel: Panel

    def numbers(self, times: pd.Series) -> Integers:
        """Of week numbers, or of dates."""
        if pd.api.types.is_datetime64_any_dtype(times):
            return np.floor(weeks_of(times, week_start_of(self.panel.manifest))).astype(np.int64)
        return np.floor(times.to_numpy(np.float64)).astype(np.int64)

    @cached_property
    def _given(self) -> pd.Series:
        """(market): its week, or else the time of an occasion in it."""
        panel = self.panel
        if clock_of(panel) == "trips":
            raise InputError(f"`demand` needs to know when each occasion was. {_REMEDY}")
        if "week" in panel.markets and panel.markets["week"].notna().all():
            return panel.markets["week"]
        seen = panel.occasions[["market", "time"]].assign(week=self.numbers(panel.occasions["time"]))
        seen = seen.drop_duplicates(["market", "week"])
        if len(seen) != len(panel.markets) or not seen["market"].is_unique:
            raise InputError(f"`demand` needs each market to lie in one week. {_REMEDY}")
        return seen.sort_values("market")["time"]

    @property
    def are_dates(self) -> bool:
        return pd.api.types.is_datetime64_any_dtype(self._given)

    @cached_property
    def first(self) -> int:
        return int(self.numbers(self._given).min())

    @cached_property
    def of_market(self) -> Integers:
        weeks = self.numbers(self._given) - self.first
        if weeks.max() > _MOST_WEEKS or len(np.unique(weeks)) < (weeks.max() + 1) / 2:
            raise InputError(
                f"`demand` needs weeks that follow each other, and the panel has {len(np.unique(weeks))} among the "
                f"{weeks.max() + 1:,} from its first to its last. Give dates, or weeks numbered 1, 2, 3 and so on."
            )
        return weeks

    @cached_property
    def of_occasion(self) -> Integers:
        return self.of_market[self.panel.occasions["market"].to_numpy()]

    @property
    def count(self) -> int:
        return int(self.of_market.max()) + 1

    def places(self, times: pd.Series, source: str) -> Integers:
        if pd.api.types.is_datetime64_any_dtype(times) != self.are_dates:
            kind = "dates" if self.are_dates else "week numbers"
            raise InputError(f"{source}: the panel's weeks are {kind}. Give {kind} in the column `week`.")
        return self.numbers(times) - self.first

    def labels(self, weeks: Integers) -> pd.Index:
        """As the user knows them: a week of dates goes by its last day."""
        if not self.are_dates:
            return pd.Index(known_weeks(weeks + self.first, self.panel.manifest))
        day = self._given.iloc[0].normalize()
        days = pd.Series(pd.date_range(day, periods=7))
        last = days[self.numbers(days) == self.numbers(days)[0]].iloc[-1]
        return pd.Index(last + pd.to_timedelta(7 * (weeks - self.of_market[0]), unit="D"))

    def times(self, weeks: Integers) -> pd.Index:
        """A moment in each, as the occasions' `time` has them."""
        time = self.panel.occasions["time"]
        if not pd.api.types.is_datetime64_any_dtype(time):
            return pd.Index(time.iloc[0] + weeks - self.of_occasion[0])
        in_first_week = time - pd.to_timedelta(7 * self.of_occasion, unit="D")
        return pd.Index(in_first_week.median() + pd.to_timedelta(7 * weeks, unit="D"))


@dataclass(frozen=True, eq=False)
class Shelves:
    menus: Panel
    """Its markets are the menus of one store in all weeks, then of the next store, and so on. It has no occasions."""
    stores: pd.Index
    """Those with menus of their own. After them comes the *average store*, which stands for all others."""
    weeks: int

    @staticmethod
    def of(panel: Panel, weeks: Weeks, model: Specification) -> Shelves:
        names = [name for name in panel.given if name in {*model.variables, "price", *_levels(panel, model)}]
        places = pd.DataFrame({"store": stores_of(panel.markets), "week": weeks.of_market})
        values = panel.values[:, [*map(panel.covariates.index, names)]]
        available = panel.available
        if panel.shopping and panel.shopping.offers is not None:
            more_places, more_values, more_available = _other_menus(panel, panel.shopping.offers, weeks, names)
            places = pd.concat([places, more_places], ignore_index=True)
            values = np.concatenate([values, more_values])
            available = np.concatenate([available, more_available])

        seen = places.groupby("store")["week"].nunique()
        stores = seen.index[seen >= _LEAST_SHARE_OF_WEEKS * places["week"].nunique()]
        week = places["week"].to_numpy()
        store = stores.get_indexer(places["store"])
        average, on_offer = _averaged(values, available, week, weeks.count)
        cell = np.where(store < 0, len(stores) * weeks.count + week, store * weeks.count + week)
        values, available = _averaged(values, available, cell, (len(stores) + 1) * weeks.count)
        lacking = np.flatnonzero(~available.any(axis=1) | (np.arange(len(values)) >= len(stores) * weeks.count))
        values[lacking] = average[lacking % weeks.count]
        available[lacking] = on_offer[lacking % weeks.count]

        markets = pd.MultiIndex.from_product([[*stores, None], range(weeks.count)], names=["store", "week"])
        menus = replace(
            panel,
            covariates=tuple(names),
            markets=markets.to_frame(index=False).assign(market=np.arange(len(markets)).astype(str)),
            values=values,
            available=available,
            occasions=panel.occasions.iloc[:0],
            imputed=None,
            shopping=None,
        )
        return Shelves(with_computed(menus, model.computed), stores, weeks.count)

    def place_of(self, stores: pd.Series) -> Integers:
        places = self.stores.get_indexer(stores)
        return np.where(places < 0, len(self.stores), places)

    def in_weeks(self, weeks: Integers) -> Panel:
        """The menus of each store in only these."""
        menus = self.menus
        kept = self.market(np.arange(len(self.stores) + 1)[:, None], weeks).ravel()
        markets = menus.markets.iloc[kept].reset_index(drop=True)
        return replace(menus, markets=markets, values=menus.values[kept], available=menus.available[kept])

    def market(self, store: Integers, week: Integers) -> Integers:
        return store * self.weeks + week


def stores_of(table: pd.DataFrame) -> pd.Series:
    """Where stores are not told apart, all have the name ""."""
    return table["store"].astype("str").fillna("") if "store" in table else pd.Series("", table.index, "str")


def _levels(panel: Panel, model: Specification) -> list[str]:
    return [f"{name}[{level}]" for name in model.variables for level in panel.levels.get(name, ())]


def _other_menus(
    panel: Panel, offers: pd.DataFrame, weeks: Weeks, names: list[str]
) -> tuple[pd.DataFrame, Floats, Flags]:
    if lacking := [name for name in names if name not in offers]:
        raise InputError(f"The panel's other_offers.parquet has no column {lacking[0]}. Add it, or delete the file.")
    item = panel.items.get_indexer(offers["item"].astype("category").cat.categories)
    item = item[offers["item"].astype("category").cat.codes]
    week = weeks.places(offers["week"], "other_offers.parquet")
    known = (item >= 0) & (week >= 0) & (week < weeks.count)
    store, stores = pd.factorize(offers["store"] if "store" in offers else stores_of(offers))
    cells, menu = np.unique((store * weeks.count + week)[known], return_inverse=True)
    values = np.zeros((len(cells), len(names), len(panel.items)))
    values[menu, :, item[known]] = offers[names].to_numpy(np.float64)[known]
    available = np.zeros((len(cells), len(panel.items)), bool)
    available[menu, item[known]] = True
    places = pd.DataFrame({"store": stores.astype("str")[cells // weeks.count], "week": cells % weeks.count})
    return places, values, available


def _averaged(values: Floats, available: Flags, cell: Integers, cells: int) -> tuple[Floats, Flags]:
    """The mean offer of each item among the menus of each cell."""
    members = csr_array((np.ones(len(cell)), (cell, np.arange(len(cell)))), shape=(cells, len(cell)))
    offers = members @ available
    sums = (members @ values.reshape(len(values), -1)).reshape(cells, *values.shape[1:])
    sums /= np.maximum(offers, 1)[:, None]
    return sums, offers > 0
