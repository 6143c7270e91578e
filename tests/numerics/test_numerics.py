import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays
from scipy import stats
from scipy.special import expit

from considerset.numerics import lanes, random
from considerset.numerics.algebra import cholesky
from considerset.numerics.sums import UNIT, to_units

RARE = 1e-4


@numba.njit
def lane_functions(x, stream):
    out = np.empty((3, len(x)), np.float32)
    for j in range(0, len(x), lanes.WIDTH):
        exponential = lanes.exp(lanes.load(x, j))
        lanes.store(out, (0, j), exponential)
        lanes.store(out, (1, j), lanes.log(exponential))
        lanes.store(out, (2, j), lanes.uniforms(random.word(stream)))
    return out


def test_exp_and_log_are_as_good_as_single_precision():
    x = np.linspace(-60, 60, 160_000, dtype=np.float32)
    exponential, logarithm, _ = lane_functions(x, random.open_stream()).astype(float)
    np.testing.assert_allclose(exponential, np.exp(x.astype(float)), rtol=2 * np.finfo("f4").eps)
    np.testing.assert_allclose(logarithm, np.log(exponential), rtol=3 * np.finfo("f4").eps)


@numba.njit
def decays(x):
    out = np.empty_like(x)
    for j in range(0, len(x), 16):
        lanes.store(out, j, lanes.decay(lanes.load(x, j)))
    return out


def test_the_quick_decay_is_close_to_exp_and_never_zero():
    x = np.append(np.linspace(0, 40, 15_999), np.inf).astype(np.float32)
    np.testing.assert_allclose(decays(x), np.exp(-x.astype(float)), atol=3e-6)
    np.testing.assert_allclose(np.log(decays(x)[x < 10]), -x[x < 10], atol=2e-3)
    assert decays(x)[0] == 1 and decays(x).min() > 0


@numba.njit
def copy_first_row(source, target):
    total = 0.0
    for j in range(0, source.shape[1], lanes.WIDTH):
        lanes.store_part(target, (0, j), lanes.load_part(source, (0, j)) + 1)
        total += lanes.total(lanes.load_part(source, (0, j)))
    return total


@pytest.mark.parametrize("length", [1, 15, 16, 17, 40])
def test_parts_of_vectors_stop_at_the_end_of_the_row(length):
    source, target = np.ones((20, length), np.float32), np.zeros((20, length), np.float32)
    assert copy_first_row(source, target) == length
    assert (target[0] == 2).all() and not target[1:].any()


def test_exp_is_held_within_its_range():
    x = np.resize(np.array([-np.inf, -1e9, 1e9, np.inf], np.float32), 16)
    np.testing.assert_allclose(lane_functions(x, random.open_stream())[1, :4], [-60, -60, 60, 60], rtol=1e-6)


def test_lanes_are_vector_instructions_on_any_cpu():
    lane_functions(np.zeros(16, np.float32), random.open_stream())
    assert "llvm.fmuladd.v16f32" in lane_functions.inspect_llvm(lane_functions.signatures[0])


def test_lanes_of_uniforms_are_uniform_and_unrelated():
    numbers = lane_functions(np.zeros(16 * 20_000, np.float32), random.open_stream(5))[2].reshape(-1, 16)
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > RARE
    with_next = np.hstack([numbers[:-1], numbers[1:]])
    assert abs(np.corrcoef(with_next.T) - np.eye(32)).max() < 5 / 20_000**0.5


def test_neighbouring_streams_are_unrelated():
    first = [
        [random.uniform(random.open_stream(random.branch(random.branch(0, a), b))) for b in range(100)]
        for a in range(100)
    ]
    first = np.array(first)
    assert stats.kstest(first.ravel(), "uniform").pvalue > RARE
    for one, other in ((first[1:], first[:-1]), (first[:, 1:], first[:, :-1]), (np.triu(first - 0.5, 1), first.T)):
        assert stats.pearsonr(one.ravel(), other.ravel()).pvalue > RARE


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (random.normal, stats.norm()),
        (lambda stream: random.log_gamma(stream, 0.02), stats.loggamma(0.02)),
        (lambda stream: random.log_gamma(stream, 1.0), stats.loggamma(1.0)),
        (lambda stream: random.log_gamma(stream, 900.0), stats.loggamma(900.0)),
        (lambda stream: expit(random.logit_beta(stream, 0.25, 3.5)), stats.beta(0.25, 3.5)),
    ],
)
def test_variates_follow_their_laws(draw, law):
    stream = random.open_stream(11)
    assert stats.kstest([draw(stream) for _ in range(30_000)], law.cdf).pvalue > RARE


def test_nan_is_rejected_and_counts_as_hugely_negative():
    assert not random.accept(random.open_stream(), np.nan)
    assert to_units(np.nan) == to_units(np.inf) < -1e7 / UNIT


@settings(derandomize=True, deadline=None, max_examples=30)
@given(arrays.arrays(bool, arrays.array_shapes(min_dims=2, max_dims=2, max_side=70)))
def test_masks_round_trip(flags):
    assert np.array_equal(lanes.from_masks(lanes.to_masks(flags), flags.shape[1]), flags)


def test_cholesky_agrees_with_lapack():
    factor = np.random.default_rng(0).normal(size=(7, 9))
    matrix = factor @ factor.T
    expected = np.linalg.cholesky(matrix)
    cholesky(matrix)
    np.testing.assert_allclose(matrix, expected)


@numba.njit
def lane_gammas(shapes, stream):
    out = np.empty((2, len(shapes)), np.float32)
    for j in range(0, len(shapes), lanes.WIDTH):
        lanes.store(out, (0, j), random.log_gamma_lanes(stream, lanes.load(shapes, j), lanes.spread(3)))
        lanes.store(out, (1, j), lanes.log1p(lanes.load(shapes, j)))
    return out


def test_each_lane_of_gammas_follows_its_own_law():
    shapes = np.geomspace(0.03, 5000, 16, dtype=np.float32)
    drawn = lane_gammas(np.tile(shapes, 50_000), random.open_stream(3))[0].reshape(-1, 16)
    for shape, values in zip(shapes, drawn.T, strict=True):
        assert stats.kstest(values + np.log(3), stats.loggamma(float(shape)).cdf).pvalue > RARE


def test_log1p_keeps_the_digits_of_small_numbers():
    x = np.geomspace(1e-20, 1e6, 16_000, dtype=np.float32)
    np.testing.assert_allclose(
        lane_gammas(x, random.open_stream())[1], np.log1p(x.astype(float)), rtol=4 * np.finfo("f4").eps
    )


def test_a_users_own_function_compiles_though_it_has_no_module():
    def successor(number):
        return number + 1

    successor.__module__ = None
    assert numba.njit(successor)(1) == 2
