"""Π given each subject's η, and the horseshoe's scales given Π. Π also moves with the other `coefficients`, given b.

Under the horseshoe, a shift x, in units of its normal prior's sd, has the density N(x; 0, τ²λ²)·exp(−x²/2), with λ and
τ half-Cauchy. As scale mixtures of inverse gammas (Makalic and Schmidt), both have conjugate laws.
"""

import numpy as np
from scipy.linalg import solve_triangular

from considerset.arrays import Floats
from considerset.model.laws.slopes import HORSESHOE_SCALE
from considerset.numerics.algebra import cholesky
from considerset.numerics.random import generator
from considerset.numerics.sums import UNIT
from considerset.sampler.core.messages import Rounds, tell
from considerset.sampler.core.problem import Choices, Model, Problem
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.coefficients.curvature import refactor
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.effects.covariance import MOMENTS
from considerset.sampler.terms.traits.state import Shrinkage


def update_shrinkage(turn: Turn, chain: Chain) -> Chain:
    """Draw the horseshoe's scales. The later steps see the prior of Π given them."""
    shrinkage = draw_shrinkage(generator(turn.stream), turn.problem, chain.logit.beta, chain.shrinkage)
    turn.model = shrunken(turn.problem.choices, turn.model, shrinkage)
    return chain._replace(shrinkage=shrinkage, tuning=refactor(turn.model, chain.tuning))


def update_shifts(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Shift Π, and every b_i the other way."""
    moments = turn.read(MOMENTS)
    size = len(moments.precision)
    sums = UNIT * moments.sums.reshape(-1, size)[size + 1 :] / np.sqrt(moments.precision.diagonal())
    beta, change = shift_traits(generator(turn.stream), turn.problem, turn.model, chain.logit, sums)
    yield from tell(_shift_effects, change)
    return chain._replace(logit=chain.logit._replace(beta=beta))


def _shift_effects(part: Part, change: Floats) -> None:
    for trait, per_unit in enumerate(change):
        part.subjects.effects[:] -= np.outer(part.choices.traits[:, 1 + trait], per_unit)


def shift_traits(
    rng: np.random.Generator, problem: Problem, model: Model, logit: LogitParameters, sums: Floats
) -> tuple[Floats, Floats]:
    """Draw a change of Π. Return the new β, and the change as (trait, random covariate), to be taken from the b_i.

    No utility changes, so this is a normal regression of b on the traits. `sums` is (trait, random covariate):
    Σ trait·b. The traits sum to 0, which keeps the step apart from that of β.
    """
    choices = problem.choices
    change = np.zeros(sums.shape)
    element, random = np.nonzero((choices.column[:, None] == model.random_column) & (choices.trait[:, None] > 0))
    if not len(element):
        return logit.beta, change
    trait = choices.trait[element] - 1
    prior = model.beta_precision[element]
    products = problem.once(_trait_products)
    root = logit.precision[np.ix_(random, random)] * products[np.ix_(trait, trait)] + np.diag(prior)
    cholesky(root)
    linear = (sums @ logit.precision)[trait, random] - prior * logit.beta[element]
    whitened = solve_triangular(root, linear, lower=True) + rng.standard_normal(len(element))
    change[trait, random] = solve_triangular(root.T, whitened)
    beta = logit.beta.copy()
    beta[element] += change[trait, random]
    return beta, change


def _trait_products(problem: Problem) -> Floats:
    """(trait, trait): summed over the subjects."""
    traits = problem.choices.traits[:, 1:]
    return np.einsum("is,it->st", traits, traits)


def draw_shrinkage(rng: np.random.Generator, problem: Problem, beta: Floats, scales: Shrinkage) -> Shrinkage:
    squares = (problem.model.beta_precision * beta**2)[problem.choices.trait > 0]
    size = len(scales.own)
    rate = rng.standard_exponential(size) / (1 + 1 / scales.own)
    own = (rate + squares / (2 * scales.common)) / rng.standard_exponential(size)
    common_rate = rng.standard_exponential() / (HORSESHOE_SCALE**-2 + 1 / scales.common)
    return Shrinkage(float(common_rate + (squares / own).sum() / 2) / rng.standard_gamma((size + 1) / 2), own)


def shrunken(choices: Choices, model: Model, scales: Shrinkage) -> Model:
    """The model whose prior of Π is that given the scales."""
    precision = model.beta_precision.copy()
    precision[choices.trait > 0] *= 1 + 1 / (scales.common * scales.own)
    return model._replace(beta_precision=precision)
