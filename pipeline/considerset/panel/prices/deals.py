"""The deals that nobody saw.

A product's price in a week is its regular price, cut by one of a few depths, the first of which is 0. Each week the
depth stays or is drawn anew from the product's own chances, which lie around those of the category. Features and
displays go with cuts more than with the regular price. The product's lines are Poisson, at a rate of

    its appeal x the week's traffic x exp(slopes . [log of its relative price, its cut in money, feature, display]).

So a week without a sale was more likely one without a deal. The depths are a hidden Markov chain, fitted by EM.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Integers

_EDGES = np.array([0.02, 0.07, 0.12, 0.18, 0.24, 0.31, 0.38, 0.46])
"""Between the depths. Each depth is the mean of the cuts that were seen between two of these."""
_DEEPEST = 0.6
_PROMOTED_EDGES = np.array([0.1, 0.5])
_KINDS_OF_PROMOTION = (len(_PROMOTED_EDGES) + 1) ** 2
_CATEGORY_DRAWS = 15.0
"""How many of a product's own draws the category's chances are worth."""
_MOST_CELLS = 40_000
"""Weeks times products. The law is fitted to so many of the best sellers', and the others follow in such batches."""
_ROUNDS = 15
_ROUNDS_OF_PRODUCTS = 5
_USUAL_SLOPES = np.array([-1.0, -1.0, 0.0, 0.0])
_PRECISION = 4.0
"""Of the slopes' prior, around the usual ones."""
_IS_OF_PRICE = np.array([True, True, False, False])
_POOLED_SIGHTINGS = 20.0
"""What the promotions of all weeks are worth, for those of the weeks with a cut and without."""


@dataclass(frozen=True)
class History:
    """What is known of some products. The arrays are (week, product) unless they say otherwise."""

    price: Floats
    """NaN where none was seen."""
    regular: Floats
    lines: Floats
    """The households' lines; 0 in a week that is held out."""
    on_shelf: Flags
    promoted: Floats
    """(week, product, 2): the share of the shoppers whose store had it on feature, and on display."""
    usual: Floats
    """(product): the price that its others are relative to."""
    dearness: Floats
    """(product): that price over the category's."""

    def of(self, products: Integers) -> History:
        return History(
            price=self.price[:, products],
            regular=self.regular[:, products],
            lines=self.lines[:, products],
            on_shelf=self.on_shelf[:, products],
            promoted=self.promoted[:, products],
            usual=self.usual[products],
            dearness=self.dearness[products],
        )

    @cached_property
    def seen(self) -> Flags:
        return ~np.isnan(self.price)

    @cached_property
    def cut(self) -> Floats:
        return (1 - self.price / self.regular).clip(0, _DEEPEST)

    @cached_property
    def promotion(self) -> Integers:
        """Its kind: how widely the product was on feature, and how widely on display."""
        widths = np.digitize(self.promoted, _PROMOTED_EDGES)
        return widths[..., 0] * (len(_PROMOTED_EDGES) + 1) + widths[..., 1]

    @cached_property
    def news(self) -> Floats:
        """What the week's promotion counts for as evidence. The weeks of one long promotion are not independent."""
        begins = np.diff(self.promotion, axis=0, prepend=-1) != 0
        run = np.cumsum(begins.T).reshape(begins.T.shape).T
        return np.where(self.promotion > 0, 1 / np.sqrt(np.bincount(run.ravel())[run]), 1.0)


class Law(NamedTuple):
    """What the products of a category share."""

    depths: Floats
    chances: Floats
    """(depth)."""
    stay: float
    """The chance that a week keeps the last week's depth without a new draw."""
    promotions: Floats
    """(kind of promotion, depth): the chance of the kind, given the depth."""
    slopes: Floats
    traffic: Floats
    """(week); 0 in a week that is held out, so that its silence says nothing."""
    guests: float
    """Their lines for each of the households', as far as it shows in the weeks that only they bought in."""


class Habits(NamedTuple):
    """What is each product's own."""

    appeal: Floats
    """(product)."""
    chances: Floats
    """(product, depth)."""


class _Beliefs(NamedTuple):
    depth: Floats
    """(week, product, depth): its posterior chance."""
    drawn: Floats
    """The same, jointly with a new draw in that week."""


