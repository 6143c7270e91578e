"""The shocks' part of the utility: ξ_jw, for the occasion's period w."""

from considerset.numerics.compile import inlined
from considerset.numerics.lanes import WIDTH, load, store
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Workspace


@inlined
def add_shocks(work: Workspace, choices: Choices, occasion: int) -> None:
    if len(choices.period):
        for j in range(0, len(work.lasting), WIDTH):
            shock = load(work.shocks.values, (choices.period[occasion], j))
            store(work.intercepts, j, load(work.lasting, j) + shock)
