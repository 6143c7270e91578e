"""A simulated market with weeks, displays, sets that change and shocks, with known truth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.model.clock import gaps
from considerset.model.laws.choice import choose, utility
from considerset.model.laws.drift import chance_closed, chance_kept, draw_paths
from considerset.model.laws.shocks import draw_shocks
from considerset.model.laws.tastes import draw_log_tastes
from considerset.model.simulate.panels import assemble_panel, draw_truth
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
    rng, items, weeks = np.random.default_rng(seed), market.items, market.weeks + market.holdout_weeks
    truth = draw_truth(rng, market.subjects, items, market.clusters, market.price, market.random_sd)
    mean = market.occasions * weeks / market.weeks
    subject = np.repeat(np.arange(market.subjects), 1 + rng.negative_binomial(1.5, 1.5 / (0.5 + mean), market.subjects))
    week = np.sort(subject * weeks + rng.integers(weeks, size=len(subject))) % weeks
    menu, values = subject % market.stores * weeks + week, _draw_menus(rng, market.stores, weeks, items)

    gap = gaps(subject, np.arange(len(subject)), week * 1.0)
    closed = chance_closed(np.array([market.opening]), values[menu, 1:], gap)
    paths = draw_paths(rng, truth.attention[truth.cluster[subject]], chance_kept(market.drift_rate, gap), closed)
    tastes = draw_log_tastes(rng, np.full(truth.sets.shape, market.taste_shape), market.taste_shape)
    shocks = draw_shocks(rng, market.shock_sd, market.shock_persistence, np.arange(weeks), items)
    slopes = np.column_stack([truth.slopes, np.full(market.subjects, market.display)])
    choice = choose(rng, utility(truth.delta + tastes[subject] + shocks[week], slopes[subject], values[menu]), paths)

    made = choice >= 0  # an empty set buys nothing
    panel = assemble_panel(values[:, 0], np.unique(subject[made], return_inverse=True)[1], menu[made], choice[made])
    occasions = panel.occasions.assign(
        time=week[made] + 1, trip=panel.occasions["occasion"], holdout=week[made] >= market.weeks
    )
    markets = panel.markets.assign(week=np.arange(len(values)) % weeks + 1)
    return replace(panel, covariates=("price", "display"), values=values, occasions=occasions, markets=markets), paths[
        made
    ]


def _draw_menus(rng: np.random.Generator, stores: int, weeks: int, items: int) -> Floats:
    """(store × week, price or display, item)."""
    discount = np.where(rng.random((weeks, items)) < 0.25, rng.uniform(0.6, 0.9, (weeks, items)), 1.0)
    prices = rng.uniform(2.5, 4.5, items) * discount * rng.lognormal(0, 0.02, (stores, weeks, items))
    return np.stack([prices.round(2), rng.random(prices.shape) < 0.08], axis=2).reshape(-1, 2, items)
