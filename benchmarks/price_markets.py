"""Simulated markets whose shelf prices are known, the till lines that they give, and a plain logit's slope."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats
from considerset.panel.panel import Panel


@dataclass(frozen=True)
class Design:
    items: int = 100
    stores: int = 10
    weeks: int = 52
    lines: int = 120
    """In a week, at all stores together."""
    slope: float = -1.0
    logged: bool = False
    """Whether the slope is that of the price's logarithm."""
    on_deal: float = 0.25
    deals: Literal["independent", "runs", "cycles", "by item", "deep"] = "independent"
    own_deals: float = 0.0
    """The share of the stores' item-weeks that do not follow the chain's calendar of deals."""
    zones: Literal["none", "levels", "by item"] = "none"
    turnover: float = 0.0
    """The share of the items that are launched, and the share that leave."""
    steps: float = 1.0
    """The mean number of changes of an item's regular price."""
    featured: float = 0.0
    """The share of the deals that are on feature, which adds 0.5 to the utility."""
    shocks: float = 0.0
    """The standard deviation of an item's unexplained utility in a week."""
    guests: float = 0.0
    """Their lines, for each of the households'."""


class Market(NamedTuple):
    prices: Floats
    """(store, week, item); NaN off the shelf."""
    purchases: pd.DataFrame
    promotions: pd.DataFrame


