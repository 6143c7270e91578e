"""The state of the horseshoe."""

from typing import NamedTuple

from considerset.arrays import Floats


class Shrinkage(NamedTuple):
    """The horseshoe's scales."""

    common: float
    """τ²."""
    own: Floats
    """(shift): λ². Empty without the horseshoe."""
