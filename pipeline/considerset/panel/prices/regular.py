"""Each item's regular price, and the depth of its cut, for a panel from any source.

Both follow from the menus and their weeks, so they are not stored, and no fingerprint covers them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
from considerset.calendar import week_start_of, weeks_of
from considerset.errors import InputError
from considerset.panel.prices.steps import regular_steps

if TYPE_CHECKING:
    from considerset.panel.panel import Panel

REGULAR_PRICE = "regular_price"
PRICE_CUT = "price_cut"

_LEAST_CUT = 0.005
"""Anything less is rounding."""
_TIMELESS_QUANTILE = 0.8
_CELLS_AT_A_TIME = 2**21
_ROUNDS_OF_MEDIANS = 3


def is_derived(panel: Panel, variable: str) -> bool:
    """Whether it is one of the two variables that follow from the prices. A column of that name comes first."""
    return variable in (REGULAR_PRICE, PRICE_CUT) and variable not in panel.given and "price" in panel.given


def regular_prices(panel: Panel, price: str = "price") -> Floats:
    """(market, item): at least the price, and 0 where the item is unavailable or free.

    A column `regular_price` that the panel has is taken as it is. The markets that a fit sees get theirs from
    those markets alone, so that nothing of a fit depends on the hold-out.
    """
    if price == "price" and REGULAR_PRICE in panel.given:
        return panel.column(REGULAR_PRICE)
    if price == "price" and REGULAR_PRICE in panel.covariates:  # computed earlier, and a plan may have raised the price
        return at_least(panel.column(REGULAR_PRICE), panel.column(price))
    places = places_of(panel)
    prices = panel.column(price)
    known = _known_prices(panel, price)
    is_fitted = places["market"].isin(panel.training["market"].unique())
    regular = regular_in(known, places, places)
    if is_fitted.any() and not is_fitted.all():
        fitted = places[is_fitted]
        regular[fitted["market"].unique()] = regular_in(known, fitted, fitted)
    return at_least(regular, prices)


def cut_depths(panel: Panel, price: str = "price") -> Floats:
    """(market, item): the share of the regular price that is taken off."""
    return depths_of(panel.column(price), regular_prices(panel, price))


def depths_of(prices: Floats, regular: Floats) -> Floats:
    """1 - price / regular price; 0 for a price that is above it, or is none."""
    is_cut = (prices > 0) & (prices < regular)
    return np.where(is_cut, 1 - prices / np.where(is_cut, regular, 1.0), 0.0)


def latest_regular_prices(panel: Panel, price: str = "price", markets: Integers | None = None) -> Floats:
    """(market, item): the regular prices of each market's store in the last week, to plan later weeks with.

    With `markets`, it is the last week of those, and no other market's prices are read. An item that was not on offer
    then keeps the last regular price that it had, and one that never had a price gets 0.
    """
    column = REGULAR_PRICE if price == "price" and REGULAR_PRICE in panel.given else price
    places = places_of(panel)
    read = places if markets is None else places[places["market"].isin(markets)]
    latest = regular_in(_known_prices(panel, column), read, places.assign(week=read["week"].max()))
    return np.nan_to_num(latest)


def continued_regular_prices(earlier: Panel, new: Panel) -> Floats:
    """(market, item) of `new`, whose prices follow those that a fit of `earlier` saw. One week alone shows no deal."""
    places = places_of(new)
    before = places_of(earlier)
    before = before[before["market"].isin(earlier.training["market"].unique())]
    if places["week"].notna().any():
        before = before[before["week"] < places["week"].min()]
    past = pd.DataFrame(_known_prices(earlier, "price"), columns=earlier.items).reindex(columns=new.items)
    known = np.concatenate([_known_prices(new, "price"), past.to_numpy(np.float64)])
    read = pd.concat([places, before.assign(market=before["market"] + len(new.markets))], ignore_index=True)
    return at_least(regular_in(known, read, places), new.column("price"))


def price_table(panel: Panel, price: str = "price") -> pd.DataFrame:
    """A row for each item on offer in each market, but for the outside option."""
    if price not in panel.covariates:
        raise InputError(f'The panel has no covariate "{price}"; it has {list(panel.given)}. Name its price.')
    market, item = np.nonzero(panel.available & (panel.items != panel.outside))
    prices = panel.column(price)[market, item]
    regular = regular_prices(panel, price)[market, item]
    table = panel.markets.filter(["market", "store", "week"]).take(market).reset_index(drop=True)
    table = table.assign(item=panel.items[item], price=prices, regular_price=regular)
    table[PRICE_CUT] = depths_of(prices, regular)
    return table if panel.imputed is None else table.assign(imputed=panel.imputed[market, item])


def weekly_price_table(panel: Panel, price: str = "price") -> pd.DataFrame | None:
    """`week, item` and the means over the week's markets that offered the item. None without weeks or prices."""
    if "week" not in panel.markets or price not in panel.covariates:
        return None
    regular = regular_prices(panel, price)
    grids = {"price": panel.column(price), REGULAR_PRICE: regular, PRICE_CUT: depths_of(panel.column(price), regular)}
    if panel.imputed is not None:
        grids["imputed"] = panel.imputed.astype(np.float64)
    is_offered = panel.available & (panel.items != panel.outside)
    means = {}
    for name, grid in grids.items():
        offers = pd.DataFrame(grid, columns=panel.items.rename("item")).where(is_offered)
        means[name] = offers.groupby(panel.markets["week"].to_numpy()).mean().rename_axis("week").stack()
    return pd.DataFrame(means).dropna().reset_index()


