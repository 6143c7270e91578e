"""The state of the logit's common parameters."""

from typing import NamedTuple

from considerset.arrays import Floats


class LogitParameters(NamedTuple):
    delta: Floats
    beta: Floats
    """As laid out in `layout`."""
    precision: Floats
    """D⁻¹."""


class Tuning(NamedTuple):
    """The settings of their Langevin proposal. They are learned in warm-up."""

    information: Floats
    """The log-likelihood's curvature in (δ of the free items, β, log scale of b)."""
    root: Floats
    """The Cholesky root of that plus the prior's."""
    angle: Floats
    """(1): the length of the step."""
