"""Starting values, by parameter and in the sampler's units, and the state that they give."""

import math

import numpy as np

from considerset.config.prior import LOG_STRENGTH_PRIOR, MEAN_LOGIT_PRIOR
from considerset.model.laws.slopes import HORSESHOE_SCALE
from considerset.model.parameters import Variables
from considerset.numerics.lanes import from_masks, padded, to_masks
from considerset.sampler.engine.coefficients import pack, unpack
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.state import (
    CERTAIN,
    AttentionLaw,
    Chain,
    Drift,
    Loadings,
    LogitParameters,
    Mixture,
    Shocks,
    Shrinkage,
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
    beta = rng.normal(model.beta_mean, np.minimum(0.5, model.beta_precision**-0.5))
    beta[model.fixed :] /= math.sqrt(1 + len(beta) - model.fixed)
    variance = np.minimum(model.wishart_rate / model.wishart_df, 0.5) * rng.lognormal(0, 0.5, len(model.wishart_rate))
    start = {
        "delta": delta,
        **unpack(problem.specification, beta),
        "random_cov": np.diag(variance),
        "effects": np.zeros((model.subjects, len(variance))),
        "sets": rng.integers(0, 10, (model.subjects, len(delta)), np.uint8) == 0,
        "membership": rng.integers(clusters if model.clustered else 1, size=model.subjects),
    }
    if problem.specification.tastes:
        centre, width = model.log_shape_prior
        start["taste_shape"] = np.array(rng.lognormal(centre, min(width, 0.5)))
        start["tastes"] = np.zeros((model.subjects, len(delta)), np.float32)
    prior = problem.specification.prior
    if problem.specification.drift:
        start["drift_rate"] = np.array(rng.lognormal(math.log(prior.drift_rate.median), 0.5))
    if problem.specification.opened_by:
        start["opening"] = rng.lognormal(math.log(prior.opening_mean / 4), 0.5, len(problem.specification.opened_by))
    if problem.specification.shocks:
        start["shock_sd"] = np.array(rng.lognormal(math.log(prior.shock_sd.median), 0.3))
        start["shock_persistence"] = np.array(rng.uniform(0.3, 0.7))
        start["shocks"] = rng.normal(0, start["shock_sd"], model.period_purchases.shape)
    if factors := problem.specification.factors:
        start["loading_sd"] = np.array(rng.lognormal(math.log(prior.loading_sd.median), 0.3))
        start["loadings"] = rng.normal(0, start["loading_sd"], (len(delta), factors))
        start["factors"] = np.zeros((model.subjects, factors))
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
    drift = Drift(float(start.get("drift_rate", 0)), start.get("opening", np.zeros(0)))
    law = float(start.get("shock_sd", 0)), float(start.get("shock_persistence", 0))
    shocks = Shocks(start.get("shocks", np.zeros((0, items))), *law)
    tuning = Tuning(
        information=np.zeros((position, position)),
        root=np.eye(position),
        angle=np.ones(1),
        ridge_step=(1 + model.purchases) ** -0.5 * bool(len(model.free)),
        shape_step=np.array([subjects**-0.5]),
        drift_steps=np.full(1 + len(drift.opening), 0.2),
        shock_sd=np.array(law[:1]),
        shock_step=np.diag([0.1, 0.3]),
    )
    logit = LogitParameters(start["delta"], pack(problem.specification, start), np.linalg.inv(start["random_cov"]))
    shape = float(start.get("taste_shape", math.inf))
    tastes = np.zeros((subjects, padded(items) * problem.specification.tastes), np.float32)
    tastes[:, :items] = start.get("tastes", 0)
    sets = to_masks(start["sets"] | from_masks(problem.choices.sure, items))
    paths = sets.repeat(np.diff(problem.choices.start) * problem.specification.sets_change, axis=0)
    shrinkage = Shrinkage(
        HORSESHOE_SCALE**2, np.ones(np.count_nonzero(problem.choices.trait) * problem.specification.shrinks)
    )
    chain = Chain(
        key,
        logit,
        _attention_law(problem),
        mixture,
        tuning,
        nothing_pending(size),
        shape,
        drift,
        shocks,
        shrinkage,
        np.zeros(0),
        Loadings(start.get("loadings", np.zeros((items, 0))), float(start.get("loading_sd", 0))),
    )
    return chain, Subjects(
        effects=start["effects"].copy(),
        sets=sets,
        cluster=start["membership"].astype(np.int64),
        score=np.zeros((subjects, 2, 1 + size)),
        information=np.zeros((subjects, size, size)),
        angle=np.full(subjects, 1.5),
        tastes=tastes,
        paths=paths,
        waits=np.zeros(len(paths), np.float32),
        factors=start.get("factors", np.zeros((subjects, 0))).copy(),
    )
