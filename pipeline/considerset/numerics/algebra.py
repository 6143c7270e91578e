"""Small linear algebra and special functions for kernels: no allocation, and no threads to reorder a sum."""

import math

from considerset.arrays import Floats
from considerset.numerics.compile import hot, inlined


@hot
def cholesky(matrix: Floats) -> None:
    """Overwrite a positive definite matrix, of which the lower triangle is read, with its lower root L."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = value / matrix[j, j]
                matrix[j, i] = 0.0
            else:  # rounding can take the pivot of a nearly singular matrix below zero
                matrix[i, i] = math.sqrt(max(value, 1e-14 * matrix[i, i]))


@inlined
def solve_lower(root: Floats, vector: Floats) -> None:
    """Overwrite v with L⁻¹v."""
    for i in range(len(vector)):
        value = vector[i]
        for k in range(i):
            value -= root[i, k] * vector[k]
        vector[i] = value / root[i, i]


@inlined
def solve_upper(root: Floats, vector: Floats) -> None:
    """Overwrite v with (L')⁻¹v."""
    for i in range(len(vector) - 1, -1, -1):
        value = vector[i] = vector[i] / root[i, i]
        for k in range(i):
            vector[k] -= root[i, k] * value


@inlined
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@inlined
def log_sigmoid(x: float) -> float:
    return min(x, 0.0) - math.log(1 + math.exp(-abs(x)))


@inlined
def log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@inlined
def logit_beta_kernel(logit: float, a: float, b: float) -> float:
    """a·log q + b·log(1 − q): the log density of the logit of a Beta(a, b) variate, less its constant."""
    return (a + b) * log_sigmoid(logit) - b * logit
