"""Reading the declared parameters off the chains' state, in the user's units."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from considerset.model.laws.factors import centred_loadings
from considerset.model.laws.slopes import coefficient_moments
from considerset.model.parameters import NORMAL_OF, PARAMETERS, Variables, axis_sizes
from considerset.sampler.engine.coefficients import unpack
from considerset.sampler.engine.problem import Model, Problem
from considerset.sampler.engine.state import Chain, Subjects

_GRAIN = 32
"""log θ is stored to the nearest 32nd, so that it compresses."""


def _covariance(chain: Chain, model: Model) -> NDArray:
    covariance = np.linalg.inv(chain.logit.precision)
    return (covariance + covariance.T) / 2


def _mean_attention(chain: Chain, model: Model) -> NDArray:
    return np.where(model.latent, expit(chain.law.mean_logit), 1.0)


def _by_cluster(chain: Chain, empty: Any, values: NDArray) -> NDArray:
    """The occupied clusters, after one that stands for all others."""
    return np.concatenate([[empty], values[chain.mixture.sizes > 0]])


OF_CHAIN: dict[str, Callable[[Chain, Model], Any]] = {
    "beta": lambda chain, model: chain.logit.beta[: model.fixed],
    "shift_scale": lambda chain, _: chain.shrinkage.common**0.5,
    "delta": lambda chain, _: chain.logit.delta,
    "random_cov": _covariance,
    "taste_shape": lambda chain, _: chain.taste_shape,
    "drift_rate": lambda chain, _: chain.drift.rate,
    "opening": lambda chain, _: chain.drift.opening,
    "shock_sd": lambda chain, _: chain.shocks.sd,
    "shock_persistence": lambda chain, _: chain.shocks.persistence,
    "shocks": lambda chain, _: chain.shocks.values,
    "loading_sd": lambda chain, _: chain.loadings.sd,
    "factor_sd": lambda chain, _: np.linalg.norm(centred_loadings(chain.loadings.values), axis=1),
    "loadings": lambda chain, _: chain.loadings.values,
    "accepted": lambda chain, _: chain.pending.accepted,
    "alpha": lambda chain, _: chain.mixture.alpha,
    "n_clusters": lambda chain, _: np.count_nonzero(chain.mixture.sizes),
    "n_large_clusters": lambda chain, model: np.count_nonzero(chain.mixture.sizes > 0.01 * model.subjects),
    "max_weight": lambda chain, _: np.exp(chain.mixture.log_weights.max()),
    "attention_mean": _mean_attention,
    "attention_strength": lambda chain, _: chain.law.strength,
    "weight": lambda chain, _: _by_cluster(chain, 0, np.exp(chain.mixture.log_weights)),
    "size": lambda chain, _: _by_cluster(chain, 0, chain.mixture.sizes),
    "attention": lambda chain, model: _by_cluster(chain, _mean_attention(chain, model), expit(chain.mixture.attention)),
}

OF_BETA = ("slope_shift", "control", "first_stage")
"""The parameters that travel in the sampler's β."""

OF_SUBJECTS: dict[str, Callable[[Subjects], NDArray]] = {
    "effects": lambda subjects: subjects.effects.copy(),
    "sets": lambda subjects: subjects.sets.view(np.uint8).copy(),
    "tastes": lambda subjects: (np.rint(_GRAIN * subjects.tastes) / _GRAIN).astype(np.float16),
    "factors": lambda subjects: subjects.factors.astype(np.float32),
    "waits": lambda subjects: subjects.waits.astype(np.float16),
    "membership": lambda subjects: subjects.cluster.copy(),
}


def note(problem: Problem, chain: Chain, thinned: bool) -> Variables:
    """A copy of the population's parameters now: those of every draw, or those of the `thinned` ones."""
    names = (name for name, each in problem.parameters.items() if each.thinned == thinned and each.group != "subjects")
    packed = unpack(problem.specification, chain.logit.beta) if problem.parameters.keys() & OF_BETA else {}
    return {
        name: np.array(packed[name] if name in OF_BETA else OF_CHAIN[name](chain, problem.model))
        for name in names
        if name not in NORMAL_OF.values()
    }


def collect(problem: Problem, draws: list[list[Variables]]) -> Variables:
    """Arrays that begin with the chain and the draw, from each chain's list of draws."""
    variables: Variables = {}
    sizes = axis_sizes(problem.axes, problem.model.subjects + 1, len(problem.choices.choice))
    for name in problem.parameters.keys() & (draws[0][0] if draws[0] else ()):
        rows, dimensions = [draw[name] for chain in draws for draw in chain], PARAMETERS[name].dimensions
        if name == "membership":  # as a position on the `cluster` axis
            rows = [(np.bincount(labels) > 0).cumsum(dtype=np.int32)[labels] for labels in rows]
        if "cluster" in dimensions:
            columns = max(map(len, rows))
            rows = [np.concatenate([row, np.zeros((columns - len(row), *row.shape[1:]), row.dtype)]) for row in rows]
        values, units = np.reshape(rows, (len(draws), -1, *rows[0].shape)), problem.units(name)
        values = values[tuple(slice(sizes.get(axis)) for axis in ("chain", "draw", *dimensions))]  # without padding
        variables[name] = values if (units == 1).all() else values / units
    if "beta" in variables and problem.specification.negative:
        variables |= _of_coefficients(problem, variables)
    if "weight" in variables:
        variables["weight"][..., 0] = np.maximum(1 - variables["weight"].sum(axis=-1), 0)
    return variables


def _of_coefficients(problem: Problem, variables: Variables) -> Variables:
    """β and D make way for the moments of the coefficients themselves."""
    normal = {"random_cov": np.zeros((*variables["beta"].shape[:2], 0, 0))} | variables
    moments = coefficient_moments(problem.specification, normal["beta"], normal["random_cov"])
    both = dict(zip(NORMAL_OF, moments, strict=True)) | {stored: normal[name] for name, stored in NORMAL_OF.items()}
    return {name: values for name, values in both.items() if name in problem.parameters}
