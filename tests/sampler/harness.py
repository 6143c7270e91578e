"""Running the sampler one iteration at a time, and judging its averages by their Monte Carlo error."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import expit

from considerset.config.sampler import SamplerSettings
from considerset.model.design.specify import specify
from considerset.model.simulate.prior import World
from considerset.numerics.lanes import from_masks
from considerset.sampler.engine.conversation import converse
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.engine.schedule import Schedule
from considerset.sampler.engine.shard import Shard
from considerset.sampler.plan import TERMS
from considerset.sampler.sampler import Sampler
from considerset.sampler.terms.coefficients.layout import unpack

WARMUP = 150
MOST_ERRORS = 4.2
"""Standard errors. A correct sampler exceeds it in one of forty statistics about once in a thousand seeds."""


@dataclass(frozen=True)
class SplitMergeEvery(Schedule):
    every: int

    def phase(self, iteration):
        return super().phase(iteration)._replace(split_merge=iteration % self.every == 0)


class Stepper:
    """One warmed-up chain in this process."""

    def __init__(self, panel, variant, model, prior, method="fast", split_merge_every=100, seed=0):
        self.specification = specify(panel, variant, model, prior)
        self.problem = prepare(panel, self.specification)
        self.sampler = Sampler(self.problem, SamplerSettings(chains=1, warmup=WARMUP, method=method, seed=seed))
        self.sampler.schedule = SplitMergeEvery(WARMUP, 1, split_merge_every)
        start = self.sampler.start()
        self.shard = Shard(self.problem.choices, start.population)
        warmed = self.sampler.advance(self.shard, start, WARMUP).checkpoint
        (self.chain,) = warmed.chains
        (self.subjects,) = warmed.population.chains
        self.iteration = WARMUP
        self.random_spread = self.problem.units("effects")[0]

    def step(self):
        """The state after one more iteration, in the user's units."""
        phase = self.sampler.schedule.phase(self.iteration)
        (self.chain,) = converse(self.shard, [self.sampler.iterate(self.chain, self.iteration, phase)])
        self.iteration += 1
        delta, beta, precision = self.chain.logit
        common = {"control": np.zeros(()), "first_stage": np.zeros(0)} | unpack(self.specification, beta)
        return World(
            **{name: value / self.problem.units(name) for name, value in common.items()},
            delta=delta.copy(),
            random_cov=np.linalg.inv(precision) / np.outer(self.random_spread, self.random_spread),
            effects=self.subjects.effects / self.random_spread,
            alpha=self.chain.mixture.alpha,
            attention_mean=expit(self.chain.law.mean_logit),
            attention_strength=self.chain.law.strength,
            cluster=self.subjects.cluster.copy(),
            sets=from_masks(self.subjects.sets, len(delta)),
            taste_shape=self.chain.tastes.shape,
            tastes=self.subjects.tastes[:, : len(delta)].astype(float)
            if self.specification.tastes
            else np.zeros((len(self.subjects.cluster), len(delta))),
            drift_rate=self.chain.drift.rate,
            opening=self.chain.drift.opening.copy(),
            paths=from_masks(self.subjects.paths, len(delta))
            if self.specification.sets_change
            else from_masks(self.subjects.sets, len(delta)).repeat(np.diff(self.problem.choices.start), axis=0),
            shock_sd=self.chain.shocks.sd,
            shock_persistence=self.chain.shocks.persistence,
            shocks=self.chain.shocks.values.copy(),
            loading_sd=self.chain.loadings.sd,
            loadings=self.chain.loadings.values.copy(),
            factors=self.subjects.factors.copy(),
        )


def shard_at(problem, start):
    """A shard that holds the one chain of a checkpoint."""
    shard = Shard(problem.choices, start.population)
    for term in TERMS:
        converse(shard, [term.share(start.chains[0])])
    return shard


def errors_from(chain, expected, expected_error=0.0):
    """How many standard errors each column's mean lies from what is expected. `chain` is (draw, statistic)."""
    chain = np.asarray(chain, float)
    size = array_stats.ess(chain[None], method="mean", chain_axis=0, draw_axis=1)
    error = np.sqrt(chain.var(axis=0) / size + np.square(expected_error))
    return np.abs(chain.mean(axis=0) - expected) / np.maximum(error, 1e-9)


def with_cost_and_traits(rng, panel):
    """Two instruments for the price, `cost` and `fuel`; an `income` that the last subject lacks, and a `region`."""
    cost, fuel = rng.normal(size=(2, *panel.available.shape)) * panel.available * (panel.items != panel.outside)
    values = np.concatenate([panel.values, np.stack([cost + panel.column("price"), fuel + cost], axis=1)], axis=1)
    count = len(panel.subjects)
    income, region = np.append(rng.lognormal(3, 0.5, count - 1), np.nan), np.resize(["east", "north", "west"], count)
    traits = pd.DataFrame({"income": income, "region": pd.Categorical(region)}, panel.subjects)
    return replace(panel, covariates=(*panel.covariates, "cost", "fuel"), values=values, traits=traits)
