"""The state of the law by which sets change."""

from typing import NamedTuple

from considerset.arrays import Floats


class Drift(NamedTuple):
    rate: float
    """r; 0 without drift."""
    opening: Floats
    """(opener): γ."""
    spacing: Floats
    """(1 + opener): of the grids for log r and for each log γ. It is learned in warm-up."""
