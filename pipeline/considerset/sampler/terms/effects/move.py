"""One subject's b_i, by a Langevin step given its sets."""

from typing import NamedTuple

from considerset.arrays import Floats
from considerset.numerics.algebra import cholesky
from considerset.numerics.compile import inlined
from considerset.sampler.core import langevin
from considerset.sampler.core.likelihood import exponentiate, link_slope, set_coefficients, slope
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Phase, Subjects, Workspace
from considerset.sampler.terms.coefficients.state import LogitParameters

_TARGET_ACCEPTANCE = 0.7


class EffectsPass(NamedTuple):
    """What the shards need for one pass over the subjects."""

    key: int
    logit: LogitParameters
    phase: Phase
    moves: bool
    """Whether each b_i moves. If not, the pass only draws u."""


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
    choices: Choices, subjects: Subjects, work: Workspace, i: int, task: EffectsPass, root: Floats, vectors: Floats
) -> bool:
    """Whether the step was accepted. If so, the workspace has the exponentials at the new b_i.

    The step is preconditioned by the subject's own information plus D⁻¹. `root` and `vectors` are scratch memory.
    """
    logit = task.logit
    phase = task.phase
    effects = subjects.effects[i]
    gradient = vectors[0]
    whitened = vectors[1]
    proposal = vectors[2]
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
        gradient[r] = slope(work, choices, i, k) * link_slope(work, choices, k)
    after += _add_prior(logit.precision, proposal, gradient)
    backward = langevin.reverse_density(root, angle, gradient, whitened)

    accepted = langevin.decide(work.stream, phase, after - before, backward - forward)
    if phase.learning_rate > 0:
        subjects.angle[i] = langevin.adapt(subjects.angle[i], phase, accepted, _TARGET_ACCEPTANCE)
    if accepted:
        for r in range(len(effects)):
            effects[r] = proposal[r]
    return accepted
