"""Small tools for the arrays that the analyses pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Floats


def log_sum_exp(values: Floats) -> Floats:
    """Over the last axis. SciPy's takes longer to check its arguments than a step takes here."""
    top = values.max(axis=-1)
    return top + np.log(np.exp(np.maximum(values - top[..., None], -100)).sum(axis=-1))


def plain(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Contiguous and writable, since any other kind of array would make Numba compile a kernel again."""
    return [array if array.flags.carray else array.copy() for array in arrays]
