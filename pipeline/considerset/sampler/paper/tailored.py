"""The tailored Metropolis-Hastings step: an independence proposal, normal at the conditional mode.

It is an independence proposal only if Newton's method has converged, so that the start is forgotten.
"""

from collections.abc import Callable

import numpy as np

from considerset.arrays import Floats
from considerset.numerics.algebra import cholesky, solve_lower, solve_upper
from considerset.numerics.compile import kernel
from considerset.numerics.random import Stream, accept, normal
from considerset.numerics.sums import UNIT, Sums
from considerset.sampler.core.messages import Rounds
from considerset.sampler.core.state import Phase

_TOLERANCE = 1e-6  # on the squared length of Newton's step, in posterior standard deviations
_MOST_STEPS = 200


@kernel
def _newton(terms: Sums, position: Floats, prior_precision: Floats) -> tuple[float, Floats, Floats, float]:
    """The log target, Newton's step, the curvature's root, and the step's squared length under that curvature."""
    size = len(position)
    value = UNIT * terms[0]
    step = np.empty(size)
    root = np.empty((size, size))
    for k in range(size):
        value -= 0.5 * prior_precision[k] * position[k] ** 2
        step[k] = UNIT * terms[1 + k] - prior_precision[k] * position[k]
        for other in range(size):
            root[k, other] = UNIT * terms[1 + size * (1 + k) + other]
        root[k, k] = max(root[k, k], 0.0) + prior_precision[k]
    cholesky(root)
    solve_lower(root, step)
    length = 0.0
    for k in range(size):
        length += step[k] ** 2
    solve_upper(root, step)
    return value, step, root, length


@kernel
def _propose(stream: Stream, mode: Floats, root: Floats, current: Floats) -> tuple[Floats, float]:
    """A draw from the normal at the mode, and the log of its density at `current` over that at the draw."""
    proposal = np.empty(len(mode))
    log_ratio = 0.0
    for k in range(len(mode)):
        proposal[k] = normal(stream)
        whitened = 0.0
        for other in range(k, len(mode)):
            whitened += root[other, k] * (current[other] - mode[other])
        log_ratio += 0.5 * (proposal[k] ** 2 - whitened**2)
    solve_upper(root, proposal)
    for k in range(len(mode)):
        proposal[k] += mode[k]
    return proposal, log_ratio


def tailored_step(
    stream: Stream,
    phase: Phase,
    current: Floats,
    prior_precision: Floats,
    terms_at: Callable[[Floats], Rounds[Sums]],
) -> Rounds[Floats]:
    """The next value of a block with a normal prior around 0.

    `terms_at(position)` gives the log-likelihood, its gradient and its information as one vector.
    """
    terms = yield from terms_at(current)
    start_value, step, root, length = _newton(terms, current, prior_precision)
    position = current
    value = start_value
    for _ in range(_MOST_STEPS):
        if length < _TOLERANCE:
            break
        terms = yield from terms_at(position + step)
        trial = _newton(terms, position + step, prior_precision)
        if trial[0] < value and trial[3] >= length:
            step = step / 2
        else:
            position = position + step
            value, step, root, length = trial
    else:
        return current

    proposal, log_ratio = _propose(stream, position + step, root, current)
    if phase.greedy:  # from a start far in the tail, where the normal is too thin, nothing would be accepted
        return proposal
    terms = yield from terms_at(proposal)
    gain = _newton(terms, proposal, prior_precision)[0] - start_value
    return proposal if accept(stream, gain + log_ratio) else current
