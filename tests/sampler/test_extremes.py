"""Long histories and huge utilities."""

import numpy as np
import pytest
from scipy.special import logsumexp

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.design.specify import specify
from considerset.model.laws.choice import choose
from considerset.model.simulate.panels import assemble_panel
from considerset.numerics.sums import UNIT
from considerset.sampler.core.messages import Request
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.engine.shard import Shard
from considerset.sampler.sampler import Sampler
from considerset.sampler.terms.coefficients.state import LogitParameters
from considerset.sampler.terms.coefficients.update import scores


def long_panel(level=0.0, spread=1.0, occasions=2000):
    """Three subjects with a slope of −1, of whom the first never considers item 0."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(3), occasions)
    prices = level + spread * rng.normal(size=(len(subject), 5))
    open_to = (subject[:, None] > 0) | (np.arange(5) > 0)
    return assemble_panel(prices, subject, np.arange(len(subject)), choose(rng, -prices, open_to))


@pytest.mark.parametrize("slope", [-1.0, 3.0, 400.0])
def test_the_likelihood_and_its_gradient_match_double_precision(slope):
    panel = long_panel(level=500)
    specification = specify(panel, "MNL", ModelSettings(), PriorSettings())
    problem = prepare(panel, specification)
    shard = Shard(problem.choices, Sampler(problem, SamplerSettings(chains=1)).start().population)
    delta, spread = np.array([0.3, -120.0 * (slope > 100), 1, 0, 0]), problem.spreads["price"]
    (sums,) = shard.run([(0, Request(scores, (LogitParameters(delta, np.array([slope * spread]), np.eye(0)),)))])

    prices, chosen = panel.values[:, 0], np.eye(5)[panel.occasions["choice"]]
    utility = delta + slope * prices
    log_probability = utility - logsumexp(utility, axis=1, keepdims=True)
    probability = np.exp(log_probability)
    gradient = ((chosen - probability) * prices).sum() / spread
    expected = [*probability.sum(axis=0), gradient, (chosen * log_probability).sum()]
    np.testing.assert_allclose(UNIT * sums, expected, rtol=1e-5, atol=2e-3)
    assert UNIT * sums[-1] == pytest.approx(expected[-1], rel=2e-7)


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize(("level", "spread"), [(0, 1), (800, 1), (0, 150)])
def test_2000_occasions_and_utilities_in_the_hundreds_are_fitted(method, level, spread):
    settings = SamplerSettings(chains=1, warmup=150, draws=60, subject_thin=1, method=method)
    checkpoint, draws, snapshots = sample_in_memory(
        long_panel(level, spread), "MNL_RC", ModelSettings(), PriorSettings(), settings
    )
    assert all(np.isfinite(values).all() for values in (draws | snapshots).values())
    assert checkpoint.population.tally[:, :5].tolist() == [[0] + [60] * 4, [60] * 5, [60] * 5]
    slopes = draws["beta"][0] + snapshots["effects"][0, :, :, 0]
    assert (abs(slopes.mean(axis=0) + 1) < 5 * slopes.std(axis=0)).all()
    assert (slopes.std(axis=0) < 0.06 * spread**0.5).all()
