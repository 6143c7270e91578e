"""b_i given its sets, and then u kept occasion by occasion, for models in which it matters when an occasion was."""

import numpy as np

from considerset.arrays import Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inner, kernel
from considerset.numerics.lanes import WIDTH, load, store, where
from considerset.numerics.random import branch
from considerset.numerics.sums import Sums, flush
from considerset.sampler.engine.problem import Choices
from considerset.sampler.engine.state import LogitParameters, Phase, Subjects, Workspace
from considerset.sampler.updates.likelihood import (
    add_tastes,
    draw_waits,
    exponentiate,
    set_coefficients,
    set_intercepts,
    set_row,
)
from considerset.sampler.updates.random_effects import move_effects


@kernel
def update_effects_and_waits(
    choices: Choices,
    subjects: Subjects,
    work: Workspace,
    key: int,
    logit: LogitParameters,
    phase: Phase,
    periods: int,
    for_store: bool,
) -> Sums:
    """Move every b_i and draw u. Return (period, item): Σ C·u·exp V.

    `for_store`, the waits are the logs of u·exp V of the chosen items, which have no units.
    """
    size, items = len(logit.precision), len(logit.delta)
    root, vectors = np.empty((size, size)), np.empty((3, size))
    sums, block = np.zeros((periods, items), np.int64), np.zeros((periods, len(work.delta)), np.float32)
    set_intercepts(work, logit.delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            work.stream[0] = branch(key, choices.first_subject + i)
            add_tastes(work, subjects, i)
            if not (size and move_effects(choices, subjects, work, i, logit, phase, root, vectors)):
                set_coefficients(work, choices, i, logit.beta, subjects.effects[i])
                exponentiate(work, choices, i)
            _keep_waits(choices, subjects, work, i, block, for_store)
        for w in range(periods):
            flush(block[w], sums[w])
    return sums


@inner
def _keep_waits(
    choices: Choices, subjects: Subjects, work: Workspace, i: int, by_period: Singles, for_store: bool
) -> None:
    first, occasions = choices.start[i], choices.start[i + 1] - choices.start[i]
    u, log_u = work.inverse, work.offsets
    for t in range(occasions, -(-occasions // WIDTH) * WIDTH):
        u[t], log_u[t] = 1, 0
    draw_waits(work, choices, i)
    for t in range(0, occasions, WIDTH):
        store(log_u, t, lanes.log(load(u, t)) - load(log_u, t))
    for t in range(occasions * (len(subjects.waits) > 0)):
        chosen = work.exponentials[t, choices.choice[first + t]]
        subjects.waits[first + t] = np.log(u[t] * chosen) if for_store else log_u[t]
    for t in range(occasions * (len(by_period) > 0)):
        members, w = work.sets[set_row(choices, i, first + t)], choices.period[first + t]
        for v in range(len(members)):
            so_far = load(by_period, (w, v * WIDTH))
            added = so_far + load(work.exponentials, (t, v * WIDTH)) * u[t]
            store(by_period, (w, v * WIDTH), where(members[v], added, so_far))
