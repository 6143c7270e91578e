"""Items' prices from the estimated prices of their products."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.panel.prices.index import BrandPrices
from considerset.panel.prices.paid import PaidPrices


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


class PriceEstimate(NamedTuple):
    paid: PaidPrices
    baskets: Baskets


def item_prices(estimate: PriceEstimate, markets: pd.DataFrame, items: int) -> BrandPrices:
    """For markets with a `week`, and a `store` if stores differ. A price is imputed if none of the item's was seen."""
    paid, baskets = estimate
    week = paid.axes.weeks.get_indexer(markets["week"])
    store = paid.axes.stores.get_indexer(markets["store"]) if "store" in markets else np.full(len(markets), -1)
    prices = BrandPrices(np.full((len(markets), items), np.nan), np.zeros((len(markets), items), bool))
    was_fitted: Flags = np.asarray(paid.seen[paid.is_fitted].any(axis=0))
    for item in range(items):
        products = np.flatnonzero(baskets.item == item)
        if was_fitted[products].any():  # one that only the hold-out shows must not change the fitted prices
            products = products[was_fitted[products]]
        on_shelf = paid.on_shelf[:, products]
        is_offered = on_shelf.sum(axis=1) > 0
        bottom = np.where(is_offered, (on_shelf * baskets.bottom[products]).sum(axis=1), np.nan)
        parts = np.where(on_shelf, paid.price[:, products], 0.0) * (baskets.top[products] / bottom[:, None])
        if paid.levels.products is None:
            index = parts.sum(axis=1)[week]
        else:
            index = (parts @ paid.levels.products[:, products].T)[week, store]
        prices.values[:, item] = np.where(is_offered[week], index * paid.levels.stores[store], np.nan)
        is_unseen = (paid.seen[:, products] & on_shelf).sum(axis=1) == 0
        prices.imputed[:, item] = (is_offered & is_unseen)[week]
    return prices
