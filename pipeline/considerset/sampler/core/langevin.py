"""The Langevin proposal in Crank-Nicolson form, used for each b_i, the logit's common parameters and the factors.

With curvature H = LL', gradient g and an angle φ, the move is (1 − cos φ)·H⁻¹g + sin φ·(L')⁻¹z. It is always
accepted if the target is normal with precision H, whatever the dimension; φ = π/2 then gives independent draws.
"""

import math

from considerset.arrays import Floats
from considerset.numerics.algebra import cholesky, solve_lower, solve_upper
from considerset.numerics.compile import inlined, inner
from considerset.numerics.random import Stream, accept, normal, uniform
from considerset.sampler.core.state import Phase


@inlined
def jitter(stream: Stream, angle: float) -> float:
    """A random angle below the tuned one, so that a chain cannot stick where the tuned step is too long."""
    return min(angle * (0.6 + 0.4 * uniform(stream)), math.pi / 2)


@inlined
def draw_angle(stream: Stream) -> float:
    """Mostly near a Newton step, and now and then short enough to be accepted from anywhere."""
    return math.sqrt(uniform(stream)) * math.pi / 2


@inner
def propose(stream: Stream, root: Floats, angle: float, gradient: Floats, whitened: Floats) -> float:
    """Overwrite `gradient` with the move and `whitened` with L'·move. Return the move's log density."""
    solve_lower(root, gradient)
    drift = 1 - math.cos(angle)
    noise = math.sin(angle)
    log_density = 0.0
    for k in range(len(gradient)):
        z = normal(stream)
        log_density -= 0.5 * z * z
        gradient[k] = whitened[k] = drift * gradient[k] + noise * z
    solve_upper(root, gradient)
    return log_density


@inner
def reverse_density(root: Floats, angle: float, gradient: Floats, whitened: Floats) -> float:
    """The log density of the move back, given the gradient at the proposal, which is overwritten."""
    solve_lower(root, gradient)
    drift = 1 - math.cos(angle)
    noise = math.sin(angle)
    log_density = 0.0
    for k in range(len(gradient)):
        log_density -= 0.5 * ((whitened[k] + drift * gradient[k]) / noise) ** 2
    return log_density


@inner
def propose_locally(stream: Stream, information: Floats, angle: float, gradient: Floats, whitened: Floats) -> float:
    """Like `propose`, where the curvature depends on the position. `information` becomes its root."""
    cholesky(information)
    return propose(stream, information, angle, gradient, whitened) + _log_determinant(information)


@inner
def reverse_locally(information: Floats, angle: float, gradient: Floats, move: Floats, whitened: Floats) -> float:
    """Like `reverse_density`, from the curvature and the gradient at the proposal."""
    cholesky(information)
    for r in range(len(move)):
        whitened[r] = 0
        for s in range(r, len(move)):
            whitened[r] += information[s, r] * move[s]
    return reverse_density(information, angle, gradient, whitened) + _log_determinant(information)


@inlined
def _log_determinant(root: Floats) -> float:
    total = 0.0
    for r in range(len(root)):
        total += math.log(root[r, r])
    return total


@inlined
def decide(stream: Stream, phase: Phase, gain: float, correction: float) -> bool:
    """Accept or reject, given the gain in log target and the log ratio of reverse to forward density."""
    return accept(stream, gain + correction) or (phase.greedy and gain > 0)


@inlined
def adapt(angle: float, phase: Phase, accepted: bool, target: float) -> float:
    """Move the angle towards the one that is accepted at the target rate."""
    return min(max(angle * math.exp(phase.learning_rate * (accepted - target)), 1e-4), 2.0)