def simulate(design: Design, seed: int) -> Market:
    rng = np.random.default_rng(seed)
    shape = (design.stores, design.weeks, design.items)
    base = rng.uniform(2, 6, design.items)
    changes = (rng.random(shape[1:]) < design.steps / design.weeks) * rng.normal(0.03, 0.07, shape[1:])
    regular = base * np.exp(changes.cumsum(axis=0))
    chain_cuts = _cuts(design, rng)
    own_cuts = np.stack([_cuts(design, rng) for _ in range(design.stores)])
    cuts = np.where(rng.random(shape) < design.own_deals, own_cuts, chain_cuts)
    prices = (regular * (1 - cuts) * _levels(design, rng)).round(2)
    prices[:, ~_on_shelf(design, rng)] = np.nan
    feature = rng.random(shape[1:]) < np.where(chain_cuts > 0, design.featured, design.featured / 20)

    relative = np.log(prices / base) if design.logged else prices - base
    utility = rng.normal(0, 0.8, design.items) + design.slope * relative + 0.5 * feature
    odds = np.nan_to_num(np.exp(utility + rng.normal(0, design.shocks, shape[1:])))
    lines = design.lines * (1 + design.guests) / design.stores
    counts = rng.poisson(lines * odds / odds.sum(axis=2, keepdims=True))
    store, week, item = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), shape)
    household = pd.Series(rng.integers(max(design.lines // 4, 1), size=len(item)) * design.stores + store, dtype="str")
    purchases = pd.DataFrame(
        {
            "household": household.where(rng.random(len(item)) < 1 / (1 + design.guests)),
            "trip": np.arange(len(item)),
            "store": store,
            "week": week + 1,
            "product": item,
            "brand": item,
            "quantity": 1,
            "paid": prices[store, week, item],
        }
    )
    store, week, item = np.nonzero(np.broadcast_to(feature, shape))
    promotions = pd.DataFrame({"store": store, "week": week + 1, "product": item, "feature": 1})
    return Market(prices, purchases, promotions)


def price_table(market: Market) -> pd.DataFrame:
    store, week, item = np.nonzero(~np.isnan(market.prices))
    return pd.DataFrame({"store": store, "week": week + 1, "product": item, "price": market.prices[store, week, item]})


def logit_slope(panel: Panel, logged: bool = False) -> float:
    return fit_logit(panel, logged)[0]


def true_slope(market: Market, logged: bool) -> float:
    """The same logit's, at the shelf prices."""
    lines = market.purchases.dropna(subset="household")
    grids = np.zeros((2, *market.prices.shape))
    for grid, rows in zip(grids, (lines, market.promotions), strict=True):
        np.add.at(grid, (rows["store"], rows["week"] - 1, rows["product"]), 1)
    bought = np.unique(lines["product"])
    counts, features, prices = (grid[..., bought].reshape(-1, len(bought)) for grid in (*grids, market.prices))
    values = [np.nan_to_num(np.log(prices) if logged else prices), *([features] if features.any() else [])]
    return _fitted(counts, np.stack(values, axis=1), ~np.isnan(prices))[0]


def fit_logit(panel: Panel, logged: bool = False) -> tuple[float, Floats]:
    """The price slope and the shares, (market, item), by maximum likelihood on the training occasions.

    The logit has intercepts and all the panel's covariates. An item that nobody bought has a share of 0.
    """
    counts = np.zeros(panel.available.shape)
    np.add.at(counts, (panel.training["market"], panel.training["choice"]), 1)
    values = panel.values.copy()
    if logged:
        values[:, 0] = np.log(np.where(panel.available, values[:, 0], 1))
    bought = counts.sum(axis=0) > 0
    shares = np.zeros(counts.shape)
    slope, shares[:, bought] = _fitted(counts[:, bought], values[:, :, bought], panel.available[:, bought])
    return slope, shares


def _fitted(counts: Floats, values: Floats, available: Flags) -> tuple[float, Floats]:
    """Newton's method on the slopes and the intercepts together."""
    covariates = values.shape[1]
    totals = counts.sum(axis=1)
    estimate = np.concatenate([np.zeros(covariates), np.log(counts.sum(axis=0) / available.sum(axis=0))])
    for _ in range(50):
        odds = np.exp(estimate[:covariates] @ values + estimate[covariates:]) * available
        shares = odds / odds.sum(axis=1, keepdims=True)
        expected = totals[:, None] * shares
        centred = values - np.einsum("mcj,mj->mc", values, shares)[..., None]
        mixed = np.einsum("mcj,mj->cj", centred, expected)
        curvature = np.block(
            [
                [np.einsum("mcj,mdj,mj->cd", centred, centred, expected), mixed],
                [mixed.T, np.diag(expected.sum(axis=0) + 1e-6) - expected.T @ shares],
            ]
        )
        gradient = np.concatenate([np.einsum("mcj,mj->c", centred, counts), (counts - expected).sum(axis=0)])
        step = np.linalg.solve(curvature, gradient)
        estimate += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-5:
            return estimate[0], shares
    raise RuntimeError("The logit did not converge.")


def _cuts(design: Design, rng: np.random.Generator) -> Floats:
    """(week, item)."""
    shape = (design.weeks, design.items)
    is_deal = rng.random(shape) < design.on_deal
    depths = rng.uniform(0.1, 0.4, shape)
    if design.deals == "runs":  # of four weeks, at one depth
        starts = (np.arange(design.weeks)[:, None] + rng.integers(4, size=design.items)) // 4
        return np.take_along_axis(is_deal * depths, starts, axis=0)
    if design.deals == "cycles":  # never two weeks in a row
        period = round(1 / design.on_deal)
        is_deal = (np.arange(design.weeks)[:, None] + rng.integers(period, size=design.items)) % period == 0
    if design.deals == "by item":  # some never, some most of the time, and each at its own depth
        is_deal = rng.random(shape) < rng.beta(0.8, 0.8 * (1 / design.on_deal - 1), design.items)
        depths = depths[:1]
    if design.deals == "deep":
        depths = rng.choice([0.05, 0.5], shape)
    return is_deal * depths


def _levels(design: Design, rng: np.random.Generator) -> Floats:
    """(store, 1, item or 1), for three zones."""
    zone = np.arange(design.stores) % 3
    if design.zones == "by item":
        return np.exp(rng.normal(0, 0.08, (3, 1, design.items)))[zone]
    levels = np.array([1.0, 0.88, 1.15]) if design.zones == "levels" else np.ones(3)
    return levels[zone, None, None]


def _on_shelf(design: Design, rng: np.random.Generator) -> Flags:
    """(week, item)."""
    week = np.arange(design.weeks)[:, None]
    turn = rng.integers(design.weeks // 6, design.weeks * 5 // 6, design.items)
    kind = rng.random(design.items)
    return np.select([kind < design.turnover, kind < 2 * design.turnover], [week >= turn, week < turn], True)
