"""A made-up cereal aisle: brands, their products, and what they cost in each store and week."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats, Integers
from considerset.ingest.kilts.products import PRIVATE_LABEL

_MAKERS = ("ALDERWICK", "BRAMBLE", "CRÊTE", "DUNMOOR", "ELMSTEAD", "FENNEL & FINCH")
_FLAVOURS = ("HONEY", "COCOA", "MAPLE", "BERRY", "TOASTED", "CINNAMON", "SLOW-ROASTED ALMOND AND VANILLA")
_SHAPES = ("HOOPS", "FLAKES", "PUFFS", "SQUARES", "CLUSTERS", "PILLOWS")
_POOLED_SHARE = 0.35
_UNRANKED_SHARE = 0.15


@dataclass(frozen=True)
class Shelf:
    brands: pd.DataFrame
    """`name`, and `item`: a position, the last for a pooled brand and −1 for one that ranks too low."""
    products: pd.DataFrame
    """`upc`, `brand` (a position), `size` in ounces, `list_price`, and its `number` within the brand."""

    @property
    def items(self) -> list[str]:
        return [*self.brands["name"][: self.brands["item"].max()], "other"]

    @property
    def item_of_product(self) -> Integers:
        return self.brands["item"].to_numpy()[self.products["brand"]]


@dataclass(frozen=True)
class ShelfPrices:
    """The arrays are (week, store, product)."""

    cents: NDArray[np.int32]
    """For `packs` packs."""
    packs: NDArray[np.int8]
    promoted: Flags
    sold: Flags
    """Whether the movement file has the row."""


def draw_shelf(rng: np.random.Generator, items: int) -> Shelf:
    top = items - 1
    pooled = math.ceil(top * _POOLED_SHARE)
    unranked = math.ceil(top * _UNRANKED_SHARE)
    item = np.concatenate([np.arange(top), np.full(pooled, top), np.full(unranked, -1)])
    brand = np.repeat(np.arange(len(item)), rng.integers(2, 4, len(item)))
    number = pd.Series(brand).groupby(brand).cumcount().to_numpy()
    size = rng.integers(9, 25, len(brand)).astype(float)
    third = np.flatnonzero(number == 2)
    size[third] = (size[third - 1] + size[third - 2]) / 2  # the median, so that a file may leave it out
    products = pd.DataFrame(
        {
            "upc": 1_600_000_000 + 7 * np.arange(len(brand)),
            "brand": brand,
            "size": size,
            "list_price": rng.uniform(2.5, 4.5, len(item))[brand] * (size / 16) ** 0.4,
            "number": number,
        }
    )
    return Shelf(pd.DataFrame({"name": _brand_names(rng, len(item)), "item": item}), products)


def draw_prices(rng: np.random.Generator, shelf: Shelf, weeks: int, stores: int) -> ShelfPrices:
    """Most stores run the promotions planned for a brand and week. Some price two packs together."""
    brand = shelf.products["brand"].to_numpy()
    shape = (weeks, stores, len(shelf.brands))
    planned = (weeks, 1, len(shelf.brands))
    promoted = (rng.random(planned) < 0.3) & (rng.random(shape) < 0.85)
    level = np.where(promoted, rng.uniform(0.55, 0.9, planned), 1) * rng.lognormal(0, 0.04, (1, *shape[1:]))
    packs = (1 + (promoted & (rng.random(planned) < 0.3))).astype(np.int8)[..., brand]
    cents = np.rint(100.0 * packs * level[..., brand] * shelf.products["list_price"].to_numpy()).astype(np.int32)
    moves = (rng.random(cents.shape) < 0.85) | (shelf.products["number"] == 0).to_numpy()
    return ShelfPrices(cents, packs, promoted[..., brand], _stocked(rng, shelf, weeks, stores)[..., brand] & moves)


def price_index(shelf: Shelf, prices: ShelfPrices) -> Floats:
    """(week, store, item): size-weighted over the products sold, or else the mean of the other stores."""
    weights = (shelf.item_of_product[:, None] == np.arange(len(shelf.items))) * shelf.products[["size"]].to_numpy()
    with np.errstate(invalid="ignore"):
        index = (prices.sold * prices.cents / (100.0 * prices.packs)) @ weights / (prices.sold @ weights)
    return np.where(np.isnan(index), np.nanmean(index, axis=1, keepdims=True), index)


def _stocked(rng: np.random.Generator, shelf: Shelf, weeks: int, stores: int) -> Flags:
    """(week, store, brand). Gaps grow from the items to the pooled to the unranked brands, so a ranking by
    store-weeks finds these three groups. Each week one store has everything."""
    item = shelf.brands["item"].to_numpy()
    week, store = np.nonzero(np.arange(stores) != (np.arange(weeks) % stores)[:, None])
    tier = np.select([item < 0, item == item.max()], [2, 1])
    gaps = (len(week) * (0.2 * tier + rng.uniform(0, 0.06, len(item)))).astype(int) + tier
    stocked = np.ones((weeks, stores, len(item)), bool)
    for brand, count in enumerate(gaps):
        missing = rng.permutation(len(week))[:count]
        stocked[week[missing], store[missing], brand] = False
    return stocked


def _brand_names(rng: np.random.Generator, count: int) -> list[str]:
    names = rng.permutation([" ".join(words) for words in itertools.product(_MAKERS, _FLAVOURS, _SHAPES)])
    editions = (f"{name} {edition}".removesuffix(" 1") for edition in itertools.count(1) for name in names)
    return [PRIVATE_LABEL, *itertools.islice(editions, count - 1)]
