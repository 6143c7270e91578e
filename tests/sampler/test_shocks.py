"""The shocks' normal approximation and its remainder add up to the exact posterior."""

import numpy as np
from scipy.stats import multivariate_normal

from considerset.sampler.terms.shocks.approximation import Normal, ShiftPrior, expand

PERIODS = np.array([1, 2, 5, 6])


def test_the_target_of_the_standardised_shocks_is_the_posterior_times_the_jacobian():
    rng = np.random.default_rng(0)
    purchases, exposure = rng.poisson(3, (2, 4)) * 1.0, rng.gamma(2, size=(2, 4))
    shift = ShiftPrior(rng.normal(size=2), 0.4)
    data, gaps = expand(purchases, exposure, shift, 0.5), []
    for sd, persistence in rng.uniform(0.1, 0.9, (5, 2)):
        normal, standardised = Normal(data, shift, (sd, persistence), PERIODS), rng.normal(size=(2, 5))
        position = normal.position(standardised)
        np.testing.assert_allclose(normal.standardise(position), standardised)
        jacobian = [(normal.position(standardised + step.reshape(2, 5)) - position).ravel() for step in np.eye(10)]
        total, covariance = position[:, :-1] + position[:, -1:], sd**2 * persistence ** abs(PERIODS - PERIODS[:, None])
        exact = (purchases * total - exposure * np.exp(total)).sum() + np.linalg.slogdet(jacobian)[1]
        exact += multivariate_normal(cov=covariance).logpdf(position[:, :-1]).sum()
        exact -= 0.5 * shift.precision * ((position[:, -1] - shift.mean) ** 2).sum()
        gaps.append(normal.log_evidence + data.remainder(position).sum() - 0.5 * (standardised**2).sum() - exact)
    assert np.ptp(gaps) < 1e-9
