"""The factors' part of the utility: f_i'λ_j."""

from considerset.arrays import Singles
from considerset.numerics.compile import inlined
from considerset.numerics.lanes import WIDTH, load, store
from considerset.sampler.core.state import Subjects, Workspace


@inlined
def add_factors(intercepts: Singles, work: Workspace, subjects: Subjects, i: int) -> None:
    for r in range(len(work.loadings)):
        for j in range(0, len(intercepts), WIDTH):
            store(intercepts, j, load(intercepts, j) + load(work.loadings, (r, j)) * subjects.factors[i, r])
