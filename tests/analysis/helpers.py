"""Draws made by hand, and choice probabilities by the textbook formula."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from considerset.draws.snapshots import Snapshots
from considerset.model.simulate.panels import simulate_panel
from considerset.model.specification import Specification


@dataclass
class HandDraws:
    """What the analyses read of `Draws`, from snapshots in memory."""

    all: Snapshots
    subjects: pd.Index
    items: pd.Index
    panel_fingerprint: str
    model: Specification
    variant: str = "MNL_RC"
    path: str = "draws.zarr"
    chains: int = 1

    @property
    def n_snapshots(self):
        return len(self.all.number)

    def snapshots(self, subjects, limit, occasions=None, **wanted):
        chosen = np.arange(limit) * self.n_snapshots // limit
        for part in np.array_split(chosen, min(2, limit)):
            batch = Snapshots(*(field[part] for field in self.all))
            yield batch._replace(
                waits=batch.waits[:, occasions] if batch.waits.size else batch.waits,
                **{
                    name: getattr(batch, name)[:, subjects]
                    for name in ("effects", "sets", "tastes", "membership", "factors")
                },
            )


def hand_model(fixed=("price",), random=("price",), sets="mixture", **options):
    options = {"reference": "other"} | options
    return Specification(variant="MNL_RC", like="MNL_RC", fixed=fixed, random=random, sets=sets, **options)


def hand_draws(panel, snapshots, **options):
    fitted = panel.subjects[panel.training["subject"].unique()]
    model = hand_model(**options)
    return HandDraws(snapshots, fitted, panel.items, panel.fingerprint_for(model), model)


def small_panel(subjects=12, items=4, occasions=4, holdout=1, seed=0):
    """With a second covariate, unavailable items and survey weights."""
    panel, _ = simulate_panel(subjects, items, occasions, clusters=2, holdout=holdout, seed=seed)
    rng = np.random.default_rng(seed)
    available = rng.random(panel.available.shape) < 0.85
    available[panel.occasions["market"], panel.occasions["choice"]] = True
    values = np.stack([panel.values[:, 0], rng.random(available.shape) < 0.3], axis=1) * available[:, None]
    weight = rng.uniform(1, 5, subjects)[panel.occasions["subject"]]
    occasions = panel.occasions.assign(weight=weight)
    return replace(panel, covariates=("price", "feature"), values=values, available=available, occasions=occasions)


def arbitrary_draws(panel, draws=7, fixed=("price", "feature"), random=("price",), sets=True, spread=0.3, **options):
    """States that fit the training choices, though they are no posterior."""
    rng = np.random.default_rng(1)
    training = panel.training
    subjects, items = training["subject"].nunique(), len(panel.items)
    considered = rng.random((draws, subjects, items)) < (0.4 if sets else 1)
    considered[:, pd.factorize(training["subject"])[0], training["choice"]] = True
    considered |= panel.items == panel.outside
    attention = rng.uniform(0.2, 0.8, (draws, 3, items)) if sets else np.ones((draws, 3, items))
    attention[..., panel.items == panel.outside] = 1
    snapshots = Snapshots(
        **timeless(draws, subjects, items),
        number=np.arange(draws),
        beta=rng.normal(-1, 0.1, (draws, len(fixed))),
        delta=rng.normal(0, 0.5, (draws, items)),
        random_cov=np.tile(spread**2 * np.eye(len(random)), (draws, 1, 1)),
        weight=np.tile([0.1, 0.5, 0.4], (draws, 1)),
        attention=attention,
        size=np.full((draws, 3), 5, np.int32),
        effects=rng.normal(0, spread, (draws, subjects, len(random))),
        sets=considered,
        taste_shape=np.full(draws, np.inf),
        tastes=np.zeros((draws, subjects, 0), np.float16),
        membership=rng.integers(1, 3, (draws, subjects), np.int32),
    )
    if options.get("tastes"):
        snapshots = snapshots._replace(
            taste_shape=np.ones(draws), tastes=rng.normal(size=considered.shape).astype(np.float16)
        )
    if size := options.get("factors"):
        loadings, factors = (rng.normal(size=(draws, count, size)) for count in (items, subjects))
        snapshots = snapshots._replace(loadings=loadings, factors=factors)
    return hand_draws(panel, snapshots, fixed=fixed, random=random, sets="mixture" if sets else "none", **options)


def textbook(panel, draws, rows=None, sets=None):
    """P as (draw, row, item) and the log sum as (draw, row); by default on the training occasions."""
    rows = panel.training if rows is None else rows
    who, market, state = (
        draws.subjects.get_indexer(panel.subjects[rows["subject"]]),
        rows["market"],
        draws.all,
    )
    utility = state.delta[:, None] + (state.tastes[:, who] if state.tastes.size else 0)
    for column, name in enumerate(draws.model.fixed):
        utility = utility + state.beta[:, column, None, None] * covariate(panel, name)[market]
    for column, name in enumerate(draws.model.random):
        utility = utility + state.effects[:, who, column, None] * covariate(panel, name)[market]
    utility = np.where((state.sets if sets is None else sets)[:, who] & panel.available[market], utility, -np.inf)
    log_sum = np.logaddexp.reduce(utility, axis=2)
    return np.exp(utility - np.where(np.isinf(log_sum), 0, log_sum)[..., None]), log_sum


def covariate(panel, name):
    return panel.values[:, panel.covariates.index(name)]


def with_covariates(panel, **columns):
    values = np.stack(list(columns.values()), axis=1) * panel.available[:, None]
    return replace(panel, covariates=tuple(columns), values=values)


def repriced(panel, price):
    return with_covariates(panel, price=price, feature=covariate(panel, "feature"))


class Enumeration:
    """One fixed population, under which each subject's posterior is a sum over clusters, sets and slopes."""

    def __init__(self, panel, random_sd=0.8):
        rng = np.random.default_rng(2)
        items = len(panel.items)
        self.panel, self.random_sd = panel, random_sd
        self.beta, self.delta = np.array([-1.0, 0.5]), rng.normal(0, 0.7, items)
        self.weights, self.attention = np.array([0.1, 0.6, 0.3]), rng.uniform(0.05, 0.7, (3, items))
        self.sets = np.array(list(itertools.product([False, True], repeat=items)))[1:]
        self.effects = np.linspace(-5, 5, 401) * random_sd
        in_cluster = np.where(self.sets, self.attention[:, None], 1 - self.attention[:, None]).prod(axis=2)
        density = np.exp(-0.5 * (self.effects / random_sd) ** 2)
        self.log_prior = np.log((self.weights[:, None] * in_cluster)[..., None] * density)

    def log_chances(self, market):
        """(set, effect, item)."""
        price, feature = self.panel.values[market]
        utility = self.delta + (self.beta[0] + self.effects[:, None]) * price + self.beta[1] * feature
        utility = np.where(self.sets[:, None] & self.panel.available[market], utility, -np.inf)
        return utility - np.maximum(np.logaddexp.reduce(utility, axis=2, keepdims=True), -1e300)

    def log_likelihood(self, rows):
        return sum(self.log_chances(row.market)[..., row.choice] for row in rows.itertuples())

    def posterior(self, history):
        """(cluster, set, effect)."""
        log_joint = self.log_prior + self.log_likelihood(history)
        joint = np.exp(log_joint - log_joint.max())
        return joint / joint.sum()

    def predictions(self):
        """Each subject's log predictive and the sd of one draw's estimate of it; and P(item) by occasion.

        The squared sd adds the likelihood's relative second moment among the sets that allow the hold-out
        to that of its mean given the slope.
        """
        log_predictive, noise, chances = [], [], []
        for _, rows in self.panel.occasions.groupby("subject"):
            posterior, future = self.posterior(rows[~rows["holdout"]]).sum(axis=0), rows[rows["holdout"]]
            likelihood = np.exp(self.log_likelihood(future))
            mean = (posterior * likelihood).sum()
            log_predictive.append(np.log(mean))
            by_set = (posterior * likelihood**2).sum() * posterior[likelihood > 0].sum()
            by_slope = ((posterior * likelihood).sum(axis=0) ** 2 / (posterior.sum(axis=0) + 1e-300)).sum()
            noise.append(np.sqrt(by_set + by_slope) / mean)
            for market in future["market"]:
                chance = np.einsum("se,sej->j", posterior, np.exp(self.log_chances(market)))
                chances.append((chance / chance.sum())[self.panel.available[market]])
        return np.array(log_predictive), np.array(noise), np.concatenate(chances)

    def draws(self, fitted, count):
        """Independent draws from the exact posterior of the subjects of `fitted`."""
        rng = np.random.default_rng(3)
        cells = [
            rng.choice(self.log_prior.size, count, p=self.posterior(rows).ravel())
            for _, rows in fitted.training.groupby("subject")
        ]
        cluster, sets, effects = np.unravel_index(np.array(cells).T, self.log_prior.shape)
        population = {
            "beta": self.beta,
            "delta": self.delta,
            "random_cov": np.array([[self.random_sd**2]]),
            "weight": self.weights,
            "attention": self.attention,
            "size": np.full(3, 9, np.int32),
        }
        snapshots = Snapshots(
            **timeless(count, len(cells), len(self.delta)),
            number=np.arange(count),
            effects=self.effects[effects][..., None],
            sets=self.sets[sets],
            taste_shape=np.full(count, np.inf),
            tastes=np.zeros((*sets.shape, 0), np.float16),
            membership=cluster.astype(np.int32),
            **{name: np.repeat(value[None], count, axis=0) for name, value in population.items()},
        )
        return hand_draws(fitted, snapshots, fixed=("price", "feature"))


def keep_occasions(panel, keep):
    return replace(panel, occasions=panel.occasions[keep].reset_index(drop=True))


def plain_slopes(draws):
    """The fields of `Snapshots` in a model without traits and instruments."""
    return {"slope_shift": np.zeros((draws, 1, 0)), "control": np.zeros(draws), "first_stage": np.zeros((draws, 0))}


def no_factors(draws, subjects, items):
    empty = {"loadings": np.zeros((draws, items, 0)), "factors": np.zeros((draws, subjects, 0))}
    return empty | {"loading_sd": np.zeros(draws)}


def timeless(draws, subjects, items):
    """The fields of `Snapshots` in a model without drift, openings, shocks and factors."""
    empty = {"opening": np.zeros((draws, 0)), "shocks": np.zeros((draws, 0, items)), "waits": np.zeros((draws, 0))}
    return (
        plain_slopes(draws)
        | no_factors(draws, subjects, items)
        | empty
        | dict.fromkeys(("drift_rate", "shock_sd", "shock_persistence"), np.zeros(draws))
    )
