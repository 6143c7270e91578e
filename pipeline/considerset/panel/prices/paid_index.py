"""Items' prices from the estimated prices of their products."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.panel.prices.index import BrandPrices
from considerset.panel.prices.paid import PaidPrices

_CELLS_AT_A_TIME = 2**20


class Baskets(NamedTuple):
    """What the items are made of. The arrays are (product), and an index is Σ top x price / Σ bottom."""

    item: Integers
    top: Floats
    bottom: Floats

    @staticmethod
    def of(item: Integers, size: Floats, packs: Floats, index: str) -> "Baskets":
        """The weights hold in all weeks, so that an index does not move with what happened to sell."""
        if index == "sales":
            return Baskets(item, packs.clip(min=1), packs.clip(min=1))
        return Baskets(item, size if index == "size" else np.ones(len(size)), size)


class ByStore(NamedTuple):
    series: Integers
    """(store + 1, product): its position in `paid`, or -1."""
    paid: PaidPrices


class PriceEstimate(NamedTuple):
    paid: PaidPrices
    baskets: Baskets
    by_store: ByStore | None = None
    """Where stores have deals of their own."""

    @property
    def stores_differ(self) -> bool:
        return self.by_store is not None or self.paid.levels.differ


class _Shelf(NamedTuple):
    """(row, product)."""

    price: Floats
    seen: Flags
    on_shelf: Flags


def item_prices(estimate: PriceEstimate, markets: pd.DataFrame, items: int) -> BrandPrices:
    """For markets with a `week`, and a `store` if stores differ. A price is imputed if none of the item's was seen.

    A week without any line takes the prices of the last week with one.
    """
    paid = estimate.paid
    week = paid.axes.weeks.get_indexer(markets["week"], method="pad").clip(min=0)
    store = paid.axes.stores.get_indexer(markets["store"]) if "store" in markets else np.full(len(markets), -1)
    prices = BrandPrices(np.full((len(markets), items), np.nan), np.zeros((len(markets), items), bool))
    was_fitted = paid.seen[paid.is_fitted].sum(axis=0) > 0
    for item in range(items):
        products = np.flatnonzero(estimate.baskets.item == item)
        if was_fitted[products].any():  # one that only the hold-out shows must not change the fitted prices
            products = products[was_fitted[products]]
        link = _link(estimate, products)[week]
        if estimate.by_store is None and paid.levels.products is None:
            shelf = _Shelf(paid.price[:, products], paid.seen[:, products], paid.on_shelf[:, products])
            weekly = _index(shelf, estimate.baskets, products)
            prices.values[:, item] = weekly.values[week] * paid.levels.stores[store] * link
            prices.imputed[:, item] = weekly.imputed[week]
            continue
        for rows in np.array_split(np.arange(len(week)), len(week) * len(products) // _CELLS_AT_A_TIME + 1):
            own = _index(_shelves(estimate, week[rows], store[rows], products), estimate.baskets, products)
            prices.values[rows, item] = own.values * link[rows]
            prices.imputed[rows, item] = own.imputed
    is_empty = ~markets["week"].isin(paid.axes.weeks).to_numpy()
    prices.imputed[is_empty] = ~np.isnan(prices.values[is_empty])
    return prices


def _link(estimate: PriceEstimate, products: Integers) -> Floats:
    """(week): the factor that keeps the launch or exit of a large pack from passing for a change of the item's price.

    It is the index of the last fitted week's products over that of the week's, both at their median prices. A week that
    shares no product with that one keeps its own level, as when a product is replaced by a dearer one.
    """
    paid = estimate.paid
    on_shelf = paid.on_shelf[:, products]
    if (on_shelf == on_shelf[0]).all():
        return np.ones(len(on_shelf))
    medians = pd.DataFrame(paid.price[np.ix_(paid.is_fitted, products)]).median()
    usual = np.broadcast_to(medians.to_numpy(), on_shelf.shape)
    level = _index(_Shelf(usual, on_shelf, on_shelf), estimate.baskets, products).values
    return np.where((on_shelf & on_shelf[-1]).sum(axis=1) > 0, level[-1] / level, 1.0)


def _shelves(estimate: PriceEstimate, week: Integers, store: Integers, products: Integers) -> _Shelf:
    """A row for each of these stores and weeks."""
    paid = estimate.paid
    cells = np.ix_(week, products)
    price = paid.price[cells] * paid.levels.stores[store, None]
    if paid.levels.products is not None:
        price *= paid.levels.products[np.ix_(store, products)]
    if estimate.by_store is None:
        return _Shelf(price, paid.seen[cells], paid.on_shelf[cells])
    series = estimate.by_store.series[np.ix_(store, products)]
    own = estimate.by_store.paid
    own_cells = week[:, None], series
    is_own = (series >= 0) & ~np.isnan(own.price[own_cells])
    return _Shelf(
        price=np.where(is_own, own.price[own_cells], price),
        seen=is_own & own.seen[own_cells],
        on_shelf=paid.on_shelf[cells] & (~is_own | own.on_shelf[own_cells]),
    )


def _index(shelf: _Shelf, baskets: Baskets, products: Integers) -> BrandPrices:
    """Of one item, by row."""
    is_offered = shelf.on_shelf.sum(axis=1) > 0
    bottom = np.where(is_offered, (shelf.on_shelf * baskets.bottom[products]).sum(axis=1), np.nan)
    parts = np.where(shelf.on_shelf, shelf.price, 0.0) * (baskets.top[products] / bottom[:, None])
    is_unseen = (shelf.seen & shelf.on_shelf).sum(axis=1) == 0
    return BrandPrices(np.where(is_offered, parts.sum(axis=1), np.nan), is_offered & is_unseen)
