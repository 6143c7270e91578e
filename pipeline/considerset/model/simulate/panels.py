"""Data from the model itself, with known truth."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from considerset.arrays import Flags, Floats, Integers
from considerset.model.laws.choice import Households, choose, utility
from considerset.model.laws.sets import draw_sets
from considerset.model.laws.tastes import draw_log_tastes
from considerset.model.simulate.prior import World
from considerset.model.specification import Specification
from considerset.panel.panel import Panel

_ROWS_AT_A_TIME = 20_000


@dataclass(frozen=True)
class Truth:
    """The parameters behind a simulated panel, whose one covariate is the price. The last item has δ = 0."""

    beta: float
    random_sd: float
    delta: Floats
    """(item)."""
    weights: Floats
    """(cluster)."""
    attention: Floats
    """(cluster, item)."""
    cluster: Integers
    """(subject)."""
    sets: Flags
    """(subject, item)."""
    slopes: Floats
    """(subject): β + b."""
    tastes: Floats | float = 1.0
    """(subject, item): θ."""

    def households(self) -> Households:
        return Households(
            np.broadcast_to(self.delta + np.log(self.tastes), self.sets.shape), self.slopes[:, None], self.sets
        )


def draw_truth(
    rng: np.random.Generator, subjects: int, items: int, clusters: int = 6, beta: float = -0.8, random_sd: float = 0.7
) -> Truth:
    """A population with skewed attention: a few items are widely considered and most are not.

    With `clusters=0` everyone considers everything.
    """
    delta = np.append(rng.normal(0, 0.6, items - 1), 0)
    if clusters:
        mean = expit(rng.normal(-1.8 if items > 20 else -0.3, 0.8, items))
        mean[-1] = 0.5
        attention = rng.beta(3 * mean, 3 * (1 - mean), (clusters, items)).clip(0.005, 0.98)
        weights = rng.dirichlet(np.full(clusters, 12.0))
    else:
        attention = np.ones((1, items))
        weights = np.ones(1)
    cluster = rng.choice(len(weights), subjects, p=weights)
    sets = draw_sets(rng, attention, cluster)
    return Truth(beta, random_sd, delta, weights, attention, cluster, sets, rng.normal(beta, random_sd, subjects))


def draw_choices(
    rng: np.random.Generator, households: Households, menus: tuple[Floats, Flags], subject: Integers, market: Integers
) -> Integers:
    """The item chosen on each occasion, or −1 if no considered item is on offer.

    `menus` are the `values` and `available` of a panel; `subject` and `market` are by occasion.
    """
    values, available = menus
    choices = np.empty(len(subject), np.int64)
    for start in range(0, len(subject), _ROWS_AT_A_TIME):
        rows = slice(start, start + _ROWS_AT_A_TIME)
        who = subject[rows]
        menu = market[rows]
        utilities = utility(households.intercepts[who], households.slopes[who], values[menu])
        choices[rows] = choose(rng, utilities, households.sets[who] & available[menu])
    return choices


def simulate_choices(rng: np.random.Generator, world: World, model: Specification, panel: Panel) -> Integers:
    """Choices on the panel's occasions under any model."""
    market = panel.occasions["market"].to_numpy()
    menus = (model.menus(panel, market), panel.available[market])
    each = np.arange(len(market))  # every occasion has a household and a menu of its own
    return draw_choices(rng, world.on_occasions(model, panel), menus, each, each)


def draw_occasion_counts(rng: np.random.Generator, subjects: int, mean: float) -> Integers:
    """(subject): at least 1, and far more for some than for others."""
    return 1 + rng.negative_binomial(1.5, 1.5 / (0.5 + mean), subjects)


def draw_prices(rng: np.random.Generator, stores: int, weeks: int, items: int, noise: float) -> Floats:
    """(store, week, item). Each item has a regular price, which all stores cut in the same quarter of the weeks."""
    is_cut = rng.random((weeks, items)) < 0.25
    discount = np.where(is_cut, rng.uniform(0.6, 0.9, (weeks, items)), 1.0)
    regular = rng.uniform(2.5, 4.5, items)
    return (regular * discount * rng.lognormal(0, noise, (stores, weeks, items))).round(2)


def simulate_panel(
    subjects: int = 200,
    items: int = 8,
    occasions: float = 10,
    clusters: int = 3,
    holdout: int = 2,
    seed: int = 0,
    markets: int | None = None,
    beta: float = -0.8,
    random_sd: float = 0.7,
    taste_shape: float | None = None,
) -> tuple[Panel, Truth]:
    """An unbalanced panel with promoted prices, whose last item, `other`, is the reference.

    Subjects have `occasions` training occasions on average and `holdout` more. Occasions draw their menu from
    a pool of `markets`, by default half as many as there are occasions. With `clusters=0` everyone considers
    everything, and with a `taste_shape` subjects have their own tastes.
    """
    rng = np.random.default_rng(seed)
    truth = draw_truth(rng, subjects, items, clusters, beta, random_sd)
    if taste_shape is not None:
        log_tastes = draw_log_tastes(rng, np.full((subjects, items), taste_shape), taste_shape)
        truth = replace(truth, tastes=np.exp(log_tastes.clip(min=-700)))
    training = draw_occasion_counts(rng, subjects, occasions)
    subject = np.repeat(np.arange(subjects), training + holdout)
    (prices,) = draw_prices(rng, stores=1, weeks=markets or max(len(subject) // 2, 1), items=items, noise=0.04)
    market = rng.integers(len(prices), size=len(subject))
    choices = draw_choices(rng, truth.households(), (prices[:, None], prices > 0), subject, market)
    panel = assemble_panel(prices, subject, market, choices)
    panel.occasions["holdout"] = panel.occasions["time"] >= training[subject]
    return panel, truth


def assemble_panel(prices: Floats, subject: Integers, market: Integers, choice: Integers) -> Panel:
    """Label simulated occasions, which come sorted by subject, as a panel with nothing held out."""
    time = pd.Series(subject).groupby(subject).cumcount()
    count = prices.shape[1]
    return Panel(
        subjects=pd.Index(np.arange(1, subject[-1] + 2).astype(str)),
        items=pd.Index([f"item {j:0{len(str(count))}}" for j in range(1, count)] + ["other"]),
        covariates=("price",),
        markets=pd.DataFrame({"market": np.arange(len(prices)).astype(str)}),
        values=prices[:, None, :],
        available=np.ones(prices.shape, bool),
        occasions=pd.DataFrame(
            {
                "subject": subject,
                "occasion": time.astype(str),
                "market": market,
                "choice": choice,
                "holdout": False,
                "time": time,
            }
        ),
    )
