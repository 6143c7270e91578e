"""The state of a chain: a global part with the coordinator, and each subject's part on its shard."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers, Masks, Singles

CERTAIN = 60.0
"""The logit of the attention to an item that is always considered."""


class LogitParameters(NamedTuple):
    """The parameters of the logit."""

    delta: Floats
    beta: Floats
    """As laid out in `coefficients`."""
    precision: Floats
    """D⁻¹."""


class AttentionLaw(NamedTuple):
    """The prior of attention: q_hj ~ Beta(s·r_j, s·(1 − r_j))."""

    mean_logit: Floats
    """(item): logit r."""
    strength: float


class Mixture(NamedTuple):
    """The clusters that a subject can reach: those with members, and enough empty ones for every slice."""

    alpha: float
    log_weights: Floats
    """(cluster): log ω."""
    attention: Floats
    """(cluster, item): logit q."""
    sizes: Integers
    """(cluster): members."""
    least_uniform: float
    """The smallest of the uniform numbers behind the subjects' slices."""
    least_subject: int
    """Whose number that is."""


class Survival(NamedTuple):
    """How the exposures that the shards hold turn into likelihoods."""

    growth: Floats
    """(1, item): the factor by which A has grown since it was drawn."""
    taste_shape: float


class Drift(NamedTuple):
    """How sets change."""

    rate: float
    """r; 0 without drift."""
    opening: Floats
    """(opener): γ."""


class Shocks(NamedTuple):
    values: Floats
    """(period, item): ξ. No rows without shocks."""
    sd: float
    persistence: float


class Loadings(NamedTuple):
    values: Floats
    """(item, factor): Λ. No columns without factors."""
    sd: float


class Shrinkage(NamedTuple):
    """The horseshoe's scales."""

    common: float
    """τ²."""
    own: Floats
    """(shift): λ². Empty without the horseshoe."""


class PendingChanges(NamedTuple):
    """What the coordinator decided since the shards last heard. It travels with the next message."""

    accepted: bool
    """Whether the logit's proposal, the last that the shards evaluated, became the state."""
    scale: Floats
    shift: Floats
    trait_shift: Floats
    """(trait, random covariate), or empty: b becomes scale·b − shift − traits·trait_shift."""
    labels: Integers
    """The new label of each cluster; empty if they stay."""
    tally: bool
    """Whether the sets count towards the inclusion probabilities."""
    snapshot: bool
    """Whether the subjects' state is to be stored."""
    shocks: Singles
    """ξ as it now is; empty if the shards need not hear of it."""
    loadings: Singles
    """The same for Λ."""


def nothing_pending(random_covariates: int) -> PendingChanges:
    ones, zeros = np.ones(random_covariates), np.zeros(random_covariates)
    no_news = np.empty((0, 0), np.float32)
    return PendingChanges(False, ones, zeros, np.empty((0, 0)), np.empty(0, np.int64), False, False, no_news, no_news)


class Tuning(NamedTuple):
    """The proposals' settings. They change in warm-up only."""

    information: Floats
    """The log-likelihood's curvature in (δ of the free items, β, log scale of b)."""
    root: Floats
    """The Cholesky root of that plus the prior's."""
    angle: Floats
    """(1): the step of the Langevin proposal."""
    ridge_step: Floats
    """(item)."""
    shape_step: Floats
    """(1): the same for the tastes' shape."""
    drift_steps: Floats
    """(1 + opener): the same for log r and each log γ."""
    shock_sd: Floats
    """(1): the σ at which the shocks' likelihood is expanded."""
    shock_step: Floats
    """(2, 2): the root of the covariance of a step in log σ and logit φ."""


@dataclass
class Chain:
    key: int
    logit: LogitParameters
    law: AttentionLaw
    mixture: Mixture
    tuning: Tuning
    pending: PendingChanges
    taste_shape: float
    """a; infinite without tastes."""
    drift: Drift
    shocks: Shocks
    shrinkage: Shrinkage
    watched: Floats
    """The sums by which `settling` judges a warm-up."""
    loadings: Loadings

    def take_pending(self) -> PendingChanges:
        pending, self.pending = self.pending, nothing_pending(len(self.logit.precision))
        if self.loadings.values.size:
            pending = pending._replace(loadings=self.loadings.values.astype(np.float32))
        return pending._replace(shocks=self.shocks.values.astype(np.float32)) if len(self.shocks.values) else pending


class Subjects(NamedTuple):
    """One chain's state for a run of subjects. Every array has the subject or the occasion as its first axis."""

    effects: Floats
    """(subject, random covariate): b."""
    sets: Masks
    """(subject, vector): C; if sets change, on the last occasion."""
    cluster: Integers
    """S."""
    score: Floats
    """(subject, 2, 1 + random covariate): log-likelihood and its gradient in b, at the state and the proposal."""
    information: Floats
    """(subject, random covariate, random covariate): the log-likelihood's curvature in b, from warm-up."""
    angle: Floats
    """The step of the proposal for b."""
    tastes: Singles
    """(subject, padded item): log θ. No columns without tastes."""
    paths: Masks
    """(occasion, vector): C. Empty unless sets change."""
    waits: Singles
    """(occasion): log u, while u exists. Empty unless sets change."""
    factors: Floats
    """(subject, factor): f."""


class Workspace(NamedTuple):
    """What one chain's likelihood reads besides the data, and scratch memory for one subject at a time."""

    shocks: Singles
    """(period, padded item): ξ."""
    loadings: Singles
    """(factor, padded item): Λ."""
    sets: Masks
    """The subjects' own `sets` or, if they change, their `paths`."""
    delta: Singles
    """(padded item)."""
    lasting: Singles
    """(padded item): δ + log θ + Λf. Without tastes and factors it is the same array as `delta`."""
    intercepts: Singles
    """(padded item): that plus ξ. Without shocks it is the same array as `lasting`."""
    partial: Singles
    """(padded item): part of V."""
    normal: Floats
    """(covariate): η."""
    coefficients: Singles
    """(covariate)."""
    exponentials: Singles
    """(occasion, padded item): exp V, up to a factor per occasion; 0 where unavailable."""
    inverse: Singles
    """(padded occasion): N / Σ exp V over the set, with the same factor."""
    offsets: Singles
    """(padded occasion): minus the log of that factor."""
    stream: Integers


class Phase(NamedTuple):
    """Where an iteration stands in the run."""

    learning_rate: float
    """How fast steps adapt; 0 after warm-up."""
    greedy: bool
    """Whether any uphill proposal is taken, to leave the starting point quickly. Early warm-up only."""
    curvature_weight: float
    """The weight of a new estimate of the curvature; 0 if none is made."""
    split_merge: bool
    odd: bool
    """Whether the iteration's number is. The shocks, the rate of drift and the openings take turns."""
