"""δ, β and the scale of the random effects in one Langevin step, given the sets and the tastes.

They move together because price levels are collinear with intercepts. The position is (δ of the free items,
β, τ), where moving τ_r by t multiplies every b_ir and the r-th row and column of D by e^t. Under the half-t
prior the sd may come near 0, where the data say ever less about its log. So the position then has s_r = e^τ_r itself.
"""

import math
from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats
from considerset.numerics.compile import hot, kernel
from considerset.numerics.lanes import WIDTH, load, store
from considerset.numerics.random import Stream
from considerset.numerics.sums import UNIT, Sums, flush
from considerset.sampler.core import langevin
from considerset.sampler.core.likelihood import (
    enter_subject,
    expected_purchases,
    exponentiate,
    pull_back,
    set_coefficients,
    set_intercepts,
    slope,
)
from considerset.sampler.core.messages import Promise, Rounds, ask, post, tell
from considerset.sampler.core.problem import Choices, Model
from considerset.sampler.core.state import Chain, Part, Phase, Subjects, Workspace
from considerset.sampler.core.steps import Note, Turn
from considerset.sampler.terms.coefficients.state import LogitParameters, Tuning
from considerset.sampler.terms.effects.half_t import log_density_of_scale

_TARGET_ACCEPTANCE = 0.6
_STATE = 0
_PROPOSAL = 1
"""The two slots of a subject's score."""


class Proposal(NamedTuple):
    logit: LogitParameters
    scale: Floats
    """e^τ."""
    angle: float
    whitened: Floats
    log_density: float
    log_target: float
    """At the state that it was made from."""


SCORES = Note[Promise[Sums]]("`sum_scores` at the chain's state")


