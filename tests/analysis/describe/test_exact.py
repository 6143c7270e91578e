"""The tables of real fits, against the posterior that enumeration gives for a tiny panel."""

import numpy as np
import pytest
from scipy import stats

from considerset.analysis.describe.comparison import compare_models
from considerset.analysis.describe.households import estimated_sets
from considerset.analysis.describe.tables import describe
from considerset.config.sampler import SamplerSettings
from considerset.errors import InputError
from considerset.fitting.fit import fit_model
from considerset.model.laws.sets import median_attention
from tests import exact
from tests.exact import MODEL, PANEL, PRIOR

STATES = 1000
SHARE_ERROR = 4 * np.sqrt(0.25 * 2 / STATES)
"""Four standard errors of a share, if two of the stored states are worth an independent one."""


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    settings = {"model": MODEL, "prior": PRIOR, "sampler": SamplerSettings(chains=2, warmup=300, draws=1500)}
    return {name: fit_model(PANEL, name, tmp_path_factory.mktemp(name), **settings) for name in ("MNL", "MNL_RC")}


@pytest.fixture(scope="module")
def tables(fits):
    return describe(PANEL, fits["MNL_RC"])


def test_similarity_and_the_funnel_are_the_exact_ones(tables):
    truth = exact.posterior("MNL_RC")
    np.testing.assert_allclose(tables["similarity"]["similarity"], np.ravel(truth["similarity"]), atol=SHARE_ERROR)
    error = 4 * tables["funnel"]["considered_sd"] * np.sqrt(2 / STATES)
    assert (abs(tables["funnel"]["considered"] - np.mean(truth["inclusion"], axis=0)) < error).all()


def test_estimated_sets_are_the_exact_ones(fits, tables):
    inclusion = np.array(exact.posterior("MNL_RC")["inclusion"])
    assert median_attention(fits["MNL_RC"].model.prior) == pytest.approx(stats.beta(0.8, 1.2).median())
    assert len(tables["estimated_sets"]) == (inclusion > 0.36).sum()
    assert tables["estimated_sets"]["purchases"].sum() == len(PANEL.training)
    wider = estimated_sets(PANEL, fits["MNL_RC"], threshold=0.25)
    assert wider[wider["purchases"] == 0][["subject", "item"]].to_numpy().tolist() == [["3", "a"]]
    with pytest.raises(InputError, match="between 0 and 1"):
        estimated_sets(PANEL, fits["MNL_RC"], threshold=26)


def test_clusters_and_the_test_count_the_draws(fits, tables):
    posterior = fits["MNL_RC"].posterior()
    counts, bins, test = tables["cluster_counts"], tables["concentration"], tables["dependence_test"].iloc[0]
    assert counts["clusters"] @ counts["probability"] == pytest.approx(float(posterior["n_clusters"].mean()))
    edge = bins["alpha_to"][9]
    assert bins["posterior"][:10].sum() == pytest.approx(float((posterior["alpha"] < edge).mean()))
    assert bins["prior"][:10].sum() == pytest.approx(stats.gamma(2, scale=1 / 2).cdf(edge))
    assert test["posterior"] == pytest.approx(float((posterior["max_weight"] <= 0.9).mean()))
    assert (test["bound"], test["conclusion"]) == ("about", "inconclusive")


def test_the_comparison_and_the_intercepts_summarise_the_draws(fits, tables):
    table, posterior = compare_models(fits.values()).set_index("model"), fits["MNL_RC"].posterior()
    row, delta = table.loc["MNL_RC"], posterior["delta"].to_numpy().reshape(-1, 3)[:, :2]
    assert row["beta[price]"] == pytest.approx(float(posterior["beta"].mean()))
    assert row["random_sd[price]"] == pytest.approx(np.sqrt(posterior["random_cov"].to_numpy()).mean())
    assert (row["intercepts"], row["nonzero_intercepts"], row["dependence"]) == (2, 0, "inconclusive")
    assert 0.5 < row["inefficiency_mean"] < row["inefficiency_max"]
    assert table.loc["MNL", ["random_sd[price]", "dependence"]].isna().all()
    assert list(tables["intercepts"]["item"]) == ["a", "b"]
    np.testing.assert_allclose(tables["intercepts"][["lower", "upper"]].T, np.quantile(delta, [0.025, 0.975], axis=0))


def test_a_plain_logit_has_only_intercepts(fits):
    assert list(describe(PANEL, fits["MNL"])) == ["intercepts"]
