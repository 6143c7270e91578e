"""Π given each subject's η, and the horseshoe's scales given Π. Π also moves with the other `coefficients`, given b.

Under the horseshoe, a shift x, in units of its normal prior's sd, has the density N(x; 0, τ²λ²)·exp(−x²/2), with λ and
τ half-Cauchy. As scale mixtures of inverse gammas (Makalic and Schmidt), both have conjugate laws.
"""

import numpy as np
from scipy.linalg import solve_triangular

from considerset.arrays import Floats
from considerset.model.laws.slopes import HORSESHOE_SCALE
from considerset.numerics.algebra import cholesky
from considerset.sampler.engine.problem import Choices, Model, Problem
from considerset.sampler.engine.state import LogitParameters, Shrinkage


def shift_traits(
    rng: np.random.Generator, problem: Problem, model: Model, logit: LogitParameters, sums: Floats
) -> Floats:
    """Draw a change of Π, make it in place, and return it as (trait, random covariate) to be taken from the b_i.

    No utility changes, so this is a normal regression of b on the traits. `sums` is (trait, random covariate):
    Σ trait·b. The traits sum to 0, which keeps the step apart from that of β.
    """
    choices, change = problem.choices, np.zeros(sums.shape)
    element, random = np.nonzero((choices.column[:, None] == model.random_column) & (choices.trait[:, None] > 0))
    if not len(element):
        return change
    trait, prior = choices.trait[element] - 1, model.beta_precision[element]
    root = logit.precision[np.ix_(random, random)] * problem.trait_products[np.ix_(trait, trait)] + np.diag(prior)
    cholesky(root)
    linear = (sums @ logit.precision)[trait, random] - prior * logit.beta[element]
    whitened = solve_triangular(root, linear, lower=True) + rng.standard_normal(len(element))
    change[trait, random] = solve_triangular(root.T, whitened)
    logit.beta[element] += change[trait, random]
    return change


def draw_shrinkage(rng: np.random.Generator, problem: Problem, beta: Floats, scales: Shrinkage) -> Shrinkage:
    squares, size = (problem.model.beta_precision * beta**2)[problem.choices.trait > 0], len(scales.own)
    rate = rng.standard_exponential(size) / (1 + 1 / scales.own)
    own = (rate + squares / (2 * scales.common)) / rng.standard_exponential(size)
    common_rate = rng.standard_exponential() / (HORSESHOE_SCALE**-2 + 1 / scales.common)
    return Shrinkage(float(common_rate + (squares / own).sum() / 2) / rng.standard_gamma((size + 1) / 2), own)


def shrunken(choices: Choices, model: Model, scales: Shrinkage) -> Model:
    """The model whose prior of Π is that given the scales."""
    precision = model.beta_precision.copy()
    precision[choices.trait > 0] *= 1 + 1 / (scales.common * scales.own)
    return model._replace(beta_precision=precision)
