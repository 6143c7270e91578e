import numpy as np
import pytest
from scipy import integrate, stats

from considerset.analysis.describe.dependence import bayes_factor, conclude, prior_probability_dependent
from considerset.config.prior import GammaPrior


def chance_of_a_dominant_weight(alpha):
    """Weights above ½ have the density α(1 − x)^(α − 1)/x, whose integral from 0.9 is this series."""
    powers = np.arange(20)
    return np.sum(alpha / (alpha + powers) * 0.1 ** (alpha + powers))


@pytest.mark.parametrize(("shape", "rate"), [(0.25, 0.25), (0.25, 2), (2, 2)])
def test_the_simulated_prior_matches_the_closed_form(shape, rate):
    quantile = stats.gamma(shape, scale=1 / rate).ppf
    exact = 1 - integrate.quad(lambda u: chance_of_a_dominant_weight(quantile(u)), 0, 1)[0]
    error = np.sqrt(exact * (1 - exact) / 200_000)
    assert prior_probability_dependent(GammaPrior(shape=shape, rate=rate)) == pytest.approx(exact, abs=4 * error)


def test_the_bayes_factor_divides_by_the_prior_odds():
    assert bayes_factor(0.9, 0.75, 400) == (pytest.approx(3), "about")


def test_with_no_draw_on_one_side_the_factor_is_a_bound_by_the_rule_of_three():
    assert bayes_factor(1.0, 0.5, 3000) == (pytest.approx(1000, rel=0.01), "at least")
    assert bayes_factor(0.0, 0.5, 3000) == (pytest.approx(0.001, rel=0.01), "at most")


@pytest.mark.parametrize(
    ("posterior", "prior", "effective", "conclusion"),
    [
        (1.0, 0.5, 400, "dependent"),
        (1.0, 0.5, 10, "inconclusive"),
        (0.02, 0.5, 400, "independent"),
        (0.97, 0.95, 400, "inconclusive"),
        (1.0, 0.99, 2, "inconclusive"),
        (0.0, 0.01, 2, "inconclusive"),
        (1.0, 1.0, 400, "inconclusive"),
    ],
)
def test_only_strong_evidence_decides(posterior, prior, effective, conclusion):
    assert conclude(*bayes_factor(posterior, prior, effective)) == conclusion
