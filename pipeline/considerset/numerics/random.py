"""Counter-based random streams for kernels.

A stream is a one-element array that holds a SplitMix64 counter. `branch` derives a key from a key and a
number, so the stream of (seed, chain, iteration, step, subject) is the same wherever and whenever it is opened.
"""

import math

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.numerics import lanes
from considerset.numerics.compile import hot, inlined, small
from considerset.numerics.lanes import Lanes

Stream = Integers

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def open_stream(key: int = 0) -> Stream:
    return np.array([key], np.int64)


@inlined
def _mix(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@small
def branch(key: int, number: int) -> int:
    """The key of the `number`-th stream below `key`."""
    return np.int64(_mix(_mix(np.uint64(key) + _GOLDEN) + np.uint64(number) * _GOLDEN))  # type: ignore[return-value]


@inlined
def word(stream: Stream) -> np.uint64:
    """64 random bits."""
    counter = np.uint64(stream[0]) + _GOLDEN
    stream[0] = np.int64(counter)
    return _mix(counter)


@small
def uniform(stream: Stream) -> float:
    """Uniform on the open interval (0, 1)."""
    return (np.int64(word(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@hot
def normal(stream: Stream) -> float:
    """Standard normal, by Marsaglia's polar method."""
    while True:
        x = 2 * uniform(stream) - 1
        y = 2 * uniform(stream) - 1
        radius = x * x + y * y
        if radius < 1:
            return x * math.sqrt(-2 * math.log(radius) / radius)


@hot
def log_gamma(stream: Stream, shape: float) -> float:
    """The logarithm of a Gamma(shape, 1) variate (Marsaglia and Tsang), which is finite even for tiny shapes."""
    boost = 0.0
    if shape < 1:
        boost = math.log(uniform(stream)) / shape
        shape += 1
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        z = normal(stream)
        v = (1 + c * z) ** 3
        if v <= 0:
            continue
        u = uniform(stream)
        if u < 1 - 0.0331 * z**4 or not math.log(u) >= 0.5 * z * z + d * (1 - v + math.log(v)):
            return math.log(d * v) + boost


@inlined
def _try_gamma(stream: Stream, shape: Lanes, width: Lanes) -> tuple[Lanes, int]:
    """Cheng's log-logistic proposal for log(variate / shape), and the mask of the lanes that reject it."""
    u = lanes.uniforms(word(stream))
    logit = lanes.log(u / (1 - u))
    step = logit * width
    bound = shape * (1 + step - lanes.exp(step)) + logit
    return step, lanes.below(bound, lanes.log(4 * u * u * lanes.uniforms(word(stream))))


@inlined
def log_gamma_lanes(stream: Stream, shape: Lanes, rate: Lanes) -> Lanes:
    """The logarithms of 16 gamma variates, as Gamma(shape + 1)·U^(1/shape).

    Proposals come three at a time: the processor overlaps them, and most vectors then need no second turn.
    """
    raised = shape + 1
    width = 1 / lanes.sqrt(2 * shape + 1)
    rest = lanes.log(raised / rate) + lanes.log(lanes.uniforms(word(stream))) / shape
    drawn = lanes.spread(0)
    waiting = 0xFFFF
    while waiting:
        first = _try_gamma(stream, raised, width)
        second = _try_gamma(stream, raised, width)
        third = _try_gamma(stream, raised, width)
        drawn = lanes.where(
            waiting, lanes.where(first[1], lanes.where(second[1], third[0], second[0]), first[0]), drawn
        )
        waiting &= first[1] & second[1] & third[1]
    return rest + drawn


@hot
def logit_beta(stream: Stream, a: float, b: float) -> float:
    """The logit of a Beta(a, b) variate."""
    return log_gamma(stream, a) - log_gamma(stream, b)


@hot
def categorical(stream: Stream, log_weights: Floats, count: int) -> int:
    """An index below `count`, with probability proportional to exp(log weight). Overwrites the weights."""
    top = -math.inf
    for k in range(count):
        top = max(top, log_weights[k])
    total = 0.0
    for k in range(count):
        if log_weights[k] > top - 40:
            total += math.exp(log_weights[k] - top)
        log_weights[k] = total
    point = uniform(stream) * total
    for k in range(count - 1):
        if point < log_weights[k]:
            return k
    return count - 1


@small
def accept(stream: Stream, log_ratio: float) -> bool:
    """The Metropolis-Hastings decision. NaN means reject."""
    return math.log(uniform(stream)) < log_ratio


@hot
def new_key(stream: Stream) -> int:
    """A key for streams that are independent of this one."""
    return np.int64(word(stream))  # type: ignore[return-value]


def generator(stream: Stream) -> np.random.Generator:
    """For an update that is written in NumPy."""
    return np.random.default_rng(new_key(stream) % 2**64)