class _Options:
    """The depths that each week of a history may have had. The arrays are (week, product, depth)."""

    def __init__(self, history: History, depths: Floats) -> None:
        self.history = history
        seen = history.seen[..., None]
        nearest = _nearest(np.nan_to_num(history.cut), depths)
        self.is_possible = ~seen | (nearest[..., None] == np.arange(len(depths)))
        cut = np.where(seen, history.cut[..., None], depths)
        self.price = history.regular[..., None] * (1 - cut)
        relative = (self.price / history.usual[:, None]).clip(1 - _DEEPEST, 1 / (1 - _DEEPEST))
        promoted = (np.broadcast_to(history.promoted[..., [flag]], cut.shape) for flag in range(2))
        self.covariates = np.stack([np.log(relative), (relative - 1) * history.dearness[:, None], *promoted], axis=-1)

    def lift(self, law: Law) -> Floats:
        """The factor on the rate of sale; 0 off the shelf."""
        return np.exp(self.covariates @ law.slopes) * self.history.on_shelf[..., None]

    def beliefs(self, law: Law, habits: Habits, lift: Floats) -> _Beliefs:
        history = self.history
        rate = lift * np.outer(law.traffic, habits.appeal)[..., None]
        log_chance = -(1 + law.guests) * rate
        unpriced = (history.lines > 0) & ~history.seen  # sold, but for nothing
        log_chance[unpriced] += history.lines[unpriced][:, None] * np.log(lift[unpriced])
        log_chance += np.log(law.promotions)[history.promotion] * history.news[..., None]
        chance = np.exp(log_chance - log_chance.max(axis=2, keepdims=True))
        chance[history.seen] = self.is_possible[history.seen]
        chance[~history.on_shelf] = 1
        return _smoothed(chance, habits.chances, law.stay)


def fit_law(history: History) -> Law:
    weeks = len(history.lines)
    history = history.of(np.argsort(-history.lines.sum(axis=0), kind="stable")[: _batch(weeks)])
    law = _first_law(history)
    options = _Options(history, law.depths)
    habits = _first_habits(history, law)
    for _ in range(_ROUNDS):
        lift = options.lift(law)
        beliefs = options.beliefs(law, habits, lift)
        expected = beliefs.depth * lift
        habits = _next_habits(history, law, beliefs, expected)
        rate = expected * np.outer(law.traffic, habits.appeal)[..., None]
        law = _next_chain(history, law, beliefs)._replace(
            slopes=_next_slopes(options, law.slopes, beliefs, rate),
            traffic=_ratio(history.lines.sum(axis=1), expected.sum(axis=2) @ habits.appeal),
            guests=_next_guests(history, law.guests, rate.sum(axis=2)),
        )
    return law


def fit_habits(history: History, law: Law) -> Habits:
    parts = []
    for products in _batches(history):
        part = history.of(products)
        options = _Options(part, law.depths)
        lift = options.lift(law)
        habits = _first_habits(part, law)
        for _ in range(_ROUNDS_OF_PRODUCTS):
            beliefs = options.beliefs(law, habits, lift)
            habits = _next_habits(part, law, beliefs, beliefs.depth * lift)
        parts.append(habits)
    return Habits(*map(np.concatenate, zip(*parts, strict=True)))


def filled_prices(history: History, law: Law, habits: Habits) -> Floats:
    """(week, product): the price that was seen, or else the mean price of the sales that were to be expected.

    Weighting the depths by their sales keeps the sum of price times expected sales, which is what sets a logit's slope.
    A held-out week is forecast and not fitted. There the weights' square roots keep the expected sales themselves.
    """
    power = np.where(law.traffic > 0, 1.0, 0.5)[:, None, None]
    prices = history.price.copy()
    for products in _batches(history):
        part = history.of(products)
        options = _Options(part, law.depths)
        beliefs = options.beliefs(law, Habits(*(own[products] for own in habits)), options.lift(law))
        sales = beliefs.depth * np.exp(power * (options.covariates @ law.slopes))
        mean = (sales * options.price).sum(axis=2) / sales.sum(axis=2)
        prices[:, products] = np.where(part.seen, part.price, mean)
    return prices


