"""Starting values, by parameter and in the sampler's units, and the state that they give."""

import math

import numpy as np

from considerset.config.prior import LOG_STRENGTH_PRIOR, MEAN_LOGIT_PRIOR
from considerset.model.parameters import Variables
from considerset.numerics.lanes import from_masks, to_masks
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.state import (
    CERTAIN,
    AttentionLaw,
    Chain,
    LogitParameters,
    Mixture,
    Subjects,
    Tuning,
    nothing_pending,
)


def dispersed_start(rng: np.random.Generator, problem: Problem, clusters: int) -> Variables:
    """Coefficients scattered about the market shares, and subjects dealt at random to many clusters."""
    model = problem.model
    shares = np.log((model.purchases + 0.5) / (model.purchases[model.reference] + 0.5))
    delta = np.zeros(len(shares))
    delta[model.free] = shares[model.free] * (0.5 if problem.has_sets else 1) + rng.normal(0, 0.3, len(model.free))
    beta = rng.normal(0, np.minimum(0.5, model.beta_precision**-0.5))
    variance = np.minimum(model.wishart_rate / model.wishart_df, 0.5) * rng.lognormal(0, 0.5, len(model.wishart_rate))
    start = {
        "delta": delta,
        "beta": beta,
        "random_cov": np.diag(variance),
        "effects": np.zeros((model.subjects, len(variance))),
        "sets": rng.integers(0, 10, (model.subjects, len(delta)), np.uint8) == 0,
        "membership": rng.integers(clusters if model.clustered else 1, size=model.subjects),
    }
    if problem.specification.tastes:
        centre, width = model.log_shape_prior
        start["taste_shape"] = np.array(rng.lognormal(centre, min(width, 0.5)))
        start["tastes"] = np.zeros((model.subjects, len(delta)), np.float32)
    return start


def _attention_law(problem: Problem) -> AttentionLaw:
    attention, latent = problem.specification.prior.attention, problem.model.latent
    if attention == "learned":
        mean_logit, strength = MEAN_LOGIT_PRIOR[0], math.exp(LOG_STRENGTH_PRIOR[0])
    else:
        a, b = attention.shapes
        mean_logit, strength = math.log(a / b), a + b
    return AttentionLaw(np.where(latent, mean_logit, 0.0), strength)


def open_chain(problem: Problem, key: int, start: Variables) -> tuple[Chain, Subjects]:
    """The state at `start`. Until the chain is primed, its mixture is one cluster that considers everything."""
    model, (subjects, size) = problem.model, start["effects"].shape
    items, position = len(model.purchases), len(model.free) + len(model.beta_precision) + size
    mixture = Mixture(1.0, np.zeros(1), np.full((1, items), CERTAIN), np.array([subjects]), 0.5, 0)
    tuning = Tuning(
        information=np.zeros((position, position)),
        root=np.eye(position),
        angle=np.ones(1),
        ridge_step=(1 + model.purchases) ** -0.5 * bool(len(model.free)),
        shape_step=np.array([subjects**-0.5]),
    )
    logit = LogitParameters(start["delta"], start["beta"], np.linalg.inv(start["random_cov"]))
    tastes, shape = np.zeros_like(problem.choices.purchases), float(start.get("taste_shape", math.inf))
    tastes[:, :items] = start.get("tastes", 0)
    return Chain(key, logit, _attention_law(problem), mixture, tuning, nothing_pending(size), shape), Subjects(
        effects=start["effects"].copy(),
        sets=to_masks(start["sets"] | from_masks(problem.choices.sure, items)),
        cluster=start["membership"].astype(np.int64),
        score=np.zeros((subjects, 2, 1 + size)),
        information=np.zeros((subjects, size, size)),
        angle=np.full(subjects, 1.5),
        tastes=tastes,
    )
