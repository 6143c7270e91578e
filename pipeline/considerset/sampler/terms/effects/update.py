"""b_i given its set, and then u_i, which is kept only as the subject's exposures."""

import numpy as np

from considerset.arrays import Singles
from considerset.numerics.compile import kernel
from considerset.numerics.random import branch, new_key
from considerset.sampler.core.latents import draw_exposure
from considerset.sampler.core.likelihood import enter_subject, exponentiate, set_coefficients, set_intercepts
from considerset.sampler.core.messages import Rounds, tell
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Chain, Part, Subjects, Workspace
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.effects.move import EffectsPass, move_effects
from considerset.sampler.terms.tastes.utility import divide_by_tastes


def update_effects(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Move every b_i. If the model has anything to sum out, draw u in the same pass."""
    yield from tell(_pass_over_subjects, effects_pass(turn, chain, moves=True))
    return chain


def redraw_exposures(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """Draw u anew, and leave b as it is."""
    yield from tell(_pass_over_subjects, effects_pass(turn, chain, moves=False))
    return chain


def effects_pass(turn: Turn, chain: Chain, moves: bool) -> EffectsPass:
    has_effects = bool(turn.problem.specification.random)
    return EffectsPass(new_key(turn.stream), chain.logit, turn.phase, moves and has_effects)


# What follows runs on the shards.


def _pass_over_subjects(part: Part, task: EffectsPass) -> None:
    _move_and_expose(part.choices, part.subjects, part.work, part.exposure, task)


@kernel
def _move_and_expose(
    choices: Choices, subjects: Subjects, work: Workspace, exposure: Singles, task: EffectsPass
) -> None:
    """Unless `exposure` has no rows, it is filled with A."""
    size = len(task.logit.precision)
    root = np.empty((size, size))
    vectors = np.empty((3, size))
    set_intercepts(work, task.logit.delta)
    for i in range(len(subjects.cluster)):
        work.stream[0] = branch(task.key, choices.first_subject + i)
        enter_subject(work, choices, subjects, i)
        has_moved = task.moves and move_effects(choices, subjects, work, i, task, root, vectors)
        if len(exposure):
            if not has_moved:
                set_coefficients(work, choices, i, task.logit.beta, subjects.effects[i])
                exponentiate(work, choices, i)
            draw_exposure(work, choices, i, exposure[i])
            divide_by_tastes(exposure[i], subjects, i)