def _batch(weeks: int) -> int:
    return max(_MOST_CELLS // weeks, 1)


def _batches(history: History) -> list[Integers]:
    weeks, products = history.price.shape
    return np.array_split(np.arange(products), -(-products // _batch(weeks)))


def _first_law(history: History) -> Law:
    cuts = history.cut[history.seen]
    place = np.digitize(cuts, _EDGES)
    counts = np.bincount(place, minlength=1).astype(np.float64)
    counts[0] += 1
    depths = np.bincount(place, cuts, 1)[counts > 0] / counts[counts > 0]
    depths[0] = 0
    chances = counts[counts > 0] / counts.sum()
    promotions = _promotions(history, _nearest(cuts, depths), len(depths))
    return Law(depths, chances, 0.3, promotions, _USUAL_SLOPES, history.lines.sum(axis=1), guests=0.0)


def _nearest(cuts: Floats, depths: Floats) -> Integers:
    return np.digitize(cuts, (depths[1:] + depths[:-1]) / 2)


def _promotions(history: History, depth: Integers, depths: int) -> Floats:
    """(kind, depth), from the weeks with a seen price, whose depths are given.

    All cuts share one law. With a law of its own, a rare depth could come to stand for a kind of promotion.
    """
    counts = np.zeros((_KINDS_OF_PROMOTION, 2))
    np.add.at(counts, (history.promotion[history.seen], depth.clip(max=1)), 1)
    overall = (counts.sum(axis=1, keepdims=True) + 1) / (counts.sum() + _KINDS_OF_PROMOTION)
    counts += _POOLED_SIGHTINGS * overall
    return (counts / counts.sum(axis=0))[:, np.arange(depths).clip(max=1)]


def _first_habits(history: History, law: Law) -> Habits:
    appeal = _ratio(history.lines.sum(axis=0), law.traffic @ history.on_shelf)
    return Habits(appeal, np.tile(law.chances, (len(appeal), 1)))


def _next_habits(history: History, law: Law, beliefs: _Beliefs, expected_lift: Floats) -> Habits:
    appeal = _ratio(history.lines.sum(axis=0), law.traffic @ expected_lift.sum(axis=2))
    draws = np.einsum("wpd,wp->pd", beliefs.drawn, history.on_shelf) + _CATEGORY_DRAWS * law.chances
    return Habits(appeal, draws / draws.sum(axis=1, keepdims=True))


def _next_chain(history: History, law: Law, beliefs: _Beliefs) -> Law:
    """With the chances and the stay that fit the beliefs. Each count starts from a little above 0."""
    on_shelf = history.on_shelf
    draws = beliefs.drawn[on_shelf].sum(axis=0) + 0.1
    stay = 1 - (beliefs.drawn[1:][on_shelf[1:]].sum() + 1) / (on_shelf[1:].sum() + 1)
    return law._replace(chances=draws / draws.sum(), stay=float(np.clip(stay, 0, 0.95)))


def _next_slopes(options: _Options, slopes: Floats, beliefs: _Beliefs, rate: Floats) -> Floats:
    """A Newton step, with each product's appeal following. `rate` is by depth, times the depth's chance.

    A slope of the price stays at or below 0, or a deep cut would become the explanation of a week without sales.
    """
    covariates = options.covariates
    flat = covariates.reshape(-1, len(slopes))
    sold = beliefs.depth * options.history.lines[..., None]
    gradient = (sold - rate).reshape(-1) @ flat - _PRECISION * (slopes - _USUAL_SLOPES)
    weighted = covariates * rate[..., None]
    sums = weighted.sum(axis=0).sum(axis=1)
    means = _ratio(sums, rate.sum(axis=(0, 2))[:, None])
    curvature = weighted.reshape(flat.shape).T @ flat - sums.T @ means + _PRECISION * np.eye(len(slopes))
    is_free = ~_IS_OF_PRICE | (slopes < 0) | (gradient < 0)
    step = np.zeros(len(slopes))
    step[is_free] = np.linalg.solve(curvature[np.ix_(is_free, is_free)], gradient[is_free])
    moved = slopes + step / max(np.abs(step).max(), 1.0)
    return np.where(_IS_OF_PRICE, moved.clip(max=0), moved)


def _next_guests(history: History, guests: float, rate: Floats) -> float:
    """In the weeks without a household's line, the guests' lines that are to be expected over the households'."""
    is_silent = (history.lines == 0) & (rate > 0)
    their_rate = max(guests, 1e-6) * rate[is_silent & history.seen]
    if not len(their_rate):
        return 0.0
    return float((their_rate / -np.expm1(-their_rate)).sum() / rate[is_silent].sum())


def _smoothed(chance: Floats, chances: Floats, stay: float) -> _Beliefs:
    """The forward and the backward pass. `chance` is that of what was observed, given the depth."""
    fresh = (1 - stay) * chances
    filtered = np.empty_like(chance)
    ahead = chances
    drawn_share = np.ones_like(chance)
    for week in range(len(chance)):
        joint = ahead * chance[week]
        filtered[week] = joint / joint.sum(axis=1, keepdims=True)
        if week:
            drawn_share[week] = fresh / ahead
        ahead = stay * filtered[week] + fresh
    depth = filtered
    for week in range(len(chance) - 1, 0, -1):
        drawn = depth[week] * drawn_share[week]
        depth[week - 1] = depth[week] - drawn + filtered[week - 1] * drawn.sum(axis=1, keepdims=True)
    return _Beliefs(depth, depth * drawn_share)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where the bottom is."""
    return top / np.where(bottom > 0, bottom, np.inf)
