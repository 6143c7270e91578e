"""One year's shopping: the model's choices at one retailer, and all that a panel has to leave out.

A basket row is one pack: `household`, `week`, `day`, `store` and `product`, all as positions. The stores are
the retailer's, then a rival's, then one that the scanner data lacks, then the unknown store.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.arrays import Integers
from considerset.model.simulate.panels import Truth, draw_choices
from considerset.synthetic.shelf import Shelf, ShelfPrices, price_index

MIN_PURCHASES = 3
OTHER_MODULE = -1
RIVAL_STORES = 2


@dataclass(frozen=True)
class Year:
    year: int
    shelf: Shelf
    prices: ShelfPrices
    baskets: pd.DataFrame
    households: int

    @property
    def stores(self) -> int:
        return self.prices.sold.shape[1]

    @property
    def saturdays(self) -> NDArray[np.datetime64]:
        first = np.busday_offset(f"{self.year}-01-01", 0, roll="forward", weekmask="Sat")
        return first + 7 * np.arange(len(self.prices.sold))


def draw_year(
    rng: np.random.Generator, year: int, shelf: Shelf, prices: ShelfPrices, truth: Truth, purchases: int
) -> Year:
    weeks, stores, _ = prices.sold.shape
    households = len(truth.slopes)
    baskets = _draw_occasions(rng, households, purchases, weeks, stores)
    index = price_index(shelf, prices).reshape(weeks * stores, -1)
    market = (baskets["week"] * stores + baskets["store"]).to_numpy()
    item = draw_choices(
        rng, truth.households(), (index[:, None], ~np.isnan(index)), baskets["household"].to_numpy(), market
    )
    baskets["product"] = _some_product(rng, shelf, item)
    everything = pd.concat([baskets, *_left_out(rng, shelf, baskets, stores)], ignore_index=True)
    return Year(year, shelf, prices, everything, int(everything["household"].max()) + 1)


def _draw_occasions(rng: np.random.Generator, households: int, purchases: int, weeks: int, stores: int) -> pd.DataFrame:
    """Households differ much in how often they buy, mostly keep to one store, and may take several packs."""
    appetite = rng.dirichlet(np.full(households, 0.8))
    counts = MIN_PURCHASES + rng.multinomial(purchases - MIN_PURCHASES * households, appetite)
    household = np.repeat(np.arange(households), counts)
    strays = rng.random(purchases) < 0.1
    trips = pd.DataFrame(
        {
            "household": household,
            "week": rng.integers(weeks, size=purchases),
            "day": rng.integers(7, size=purchases),
            "store": (household + strays) % stores,
        }
    )
    new_trip = (rng.random(purchases) < 0.7) | (np.diff(household, prepend=-1) > 0)
    return trips[new_trip].iloc[new_trip.cumsum() - 1].reset_index(drop=True)


def _some_product(rng: np.random.Generator, shelf: Shelf, item: Integers) -> Integers:
    order = np.argsort(shelf.item_of_product, kind="stable")
    first, end = (np.searchsorted(shelf.item_of_product[order], item, side) for side in ("left", "right"))
    return order[rng.integers(first, end)]


def _left_out(rng: np.random.Generator, shelf: Shelf, baskets: pd.DataFrame, stores: int) -> list[pd.DataFrame]:
    def elsewhen(share: float) -> pd.DataFrame:
        rows = baskets.sample(int(share * len(baskets)) + 1, replace=True, random_state=rng)
        return rows.assign(week=rng.integers(baskets["week"].max() + 1, size=len(rows)))

    rival = elsewhen(0.15)
    unranked = elsewhen(0.02)
    light = elsewhen(0.01)
    return [
        rival.assign(store=stores + rival["household"] % RIVAL_STORES),
        elsewhen(1.5).assign(store=stores + RIVAL_STORES),
        elsewhen(0.5).assign(store=stores + RIVAL_STORES + 1),
        elsewhen(0.5).assign(product=OTHER_MODULE),
        unranked.assign(product=_some_product(rng, shelf, np.full(len(unranked), -1))),
        light.assign(household=baskets["household"].max() + 1 + np.arange(len(light)) // (MIN_PURCHASES - 1)),
    ]
