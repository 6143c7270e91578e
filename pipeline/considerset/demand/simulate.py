"""Till lines from a market whose whole demand is known, and what a change of prices truly does there."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from considerset.arrays import Floats, Integers
from considerset.demand.law import draw_counts

_EARLIER_WEEKS = 12
"""Simulated before the first, so that households have a stock by then."""


class _Households(NamedTuple):
    tastes: Floats
    """(household, item)."""
    slope: Floats
    store: Integers
    level: Floats
    """(household, week), with the category's weekly level and the drift of habits."""
    trips: Integers
    packs_level: Floats


@dataclass(frozen=True, kw_only=True)
class Market:
    """Habits drift smoothly here, and not in spells as the model has it."""

    households: int = 1000
    items: int = 6
    stores: int = 4
    weeks: int = 52
    appeal: float = 0.5
    """φ."""
    stock: float = 0.0
    """ρ."""
    fade: float = 0.5**0.5
    packs_slope: float = -1.0
    """Of the log of a line's further packs, in the log price."""
    habit_sd: float = 0.0
    dispersion: float = 2.0
    seed: int = 0

    @cached_property
    def prices(self) -> Floats:
        """(store, week, item), with the earlier weeks. Most deals are the chain's, and some a store's own."""
        rng = np.random.default_rng([self.seed, 0])
        shape = (self.stores, _EARLIER_WEEKS + self.weeks, self.items)
        on_deal = (rng.random(shape[1:]) < 0.15) | (rng.random(shape) < 0.08)
        return (rng.uniform(2.5, 3.5, self.items) * (1 - on_deal * rng.uniform(0.1, 0.4, shape[1:]))).round(2)

    def tables(self, with_trips: bool = True) -> dict[str, pd.DataFrame]:
        """The `purchases`, `products` and `prices`. `with_trips`, every trip also has a line of another category."""
        people = self._households
        rng = np.random.default_rng([self.seed, 2])
        bought = []
        for week, (household, item, packs) in enumerate(self._weeks(rng, self.prices)[0][_EARLIER_WEEKS:]):
            trips = people.trips[:, _EARLIER_WEEKS + week]
            lines = {"household": household, "product": item, "quantity": packs, "week": week + 1}
            bought.append(pd.DataFrame(lines).assign(visit=rng.integers(trips[household])))
            if with_trips:
                visitor = np.repeat(np.arange(self.households), trips)
                others = pd.DataFrame({"household": visitor, "product": -1, "quantity": 1, "week": week + 1})
                bought.append(others.assign(visit=others.groupby("household").cumcount()))
        purchases = pd.concat(bought, ignore_index=True)
        purchases["store"] = people.store[purchases["household"]]
        purchases["trip"] = purchases.groupby(["household", "week", "visit"]).ngroup()
        cells = pd.MultiIndex.from_product(
            [range(self.stores), range(1, self.weeks + 1), range(self.items)], names=["store", "week", "product"]
        )
        return {
            "purchases": purchases.drop(columns="visit"),
            "products": pd.DataFrame({"product": range(self.items), "brand": self.labels}),
            "prices": cells.to_frame(index=False).assign(price=self.prices[:, _EARLIER_WEEKS:].ravel()),
        }

    @property
    def labels(self) -> list[str]:
        return [f"item {item + 1}" for item in range(self.items)]

    def packs(self, scale: Floats | float = 1.0, repeats: int = 10) -> Floats:
        """(week, item): those expected if prices are multiplied by `scale`, which is (week, item) or one number."""
        prices = self.prices.copy()
        prices[:, _EARLIER_WEEKS:] *= scale
        runs = [self._weeks(np.random.default_rng([self.seed, 3, run]), prices)[1] for run in range(repeats)]
        return np.mean(runs, axis=0)[_EARLIER_WEEKS:]

    @cached_property
    def _households(self) -> _Households:
        rng = np.random.default_rng([self.seed, 1])
        shape = (self.households, _EARLIER_WEEKS + self.weeks)
        level = rng.normal(-1.5, 0.6, (self.households, 1)) + _wander(rng, (1, shape[1]), 0.08, 0.6)
        return _Households(
            tastes=rng.normal(0, 0.3, self.items) + np.log(rng.gamma(1.0, size=(self.households, self.items))),
            slope=-np.exp(rng.normal(-0.2, 0.3, self.households)),
            store=rng.integers(self.stores, size=self.households),
            level=level + _wander(rng, shape, self.habit_sd, 0.95),
            trips=rng.poisson(rng.gamma(6, 0.25, (self.households, 1)), shape),
            packs_level=rng.normal(-1.3, 0.5, self.households),
        )

    def _weeks(self, rng: np.random.Generator, prices: Floats) -> tuple[list[tuple[Integers, ...]], Floats]:
        """Each week's lines as their households, items and packs; and the packs expected, as (week, item)."""
        people = self._households
        usual = logsumexp(people.tastes[:, None] + people.slope[:, None, None] * self.prices[people.store], axis=2)
        usual = usual.mean(axis=1)
        stock = np.zeros(self.households)
        lines: list[tuple[Integers, ...]] = []
        expected = []
        for week, stream in enumerate(rng.spawn(prices.shape[1])):
            price = prices[people.store, week]
            utility = people.tastes + people.slope[:, None] * price
            log_rate = people.level[:, week] + self.appeal * (logsumexp(utility, axis=1) - usual) - self.stock * stock
            rate = people.trips[:, week] ** 0.8 * np.exp(log_rate)
            shares = softmax(utility, axis=1)
            further = np.exp(people.packs_level[:, None] + self.packs_slope * np.log(price / 3))
            expected.append(rate @ (shares * (1 + further)))

            household = np.repeat(np.arange(self.households), draw_counts(stream, rate, self.dispersion))
            item = (stream.random((len(household), 1)) > shares[household, :-1].cumsum(axis=1)).sum(axis=1)
            packs = 1 + draw_counts(stream, further[household, item], self.dispersion)
            lines.append((household, item, packs))
            stock = self.fade * stock + np.bincount(household, packs, self.households)
        return lines, np.array(expected)


def _wander(rng: np.random.Generator, shape: tuple[int, int], sd: float, persistence: float) -> Floats:
    """A stationary AR(1) along the second axis."""
    path = rng.normal(0, sd, shape)
    for week in range(1, shape[1]):
        path[:, week] = persistence * path[:, week - 1] + np.sqrt(1 - persistence**2) * path[:, week]
    return path
