"""The paper's steps for β and b_i, on the shards."""

import numpy as np

from considerset.arrays import Floats
from considerset.numerics import lanes
from considerset.numerics.algebra import cholesky, solve_upper
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import WIDTH, load, spread, where
from considerset.numerics.random import accept, branch, normal
from considerset.numerics.sums import Sums, flush
from considerset.sampler.core.likelihood import exponentiate, set_coefficients, set_intercepts
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters


@kernel
def sum_slope_terms(choices: Choices, subjects: Subjects, work: Workspace, delta: Floats, beta: Floats) -> Sums:
    """The log-likelihood, its gradient in β, and the lower triangle of the information Σ_t Cov(x), as one vector."""
    size = len(beta)
    sums = np.zeros(1 + size + size**2, np.int64)
    block = np.zeros(1 + size + size**2)
    mean = np.empty(size)
    set_intercepts(work, delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            members = subjects.sets[i]
            first = choices.start[i]
            set_coefficients(work, choices, i, beta, subjects.effects[i])
            block[0] += exponentiate(work, choices, i)
            for t in range(first, choices.start[i + 1]):
                market = choices.market[t]
                for k in range(size):
                    for other in range(k, -1, -1):
                        linear = spread(0)
                        product = spread(0)
                        for v in range(len(members)):
                            weight = where(members[v], load(work.exponentials, (t - first, v * WIDTH)), spread(0))
                            weighted = weight * load(choices.covariates, (market, k, v * WIDTH))
                            linear += weighted
                            product += weighted * load(choices.covariates, (market, other, v * WIDTH))
                        mean[k] = lanes.total(linear) * work.inverse[t - first]
                        second = lanes.total(product) * work.inverse[t - first]
                        block[1 + size * (1 + k) + other] += second - mean[k] * mean[other]
                    block[1 + k] += choices.covariates[market, k, choices.choice[t]] - mean[k]
        flush(block, sums)
    return sums


@kernel
def walk_random_effects(
    choices: Choices, subjects: Subjects, work: Workspace, key: int, logit: LogitParameters
) -> None:
    """Random-walk Metropolis for each b_i, with the proposal N(b_i, D)."""
    root = logit.precision.copy()
    proposal = np.empty(len(logit.precision))
    cholesky(root)
    set_intercepts(work, logit.delta)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(key, choices.first_subject + i)
        effects = subjects.effects[i]
        for r in range(len(effects)):
            proposal[r] = normal(work.stream)
        solve_upper(root, proposal)
        for r in range(len(effects)):
            proposal[r] += effects[r]

        log_ratio = 0.0
        for sign, value in ((1.0, proposal), (-1.0, effects)):
            set_coefficients(work, choices, i, logit.beta, value)
            log_ratio += sign * exponentiate(work, choices, i)
            for r in range(len(value)):
                for s in range(len(value)):
                    log_ratio -= sign * 0.5 * value[r] * logit.precision[r, s] * value[s]
        if accept(work.stream, log_ratio):
            for r in range(len(effects)):
                effects[r] = proposal[r]
