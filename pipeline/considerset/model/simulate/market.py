"""A simulated market with weeks, displays, sets that change and shocks, with known truth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags
from considerset.model.clock import gaps
from considerset.model.laws.choice import Households
from considerset.model.laws.drift import chance_closed, chance_kept, draw_paths
from considerset.model.laws.shocks import draw_shocks
from considerset.model.laws.tastes import draw_log_tastes
from considerset.model.simulate.panels import (
    assemble_panel,
    draw_choices,
    draw_occasion_counts,
    draw_prices,
    draw_truth,
)
from considerset.panel.panel import Panel


class Market(NamedTuple):
    """The sizes of a market, and its true parameters."""

    subjects: int = 600
    items: int = 30
    occasions: float = 24
    """In training, on average."""
    weeks: int = 52
    holdout_weeks: int = 0
    stores: int = 10
    clusters: int = 3
    price: float = -1.0
    random_sd: float = 0.5
    display: float = 0.4
    taste_shape: float = 1.0
    drift_rate: float = 0.05
    opening: float = 0.1
    shock_sd: float = 0.3
    shock_persistence: float = 0.6


def simulate_market(market: Market = Market(), seed: int = 0) -> tuple[Panel, Flags]:
    """A panel with a `price` and a `display`, and the set on each of its occasions.

    Each occasion is a trip to the subject's own store. All stores cut an item's price in the same weeks.
    """
    rng = np.random.default_rng(seed)
    items = market.items
    weeks = market.weeks + market.holdout_weeks
    truth = draw_truth(rng, market.subjects, items, market.clusters, market.price, market.random_sd)

    # Who shops when, and what is on the shelf.
    trips = draw_occasion_counts(rng, market.subjects, market.occasions * weeks / market.weeks)
    subject = np.repeat(np.arange(market.subjects), trips)
    occasion = np.arange(len(subject))
    week = np.sort(subject * weeks + rng.integers(weeks, size=len(subject))) % weeks
    menu = subject % market.stores * weeks + week
    prices = draw_prices(rng, market.stores, weeks, items, noise=0.02)
    displays = rng.random(prices.shape) < 0.08
    values = np.stack([prices, displays], axis=2).reshape(-1, 2, items)

    # What each considers and likes on each trip.
    gap = gaps(subject, occasion, week.astype(float))
    closed = chance_closed(np.array([market.opening]), values[menu, 1:], gap)
    paths = draw_paths(rng, truth.attention[truth.cluster[subject]], chance_kept(market.drift_rate, gap), closed)
    tastes = draw_log_tastes(rng, np.full(truth.sets.shape, market.taste_shape), market.taste_shape)
    shocks = draw_shocks(rng, market.shock_sd, market.shock_persistence, np.arange(weeks), items)
    slopes = np.column_stack([truth.slopes, np.full(market.subjects, market.display)])
    shoppers = Households(truth.delta + tastes[subject] + shocks[week], slopes[subject], paths)
    choice = draw_choices(rng, shoppers, (values, np.ones((len(values), items), bool)), occasion, menu)

    made = choice >= 0  # an empty set buys nothing
    _, buyer = np.unique(subject[made], return_inverse=True)
    plain = assemble_panel(values[:, 0], buyer, menu[made], choice[made])
    occasions = plain.occasions.assign(
        time=week[made] + 1, trip=plain.occasions["occasion"], holdout=week[made] >= market.weeks
    )
    markets = plain.markets.assign(week=np.arange(len(values)) % weeks + 1)
    panel = replace(plain, covariates=("price", "display"), values=values, occasions=occasions, markets=markets)
    return panel, paths[made]
