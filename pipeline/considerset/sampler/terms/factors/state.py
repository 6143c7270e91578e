"""The state of the loadings."""

from typing import NamedTuple

from considerset.arrays import Floats


class Loadings(NamedTuple):
    values: Floats
    """(item, factor): Λ. No columns without factors."""
    sd: float
