"""Against posteriors that were found without MCMC, and against published estimates."""

import json

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.config.source import ChoicesSource, Holdout
from considerset.fitting.in_memory import sample_in_memory
from considerset.panel.choices import panel_from_choices
from tests.exact import ERROR, MODEL, PANEL, PAPERS_SIX, PRIOR, posterior
from tests.sampler.harness import MOST_ERRORS, errors_from


@pytest.mark.parametrize("variant", PAPERS_SIX)
def test_our_exact_posteriors_agree_with_independent_ones(reference_data, variant):
    theirs = json.loads((reference_data / "exact" / "posterior.json").read_text())[variant]
    panel = panel_from_choices(ChoicesSource(path=reference_data / "exact" / "choices.csv"), Holdout(last=1))
    ours = posterior(variant, panel)
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        np.testing.assert_allclose(ours[name], value, atol=2 * ERROR, err_msg=name)


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("variant", PAPERS_SIX)
def test_the_six_models_match_the_exact_posterior(variant, method):
    exact, settings = posterior(variant), SamplerSettings(chains=1, warmup=200, draws=4000, method=method)
    _, draws, snapshots = sample_in_memory(PANEL, variant, MODEL, PRIOR, settings)
    beta = draws["beta"][0]
    pairs = [
        (beta, exact["beta"]),
        ((beta - exact["beta"]) ** 2, exact["beta_sd"] ** 2),
        (draws["delta"], exact["delta"]),
    ]
    if "random_sd" in exact:
        pairs.append((np.sqrt(draws["random_cov"]), exact["random_sd"]))
    if "inclusion" in exact:
        pairs.append((np.unpackbits(snapshots["sets"], axis=-1, count=3, bitorder="little"), exact["inclusion"]))
    if "alpha" in exact:
        cluster = snapshots["membership"][0]
        pairs += [(draws[name], exact[name]) for name in ("alpha", "n_clusters")]
        pairs.append((cluster[:, :, None] == cluster[:, None], exact["similarity"]))
    chain = np.hstack([values.reshape(4000, -1) for values, _ in pairs])
    expected = np.hstack([np.ravel(value) for _, value in pairs])
    assert errors_from(chain, expected, ERROR).max() < MOST_ERRORS


def test_mnl_with_a_wide_prior_gives_the_published_yogurt_estimates(reference_data):
    source = ChoicesSource(path=reference_data / "classic" / "yogurt.csv", layout="wide", subject="id", choice="choice")
    panel = panel_from_choices(source, None)
    model, prior = (
        ModelSettings(fixed=("price", "feat"), reference="dannon"),
        PriorSettings(beta_var=1e4, delta_var=1e4),
    )
    draws = sample_in_memory(panel, "MNL", model, prior, SamplerSettings(chains=1, warmup=200, draws=4000)).draws
    delta = draws["delta"][0][:, panel.items.get_indexer(["hiland", "weight", "yoplait"])]
    chain = np.hstack([draws["beta"][0], delta])
    published = [-0.3666, 0.4914, -3.7156, -0.6412, 0.7346]
    # Maximum likelihood gives the mode. With 2,412 choices the mean lies within a few hundredths of an sd of it.
    assert errors_from(chain, published, 0.03 * chain.std(axis=0)).max() < MOST_ERRORS
    np.testing.assert_allclose(chain.std(axis=0)[:2], [0.0244, 0.1201], rtol=MOST_ERRORS / 4000**0.5)