def at_least(regular: Floats, prices: Floats) -> Floats:
    """The regular prices where the prices are cut, and otherwise the prices."""
    return np.where((prices > 0) & (prices < (1 - _LEAST_CUT) * regular), regular, prices)


def places_of(panel: Panel) -> pd.DataFrame:
    """`market, store, week`, with a row or more for each market in turn. An unknown store is "", and a week NaN.

    What the markets do not say is taken from their occasions.
    """
    places = panel.markets.filter(["store", "week"]).assign(market=np.arange(len(panel.markets)))
    timed_by = next((name for name in ("week", "time") if name in panel.occasions), None)
    if "week" not in places and timed_by:
        seen = panel.occasions[["market"]].assign(week=_as_weeks(panel.occasions[timed_by], panel))
        if "store" not in places and "store" in panel.occasions:
            seen["store"] = panel.occasions["store"]
        places = places.merge(seen.drop_duplicates(), on="market", how="left")
    places["week"] = _as_weeks(places["week"], panel) if "week" in places else np.nan
    places["store"] = places["store"].astype("str").fillna("") if "store" in places else ""
    return places.sort_values(["market", "week", "store"], ignore_index=True)


def regular_in(prices: Floats, read: pd.DataFrame, asked: pd.DataFrame) -> Floats:
    """(market of `asked`, item), from the prices of the markets of `read`; NaN for an item that has none there.

    `prices` are (market, item), and NaN where unknown. Both tables are places, and `asked` has only weeks of `read`.
    """
    asked = asked.drop_duplicates("market")
    regular = np.tile(_timeless(prices[read["market"].unique()]), (len(asked), 1))
    read = read.dropna(subset="week")
    weeks = pd.Index(np.unique(read["week"]))
    stores = pd.Index(pd.concat([read["store"], asked["store"]]).unique())
    if len(weeks) < 2 or len(weeks) * len(stores) > 50 * len(read) + _CELLS_AT_A_TIME:  # such times are no weeks
        return regular
    cell = weeks.get_indexer(read["week"]) * len(stores) + stores.get_indexer(read["store"])
    is_timed = asked["week"].notna().to_numpy()
    week = weeks.get_indexer(asked["week"][is_timed])
    store = stores.get_indexer(asked["store"][is_timed])
    step = max(_CELLS_AT_A_TIME // max(len(weeks) * len(stores), len(read)), 1)
    for start in range(0, prices.shape[1], step):
        items = slice(start, start + step)
        grid = _by_cell(prices[read["market"].to_numpy(), items], cell, len(weeks) * len(stores))
        grid = _like_other_stores(grid.reshape(len(weeks), len(stores), -1))
        steps = regular_steps(grid.reshape(len(weeks), -1)).reshape(grid.shape)
        steps[-1] = np.fmax(steps[-1], grid[-1])  # a rise in the last week is no lone peak
        regular[is_timed, items] = steps[week, store]
    return regular


def _known_prices(panel: Panel, price: str) -> Floats:
    prices = panel.column(price)
    is_known = panel.available & (prices > 0)
    if panel.imputed is not None:
        is_known &= ~panel.imputed | ~(is_known & ~panel.imputed).any(axis=0)
    return np.where(is_known, prices, np.nan)


def _as_weeks(times: pd.Series, panel: Panel) -> Floats:
    if pd.api.types.is_datetime64_any_dtype(times):
        return np.where(times.isna(), np.nan, np.floor(weeks_of(times, week_start_of(panel.manifest))))
    return np.floor(times.to_numpy(np.float64, na_value=np.nan))


def _timeless(prices: Floats) -> Floats:
    """(item): without weeks there are no steps, and the regular price is a high one among the item's."""
    return pd.DataFrame(prices).quantile(_TIMELESS_QUANTILE, interpolation="higher").to_numpy(np.float64)


def _by_cell(prices: Floats, cell: Integers, cells: int) -> Floats:
    """(cell, item): the median of the rows of each."""
    return pd.DataFrame(prices).groupby(cell).median().reindex(range(cells)).to_numpy(np.float64)


def _like_other_stores(prices: Floats) -> Floats:
    """(week, store, item). A store has a market only in weeks with a purchase, which may be few.

    In its other weeks it gets the median store's price, times its usual ratio to that.
    """
    if prices.shape[1] == 1 or not np.isnan(prices).any():
        return prices
    ratio = np.ones((1, *prices.shape[1:]))
    for _ in range(_ROUNDS_OF_MEDIANS):
        chain = _median(prices / ratio, axis=1)
        ratio = np.nan_to_num(_median(prices / chain, axis=0), nan=1.0)
    return np.where(np.isnan(prices), chain * ratio, prices)


def _median(values: Floats, axis: int) -> Floats:
    """Of those that are not NaN; the higher of two in the middle."""
    middle = (~np.isnan(values)).sum(axis=axis, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis=axis)
