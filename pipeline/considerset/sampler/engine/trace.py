"""The draws of a stretch of iterations, in the user's units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from considerset.numerics.algebra import Floats
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.shard import SubjectDraw
from considerset.sampler.engine.state import AttentionLaw, Chain, LogitParameters, Mixture

Variables = dict[str, NDArray]
"""Arrays whose first axes are the chain and the draw."""


class Draw(NamedTuple):
    logit: LogitParameters
    law: AttentionLaw
    mixture: Mixture
    accepted: bool


def note(chain: Chain) -> Draw:
    """The global state now, copying what the next iteration changes in place."""
    logit, law, mixture = chain.logit, chain.law, chain.mixture
    return Draw(
        LogitParameters(logit.delta.copy(), logit.beta.copy(), logit.precision),
        AttentionLaw(law.mean_logit.copy(), law.strength),
        mixture._replace(attention=mixture.attention.copy()),
        chain.pending.accepted,
    )


def _stack(rows: list[list[Variables]]) -> Variables:
    return {name: np.array([[row[name] for row in chain] for chain in rows]) for name in rows[0][0]}


def global_variables(problem: Problem, draws: list[list[Draw]]) -> Variables:
    """The parameters and the sampler's statistics, for every draw."""
    specification, model = problem.specification, problem.model
    variables: Variables = {
        "delta": np.array([[draw.logit.delta for draw in chain] for chain in draws]),
        "accepted": np.array([[draw.accepted for draw in chain] for chain in draws]),
    }
    if specification.fixed:
        beta = np.array([[draw.logit.beta for draw in chain] for chain in draws])
        variables["beta"] = beta / specification.spreads(specification.fixed)
    if specification.random:
        spread = specification.spreads(specification.random)
        covariance = np.linalg.inv([[draw.logit.precision for draw in chain] for chain in draws])
        variables["random_cov"] = (covariance + covariance.swapaxes(2, 3)) / (2 * np.outer(spread, spread))
    if specification.has_mixture:
        variables |= _stack([[_partition(draw.mixture, model.subjects) for draw in chain] for chain in draws])
    if specification.has_sets and model.learns_attention:
        logits = np.array([[draw.law.mean_logit for draw in chain] for chain in draws])
        variables["attention_mean"] = np.where(model.latent, expit(logits), 1.0)
        variables["attention_strength"] = np.array([[draw.law.strength for draw in chain] for chain in draws])
    return variables


def _partition(mixture: Mixture, subjects: int) -> dict:
    sizes = mixture.sizes.tolist()
    return {
        "alpha": mixture.alpha,
        "n_clusters": len(sizes) - sizes.count(0),
        "max_weight": np.exp(max(mixture.log_weights.tolist())),
        "n_large_clusters": sum(size > 0.01 * subjects for size in sizes),
    }


def subject_variables(problem: Problem, draws: list[list[Draw]], subjects: list[list[SubjectDraw]]) -> Variables:
    """The subjects and the clusters, for the thinned draws. Sets have eight items to a byte, lowest bit first."""
    specification = problem.specification
    variables: Variables = {}
    if specification.random:
        effects = np.array([[draw.effects for draw in chain] for chain in subjects])
        variables["effects"] = effects / specification.spreads(specification.random)
    if specification.has_sets:
        sets = np.array([[draw.sets for draw in chain] for chain in subjects]).view(np.uint8)
        variables["sets"] = sets[..., : -(-len(specification.items) // 8)]
        columns = 1 + max(int(np.count_nonzero(draw.mixture.sizes)) for chain in draws for draw in chain)
        variables |= _stack(
            [
                [_clusters(problem, draw, own.cluster, columns) for draw, own in zip(*pair, strict=True)]
                for pair in zip(draws, subjects, strict=True)
            ]
        )
    return variables


def _clusters(problem: Problem, draw: Draw, cluster: NDArray[np.int64], columns: int) -> Variables:
    """The occupied clusters from column 1 on. Column 0 pools all others, at the prior mean of attention."""
    occupied = draw.mixture.sizes > 0
    used = slice(1, 1 + np.count_nonzero(occupied))
    weights: Floats = np.zeros(columns)
    weights[used] = np.exp(draw.mixture.log_weights[occupied])
    weights[0] = max(1 - weights.sum(), 0.0)
    attention = np.zeros((columns, len(problem.model.latent)))
    attention[0] = np.where(problem.model.latent, expit(draw.law.mean_logit), 1.0)
    attention[used] = expit(draw.mixture.attention[occupied])
    membership = occupied.cumsum(dtype=np.int32)[cluster]
    sizes = np.bincount(membership, minlength=columns)
    return {"weight": weights, "attention": attention, "size": sizes, "membership": membership}
