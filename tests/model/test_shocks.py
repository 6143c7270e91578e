"""The shocks' law against the covariance of an AR(1)."""

import numpy as np

from considerset.model.laws.shocks import draw_shocks, precision, shocks_in

PERIODS, SD, PERSISTENCE, DRAWS = np.array([1, 2, 4, 5, 9, 10]), 0.7, 0.8, 40_000
COVARIANCE = SD**2 * PERSISTENCE ** abs(PERIODS - PERIODS[:, None])


def test_the_precision_is_its_inverse():
    diagonal, band = precision(SD, PERSISTENCE, PERIODS)
    np.testing.assert_allclose(
        np.diag(diagonal) + np.diag(band[:-1], 1) + np.diag(band[:-1], -1), np.linalg.inv(COVARIANCE), atol=1e-9
    )


def test_periods_before_between_and_after_the_known_ones_have_it():
    rng, known = np.random.default_rng(0), PERIODS[[1, 4]]
    shocks = draw_shocks(rng, SD, PERSISTENCE, known, DRAWS)[None]
    drawn = shocks_in(rng, PERIODS, known, shocks, np.array([SD]), np.array([PERSISTENCE]))[0]
    np.testing.assert_allclose(np.cov(drawn), COVARIANCE, atol=4 * SD**2 * (2 / DRAWS) ** 0.5)
