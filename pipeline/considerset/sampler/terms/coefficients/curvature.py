"""The curvature that preconditions the Langevin proposals. It is estimated a few times in warm-up.

A logit's information is Σ_t Cov(f_jt) under the choice probabilities, where f is the derivative of utility:
an indicator for δ_j, x for β, and b·x for the log scale τ of a random effect.
"""

import numpy as np

from considerset.arrays import Floats, Masks
from considerset.numerics.algebra import cholesky
from considerset.numerics.compile import inner, kernel
from considerset.numerics.sums import UNIT, Sums, flush
from considerset.sampler.core.likelihood import (
    contains,
    enter_subject,
    exponentiate,
    pull_back,
    set_coefficients,
    set_intercepts,
    set_row,
)
from considerset.sampler.core.messages import Rounds, ask
from considerset.sampler.core.problem import Choices, Model
from considerset.sampler.core.state import Chain, Part, Subjects, Workspace
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.coefficients.state import LogitParameters, Tuning
from considerset.sampler.terms.effects.half_t import curvature_of_scale


def update_curvature(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """In some iterations of the warm-up, estimate the curvature anew."""
    weight = turn.phase.curvature_weight
    if not weight:
        return chain
    sums = yield from ask(curvature, chain.logit, weight)
    return chain._replace(tuning=retune(turn.model, chain, sums, weight))


def curvature(part: Part, logit: LogitParameters, weight: float) -> Sums:
    return sum_curvature(part.choices, part.subjects, part.work, logit, weight)


@inner
def fill_probabilities(work: Workspace, row: int, members: Masks, probabilities: Floats) -> None:
    for j in range(len(probabilities)):
        probabilities[j] = work.exponentials[row, j] * work.inverse[row] if contains(members, j) else 0.0


@inner
def _pull_menu_back(work: Workspace, choices: Choices, menu: Floats, offer: Floats) -> None:
    """Turn the utilities' derivatives in the coefficients into those in η, one item's `offer` at a time."""
    for j in range(menu.shape[1]):
        for k in range(len(offer)):
            offer[k] = menu[k, j]
        pull_back(work, choices, offer)
        for k in range(len(offer)):
            menu[k, j] = offer[k]


@inner
def _add_occasion(
    menu: Floats, probabilities: Floats, total: float, by_item: Floats, cross: Floats, own: Floats
) -> None:
    """Add one occasion's covariances: item with item, covariate with item, and covariate with covariate.

    The `probabilities` sum to its `total` number of choices.
    """
    items = len(probabilities)
    covariates = len(menu)
    for k in range(covariates):
        mean = 0.0
        for j in range(items):
            mean += probabilities[j] * menu[k, j]
        for j in range(items):
            menu[k, j] -= mean / total
    for j in range(items):
        p = probabilities[j]
        if p == 0:
            continue
        row = by_item[j]
        share = p / total
        for other in range(j):
            row[other] -= share * probabilities[other]
        row[j] += p * (1 - share) + 1e-6 * p  # the margin covers the rounding of single precision
        for k in range(covariates):
            cross[k, j] += p * menu[k, j]
            for other in range(covariates):
                own[k, other] += p * menu[k, j] * menu[other, j]


@kernel
def sum_curvature(choices: Choices, subjects: Subjects, work: Workspace, logit: LogitParameters, weight: float) -> Sums:
    """The lower triangle of the information in (δ of all items, β, τ). Also blends each subject's own, in b."""
    items = len(logit.delta)
    fixed = len(logit.beta)
    covariates = len(work.coefficients)
    extra = fixed + len(logit.precision)
    sums = np.zeros((items + extra, items + extra), np.int64)
    block = np.zeros((items + extra, items + extra))
    menu = np.empty((covariates, items))
    probabilities = np.empty(items)
    column = np.arange(extra)
    factor = np.ones(extra)
    offer = np.empty(covariates)
    is_linked = choices.errors > 0
    for k in range(covariates):
        is_linked |= choices.negative[k] > 0
    set_intercepts(work, logit.delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            cross = np.zeros((covariates, items))
            own = np.zeros((covariates, covariates))
            enter_subject(work, choices, subjects, i)
            set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
            exponentiate(work, choices, i)
            for t in range(choices.start[i], choices.start[i + 1]):
                fill_probabilities(work, t - choices.start[i], work.sets[set_row(choices, i, t)], probabilities)
                for k in range(covariates):
                    for j in range(items):
                        menu[k, j] = choices.covariates[choices.market[t], k, j]
                if is_linked:
                    _pull_menu_back(work, choices, menu, offer)
                total = np.float64(choices.picks.total[t]) if len(choices.picks.total) else 1.0
                _add_occasion(menu, probabilities, total, block, cross, own)

            for m in range(fixed):
                column[m] = choices.column[m]
                factor[m] = choices.traits[i, choices.trait[m]]
            for r in range(extra - fixed):
                column[fixed + r] = choices.random_column[r]
                factor[fixed + r] = subjects.effects[i, r]
                for s in range(extra - fixed):
                    new = own[choices.random_column[r], choices.random_column[s]]
                    subjects.information[i, r, s] += weight * (new - subjects.information[i, r, s])
            for k in range(extra):
                for j in range(items):
                    block[items + k, j] += factor[k] * cross[column[k], j]
                for other in range(k + 1):
                    block[items + k, items + other] += factor[k] * factor[other] * own[column[k], column[other]]
        for row in range(items + extra):
            flush(block[row], sums[row, : row + 1])
    return sums


def retune(model: Model, chain: Chain, sums: Sums, weight: float) -> Tuning:
    """Blend a new estimate into the information."""
    kept = np.append(model.free, np.arange(len(model.purchases), len(sums)))
    estimate = weight * UNIT * sums[np.ix_(kept, kept)]
    if model.spread_scale:  # from the log of each scale to the scale itself
        per_unit = np.ones(len(kept))
        per_unit[-len(chain.logit.precision) :] = np.sqrt(chain.logit.precision.diagonal())
        estimate *= np.outer(per_unit, per_unit)
    information = (1 - weight) * chain.tuning.information + estimate
    return refactor(model, chain.tuning._replace(information=information))


def refactor(model: Model, tuning: Tuning) -> Tuning:
    """Take the root of the information and the prior's curvature together."""
    prior = [
        np.full(len(model.free), model.delta_precision),
        model.beta_precision,
        np.full(len(model.wishart_rate), curvature_of_scale(model) if model.spread_scale else 2 * model.wishart_df),
    ]
    root = tuning.information + np.diag(np.concatenate(prior))
    if model.delta_centred:
        root[: len(model.free), : len(model.free)] -= model.delta_precision / len(model.purchases)
    cholesky(root)
    return tuning._replace(root=root)
