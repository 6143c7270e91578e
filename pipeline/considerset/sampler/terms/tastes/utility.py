"""The tastes' part of the utility: log θ_ij."""

from considerset.arrays import Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inlined
from considerset.numerics.lanes import WIDTH, load, store
from considerset.sampler.core.state import Subjects


@inlined
def add_tastes(intercepts: Singles, subjects: Subjects, i: int) -> None:
    for j in range(0, subjects.tastes.shape[1], WIDTH):
        store(intercepts, j, load(intercepts, j) + load(subjects.tastes, (i, j)))


@inlined
def divide_by_tastes(exposure: Singles, subjects: Subjects, i: int) -> None:
    """Take θ out of one subject's exposures."""
    for j in range(0, subjects.tastes.shape[1], WIDTH):
        store(exposure, j, load(exposure, j) * lanes.exp(0 - load(subjects.tastes, (i, j))))