def evaluate_likelihood(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Sum the log-likelihood and its gradient, given the sets and the tastes as they now are."""
    sums = yield from post(scores, chain.logit)
    turn.leave(SCORES, sums)
    return chain


def update_coefficients(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Propose δ, β and the scale of b together, and accept or reject them."""
    sums = yield from turn.read(SCORES).wait()
    proposal = propose_coefficients(turn.stream, turn.model, chain.logit, chain.tuning, sums)
    sums = yield from ask(scores, proposal.logit, proposal.scale)
    accepted, angle = judge_coefficients(turn.stream, turn.model, proposal, chain.tuning, sums, turn.phase)
    tuning = chain.tuning._replace(angle=np.array([angle]))
    if not accepted:
        return chain._replace(tuning=tuning, accepted=False)
    yield from tell(_accept, proposal.scale)
    return chain._replace(logit=proposal.logit, tuning=tuning, accepted=True)


def draw_centre(rng: np.random.Generator, model: Model, delta: Floats) -> float:
    """Under a centred prior, the level about which all δ are independent. Terms that move δ item by item draw it."""
    return delta.mean() + rng.standard_normal() / math.sqrt(model.delta_precision * len(delta))


def scores(part: Part, logit: LogitParameters, proposed_scale: Floats | None = None) -> Sums:
    """At the chain's state, or at a proposal, which also scales b."""
    if proposed_scale is None:
        scale = np.ones(len(logit.precision))
        slot = _STATE
    else:
        scale = proposed_scale
        slot = _PROPOSAL
    return sum_scores(part.choices, part.subjects, part.work, logit.delta, logit.beta, scale, slot)


def _accept(part: Part, scale: Floats) -> None:
    _take_proposal(part.subjects.effects, part.subjects.score, scale)


@hot
def _take_proposal(effects: Floats, score: Floats, scale: Floats) -> None:
    for i in range(len(effects)):
        for r in range(len(scale)):
            effects[i, r] *= scale[r]
        for k in range(score.shape[2]):
            score[i, _STATE, k] = score[i, _PROPOSAL, k]


@kernel
def sum_scores(
    choices: Choices, subjects: Subjects, work: Workspace, delta: Floats, beta: Floats, scale: Floats, slot: int
) -> Sums:
    """Σ_it P_ijt for each item, the gradient in β and in τ and, last, the log-likelihood, with b times `scale`.

    Each subject's own log-likelihood and gradient in b go into `slot` of its score, for its next move.
    """
    items = len(delta)
    fixed = len(beta)
    size = len(scale)
    sums = np.zeros(items + fixed + size + 1, np.int64)
    demand = np.zeros(len(work.delta), np.float32)
    block = np.zeros(fixed + size + 1)
    effects = np.empty(size)
    slopes = np.empty(len(work.coefficients))
    set_intercepts(work, delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            for r in range(size):
                effects[r] = scale[r] * subjects.effects[i, r]
            enter_subject(work, choices, subjects, i)
            set_coefficients(work, choices, i, beta, effects)
            subjects.score[i, slot, 0] = exponentiate(work, choices, i)
            block[-1] += subjects.score[i, slot, 0]
            for v in range(len(demand) // WIDTH):
                store(demand, v * WIDTH, load(demand, v * WIDTH) + expected_purchases(work, choices, i, v))
            for k in range(len(slopes)):
                slopes[k] = slope(work, choices, i, k)
            pull_back(work, choices, slopes)
            for m in range(fixed):
                block[m] += slopes[choices.column[m]] * choices.traits[i, choices.trait[m]]
            for r in range(size):
                subjects.score[i, slot, 1 + r] = slopes[choices.random_column[r]]
                block[fixed + r] += effects[r] * slopes[choices.random_column[r]]
        flush(demand, sums[:items])
        flush(block, sums[items:])
    return sums


@kernel
def _log_target(model: Model, logit: LogitParameters, sums: Sums) -> tuple[float, Floats]:
    """The log posterior and its gradient.

    In terms of τ_r = log √D_rr, at fixed correlations and standardised b, the inverse Wishart density times
    its Jacobian is exp(−ν Σ τ_r − ½ tr(R⁻¹D⁻¹)). −½ log (D⁻¹)_rr stands for τ_r, from which it differs by a constant.
    """
    items = len(logit.delta)
    free = len(model.free)
    fixed = len(logit.beta)
    gradient = np.empty(free + fixed + len(logit.precision))
    value = UNIT * sums[-1]
    centre = 0.0
    if model.delta_centred:
        for j in range(items):
            centre += logit.delta[j] / items
    value += 0.5 * model.delta_precision * items * centre**2
    for k in range(free):
        j = model.free[k]
        value -= 0.5 * model.delta_precision * logit.delta[j] ** 2
        gradient[k] = model.purchases[j] - UNIT * sums[j] - model.delta_precision * (logit.delta[j] - centre)
    for k in range(fixed):
        departure = logit.beta[k] - model.beta_mean[k]
        value -= 0.5 * model.beta_precision[k] * departure**2
        gradient[free + k] = UNIT * sums[items + k] - model.beta_precision[k] * departure
    for r in range(len(logit.precision)):
        slope_in_log = UNIT * sums[items + fixed + r]
        if model.spread_scale:
            scale = 1 / math.sqrt(logit.precision[r, r])
            log_density, derivative = log_density_of_scale(model, scale)
            value += log_density
            gradient[free + fixed + r] = slope_in_log / scale + derivative
        else:
            trace = model.wishart_rate[r] * logit.precision[r, r]
            value += 0.5 * model.wishart_df * math.log(logit.precision[r, r]) - 0.5 * trace
            gradient[free + fixed + r] = slope_in_log - model.wishart_df + trace
    return value, gradient


@kernel
def propose_coefficients(stream: Stream, model: Model, logit: LogitParameters, tuning: Tuning, sums: Sums) -> Proposal:
    log_target, move = _log_target(model, logit, sums)
    angle = langevin.jitter(stream, tuning.angle[0])
    whitened = np.empty(len(move))
    log_density = langevin.propose(stream, tuning.root, angle, move, whitened)

    delta = logit.delta.copy()
    beta = logit.beta.copy()
    precision = logit.precision.copy()
    free = len(model.free)
    scale = np.empty(len(precision))
    for k in range(free):
        delta[model.free[k]] += move[k]
    for k in range(len(beta)):
        beta[k] += move[free + k]
    for r in range(len(scale)):
        step = move[free + len(beta) + r]
        scale[r] = 1 + step * math.sqrt(precision[r, r]) if model.spread_scale else math.exp(step)
        if scale[r] <= 0:  # no such sd exists, so the proposal must fail
            scale[r] = 1.0
            log_target = math.inf
    for r in range(len(scale)):
        for s in range(len(scale)):
            precision[r, s] /= scale[r] * scale[s]
    return Proposal(LogitParameters(delta, beta, precision), scale, angle, whitened, log_density, log_target)


@kernel
def judge_coefficients(
    stream: Stream, model: Model, proposal: Proposal, tuning: Tuning, sums: Sums, phase: Phase
) -> tuple[bool, float]:
    """Whether the proposal is accepted, and the angle for the next one."""
    log_target, gradient = _log_target(model, proposal.logit, sums)
    backward = langevin.reverse_density(tuning.root, proposal.angle, gradient, proposal.whitened)
    accepted = langevin.decide(stream, phase, log_target - proposal.log_target, backward - proposal.log_density)
    return accepted, langevin.adapt(tuning.angle[0], phase, accepted, _TARGET_ACCEPTANCE)
