"""D from its conjugate law, and a conjugate shift between β and the mean of the b_i."""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats
from considerset.numerics.algebra import cholesky, solve_lower, solve_upper
from considerset.numerics.compile import kernel
from considerset.numerics.random import Stream, generator, log_gamma, normal
from considerset.numerics.sums import UNIT, Sums, flush
from considerset.sampler.core.messages import Promise, Rounds, post, tell
from considerset.sampler.core.problem import Choices, Model
from considerset.sampler.core.state import Chain, Part, Subjects
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.effects.half_t import given_rates


class Moments(NamedTuple):
    """The `sum_moments` of b, and the D⁻¹ whose units they were read in."""

    sums: Sums
    precision: Floats


POSTED_MOMENTS = Note[Promise[Sums]]("`sum_moments` of the new b")
MOMENTS = Note[Moments]("the moments from which D was drawn")


def sum_effects(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Sum the new b and their products. A later change in the scale of b and √D together leaves the sums true."""
    sums = yield from post(moments_of_effects, chain.logit.precision)
    turn.leave(POSTED_MOMENTS, sums)
    return chain


def update_covariance(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw D. Then shift β, and every b_i the other way."""
    sums = yield from turn.read(POSTED_MOMENTS).wait()
    turn.leave(MOMENTS, Moments(sums, chain.logit.precision))
    model = turn.model
    if model.spread_scale:
        model = given_rates(generator(turn.stream), model, chain.logit.precision)
    precision, total = draw_precision(turn.stream, model, chain.logit.precision, sums)
    beta, shift = shift_mean(turn.stream, turn.model, chain.logit.beta, precision, total)
    yield from tell(_shift_effects, shift)
    return chain._replace(logit=LogitParameters(chain.logit.delta, beta, precision))


def moments_of_effects(part: Part, precision: Floats) -> Sums:
    return sum_moments(part.choices, part.subjects, precision)


def _shift_effects(part: Part, shift: Floats) -> None:
    part.subjects.effects[:] -= shift


@kernel
def sum_moments(choices: Choices, subjects: Subjects, precision: Floats) -> Sums:
    """(random covariate, 1 + random covariate), flat: Σ b and Σ bb', with b_r in units of 1/√(D⁻¹)_rr.

    Then comes (trait, random covariate): Σ trait·b.
    """
    size = len(precision)
    traits = choices.traits.shape[1] - 1
    sums = np.zeros(size * (size + 1 + traits), np.int64)
    block = np.zeros(size * (size + 1 + traits))
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            for r in range(size):
                value = subjects.effects[i, r] * math.sqrt(precision[r, r])
                block[r * (size + 1)] += value
                for s in range(size):
                    block[r * (size + 1) + 1 + s] += value * subjects.effects[i, s] * math.sqrt(precision[s, s])
                for t in range(traits):
                    block[(size + 1 + t) * size + r] += value * choices.traits[i, 1 + t]
        flush(block, sums)
    return sums


@kernel
def draw_precision(stream: Stream, model: Model, precision: Floats, moments: Sums) -> tuple[Floats, Floats]:
    """D⁻¹ ~ Wishart(ν + n, (R⁻¹ + Σ bb')⁻¹), by Bartlett's decomposition. Also returns Σ b.

    If the coefficients are not correlated, each element of the diagonal has that law in one dimension.
    `precision` sets the units of `moments`. Rescaling b and √D together leaves the moments as they are.
    """
    size = len(precision)
    total = np.empty(size)
    root = np.empty((size, size))
    for r in range(size):
        total[r] = UNIT * moments[r * (size + 1)] / math.sqrt(precision[r, r])
        for s in range(size):
            root[r, s] = UNIT * moments[r * (size + 1) + 1 + s] / math.sqrt(precision[r, r] * precision[s, s])
            if r != s and not model.correlated:
                root[r, s] = 0
        root[r, r] += model.wishart_rate[r]
    cholesky(root)

    drawn = np.zeros((size, size))
    for k in range(size):
        column = np.zeros(size)
        freedom = model.wishart_df + model.subjects - (k if model.correlated else 0)
        column[k] = math.sqrt(2 * math.exp(log_gamma(stream, freedom / 2)))
        if model.correlated:
            for r in range(k + 1, size):
                column[r] = normal(stream)
        solve_upper(root, column)
        for r in range(size):
            for s in range(size):
                drawn[r, s] += column[r] * column[s]
    return drawn, total


@kernel
def shift_mean(stream: Stream, model: Model, before: Floats, precision: Floats, total: Floats) -> tuple[Floats, Floats]:
    """Draw m. Return β + m, and m itself to be taken from every b_i, so that no utility changes.

    m is normal with precision n·D⁻¹ + V⁻¹ and mean (that)⁻¹(D⁻¹ Σ b − V⁻¹β), where V is the prior variance
    of β. Only covariates that are both fixed and random take part.
    """
    size = len(total)
    after = before.copy()
    beta = after[: model.fixed]
    root = np.zeros((size, size))
    shift = np.zeros(size)
    for r in range(size):
        k = model.random_column[r]
        if k >= len(beta):
            root[r, r] = 1.0
            continue
        for s in range(size):
            shift[r] += precision[r, s] * total[s]
            if model.random_column[s] < len(beta):
                root[r, s] = model.subjects * precision[r, s]
        root[r, r] += model.beta_precision[k]
        shift[r] -= model.beta_precision[k] * (beta[k] - model.beta_mean[k])
    cholesky(root)
    solve_lower(root, shift)
    for r in range(size):
        if model.random_column[r] < len(beta):
            shift[r] += normal(stream)
    solve_upper(root, shift)
    for r in range(size):
        if model.random_column[r] < len(beta):
            beta[model.random_column[r]] += shift[r]
    return after, shift
