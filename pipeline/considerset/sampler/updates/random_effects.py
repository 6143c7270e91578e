"""b_i given its set; then u_i, which is kept only as the exposures A_ij = Σ_t u_it·exp V_ijt.

u_it ~ Exponential(rate Σ_{j ∈ C} exp V_ijt). Given u the logit's denominators vanish, and an item that the
subject never bought contributes e^(−A_ij) to the likelihood if it is considered, whatever else is.
"""

import numpy as np

from considerset.arrays import Floats, Singles
from considerset.numerics import lanes
from considerset.numerics.algebra import cholesky
from considerset.numerics.compile import inlined, kernel
from considerset.numerics.lanes import WIDTH, load, store
from considerset.numerics.random import branch
from considerset.sampler.engine.problem import Choices
from considerset.sampler.engine.state import LogitParameters, Phase, Subjects, Workspace
from considerset.sampler.updates import langevin
from considerset.sampler.updates.likelihood import (
    add_tastes,
    draw_waits,
    exponentiate,
    over_occasions,
    set_coefficients,
    set_intercepts,
    slope,
)

_TARGET_ACCEPTANCE = 0.7


@kernel
def update_random_effects(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    exposure: Singles,
    key: int,
    logit: LogitParameters,
    phase: Phase,
) -> None:
    """Move every b_i. Then, unless `exposure` has no rows, draw u and fill it with A."""
    size = len(logit.precision)
    root, vectors = np.empty((size, size)), np.empty((3, size))
    set_intercepts(work, logit.delta)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(key, choices.first_subject + i)
        add_tastes(work, subjects, i)
        moved = size > 0 and move_effects(choices, subjects, work, i, logit, phase, root, vectors)
        if len(exposure):
            if not moved:  # an accepted proposal has left its exponentials in the workspace
                set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
                exponentiate(work, choices, i)
            _draw_exposure(work, choices, i, exposure[i])
            for j in range(0, subjects.tastes.shape[1], WIDTH):  # A is taken without θ
                store(exposure, (i, j), load(exposure, (i, j)) * lanes.exp(0 - load(subjects.tastes, (i, j))))


@inlined
def _add_prior(precision: Floats, effects: Floats, gradient: Floats) -> float:
    """Add the gradient of log N(b; 0, D) to `gradient`, and return that log density."""
    log_density = 0.0
    for r in range(len(effects)):
        for s in range(len(effects)):
            gradient[r] -= precision[r, s] * effects[s]
            log_density -= 0.5 * effects[r] * precision[r, s] * effects[s]
    return log_density


@inlined
def move_effects(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    i: int,
    logit: LogitParameters,
    phase: Phase,
    root: Floats,
    vectors: Floats,
) -> bool:
    """One Langevin step, preconditioned by the subject's own information plus D⁻¹."""
    effects = subjects.effects[i]
    gradient, whitened, proposal = vectors[0], vectors[1], vectors[2]
    for r in range(len(effects)):
        gradient[r] = subjects.score[i, 0, 1 + r]
        for s in range(len(effects)):
            root[r, s] = subjects.information[i, r, s] + logit.precision[r, s]
    cholesky(root)
    before = subjects.score[i, 0, 0] + _add_prior(logit.precision, effects, gradient)

    angle = langevin.jitter(work.stream, subjects.angle[i])
    forward = langevin.propose(work.stream, root, angle, gradient, whitened)
    for r in range(len(effects)):
        proposal[r] = effects[r] + gradient[r]

    set_coefficients(work, choices, i, logit.beta, proposal)
    after = exponentiate(work, choices, i)
    for r in range(len(effects)):
        k = choices.random_column[r]
        gradient[r] = slope(work, choices, i, k) * (work.coefficients[k] if choices.negative[k] else 1.0)
    after += _add_prior(logit.precision, proposal, gradient)
    backward = langevin.reverse_density(root, angle, gradient, whitened)

    accepted = langevin.decide(work.stream, phase, after - before, backward - forward)
    if phase.learning_rate > 0:
        subjects.angle[i] = langevin.adapt(subjects.angle[i], phase, accepted, _TARGET_ACCEPTANCE)
    if accepted:
        for r in range(len(effects)):
            effects[r] = proposal[r]
    return accepted


@inlined
def _draw_exposure(work: Workspace, choices: Choices, i: int, exposure: Singles) -> None:
    u, occasions = work.inverse, choices.start[i + 1] - choices.start[i]
    draw_waits(work, choices, i)
    for v in range(len(exposure) // WIDTH):
        store(exposure, v * WIDTH, over_occasions(work, u, occasions, v))
    for t in range(occasions, -(-occasions // WIDTH) * WIDTH):
        u[t] = 0  # spare lanes would otherwise drift into the slow subnormal range
