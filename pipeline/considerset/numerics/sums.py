"""Sums that do not depend on who adds what.

Floating-point addition is not associative, so a total over workers would depend on how subjects are shared
out. Each block of subjects, fixed by the panel alone, rounds its sums to integer multiples of 2⁻²⁰ instead.
Integers add exactly in any order, and each worker sends one total however many blocks it has.
"""

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Integers
from considerset.numerics.compile import inlined, small

Sums = Integers

UNIT = 2.0**-20
_LIMIT = 2.0**25  # leaves room for 2¹⁸ blocks


@small
def to_units(value: float) -> int:
    """A block's sum in units. NaN and overflow count as hugely negative, which rejects a proposal."""
    return int(np.rint((value if abs(value) < _LIMIT else -_LIMIT) / UNIT))


@inlined
def flush(block: NDArray[np.floating], sums: Sums) -> None:
    """Add a block's sums, a vector, to the running total and clear them."""
    for k in range(len(sums)):
        sums[k] += to_units(block[k])
        block[k] = 0
