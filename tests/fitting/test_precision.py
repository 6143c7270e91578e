"""R-hat, effective sizes and Monte Carlo errors of many quantities at once."""

import numpy as np
import pytest
from scipy.signal import lfilter

from considerset.fitting.diagnostics import mixing
from considerset.fitting.precision import mixing_of, monte_carlo_error


def autoregression(seed, chains, draws, quantities, correlation):
    """Stationary, with variance 1."""
    noise = np.random.default_rng(seed).normal(size=(chains, draws + 200, quantities))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 200:]


@pytest.mark.parametrize(("chains", "draws"), [(1, 200), (2, 63), (4, 125)])
def test_the_figures_are_those_of_arviz(chains, draws):
    values = np.concatenate([autoregression(0, chains, draws, 3, each) for each in (0, 0.6, 0.95)], axis=2)
    values[0, :, 0] += 2
    values[..., 1] = values[..., 1].round()
    values[..., 2] = 7
    found = mixing_of(values)
    expected = [mixing(each) for each in values.transpose(2, 0, 1)]
    np.testing.assert_allclose(found.r_hat, [each["r_hat"] for each in expected])
    np.testing.assert_allclose(found.ess, [each["ess_bulk"] for each in expected], rtol=0.005)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_the_error_is_the_spread_of_the_mean_between_runs(correlation):
    runs = 2000
    values = autoregression(1, 4, 150, runs, correlation).reshape(-1, runs)[:-1]  # the last chain is one short
    stated = np.sqrt(np.mean(monte_carlo_error(values, chains=4) ** 2))
    assert stated == pytest.approx(np.sqrt((1 + correlation) / (1 - correlation) / len(values)), rel=0.1)
    assert np.mean(np.abs(values.mean(axis=0)) < 2 * stated) > 0.94


def test_undefined_draws_are_left_out_and_short_chains_have_no_error():
    values = np.random.default_rng(2).normal(size=(4000, 3))
    values[np.random.default_rng(3).random(4000) < 0.75, 0] = np.nan
    values[:, 1] = 5
    values[:, 2] = np.nan
    errors = monte_carlo_error(values, chains=2)
    assert errors[0] == pytest.approx(1 / np.sqrt(1000), rel=0.15)
    np.testing.assert_array_equal(errors[1:], [0, np.nan])
    assert np.isnan(monte_carlo_error(values[:14], chains=2)).all()
