"""The state of the tastes' law."""

from typing import NamedTuple

from considerset.arrays import Floats


class TasteLaw(NamedTuple):
    shape: float
    """a; infinite without tastes."""
    spacing: Floats
    """(1): of the grid for log a. It is learned in warm-up."""
