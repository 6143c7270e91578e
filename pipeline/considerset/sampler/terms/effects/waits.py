"""b_i given its sets, and then u kept occasion by occasion, for models in which it matters when an occasion was."""

import numpy as np

from considerset.numerics import lanes
from considerset.numerics.compile import inner, kernel
from considerset.numerics.lanes import WIDTH, load, store
from considerset.numerics.random import branch
from considerset.sampler.core.latents import draw_waits
from considerset.sampler.core.likelihood import enter_subject, exponentiate, set_coefficients, set_intercepts
from considerset.sampler.core.messages import Rounds, tell
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Chain, Part, Subjects, Workspace
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.effects.move import EffectsPass, move_effects
from considerset.sampler.terms.effects.update import effects_pass
from considerset.sampler.terms.shocks.sums import add_period_exposures, flush_period_exposures


def update_effects_and_waits(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move every b_i, and draw u for each occasion."""
    yield from tell(_pass_over_subjects, effects_pass(turn, chain, moves=True), False)
    return chain


def draw_stored_waits(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw a u for the state as it now is, from which the analyses can redraw the paths."""
    yield from tell(_pass_over_subjects, effects_pass(turn, chain, moves=False), True)
    return chain


# What follows runs on the shards.


def _pass_over_subjects(part: Part, task: EffectsPass, for_store: bool) -> None:
    _move_and_wait(part.choices, part.subjects, part.work, task, for_store)


@kernel
def _move_and_wait(choices: Choices, subjects: Subjects, work: Workspace, task: EffectsPass, for_store: bool) -> None:
    """`for_store`, the waits are the logs of u·exp V of the chosen items, which have no units."""
    size = len(task.logit.precision)
    root = np.empty((size, size))
    vectors = np.empty((3, size))
    set_intercepts(work, task.logit.delta)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            work.stream[0] = branch(task.key, choices.first_subject + i)
            enter_subject(work, choices, subjects, i)
            has_moved = task.moves and move_effects(choices, subjects, work, i, task, root, vectors)
            if not has_moved:
                set_coefficients(work, choices, i, task.logit.beta, subjects.effects[i])
                exponentiate(work, choices, i)
            _keep_waits(choices, subjects, work, i, for_store)
            if not for_store:
                add_period_exposures(choices, work, i, task.phase)
        if not for_store:
            flush_period_exposures(work, task.phase)


@inner
def _keep_waits(choices: Choices, subjects: Subjects, work: Workspace, i: int, for_store: bool) -> None:
    """Draw one subject's u into the workspace's `inverse`. If sets change, also keep it in the subject's `waits`."""
    first = choices.start[i]
    occasions = choices.start[i + 1] - first
    u = work.inverse
    log_u = work.offsets
    for t in range(occasions, -(-occasions // WIDTH) * WIDTH):  # the spare lanes of the last vector
        u[t] = 1
        log_u[t] = 0
    draw_waits(work, choices, i)
    if not choices.sets_change:
        return
    for t in range(0, occasions, WIDTH):
        store(log_u, t, lanes.log(load(u, t)) - load(log_u, t))
    for t in range(occasions):
        chosen = work.exponentials[t, choices.choice[first + t]]
        subjects.waits[first + t] = np.log(u[t] * chosen) if for_store else log_u[t]
