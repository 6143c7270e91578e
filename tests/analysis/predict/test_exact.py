"""The hold-out likelihood from real fits, against a posterior that was found without MCMC."""

from itertools import groupby

import numpy as np
import pytest

from considerset.analysis.predict.holdout import predict
from considerset.config.sampler import SamplerSettings
from considerset.draws.snapshots import joined
from considerset.fitting.fit import fit_model
from tests.analysis.helpers import HandDraws
from tests.exact import ERROR, MODEL, PANEL, PAPERS_SIX, PRIOR, posterior

CHAINS = 10


@pytest.mark.parametrize("variant", PAPERS_SIX)
def test_log_predictive_matches_the_exact_posterior(variant, tmp_path):
    sampler = SamplerSettings(chains=CHAINS, warmup=200, draws=500)
    draws = fit_model(PANEL, variant, tmp_path / variant, model=MODEL, prior=PRIOR, sampler=sampler)
    whole = predict(PANEL, draws).predictive["log_predictive"]
    by_chain = [predict(PANEL, chain).predictive["log_predictive"] for chain in each_chain(draws)]
    error = np.exp(np.array(by_chain) - whole.to_numpy()).std(axis=0, ddof=1) / CHAINS**0.5
    assert (error < 0.1).all()
    assert (abs(whole - posterior(variant)["log_predictive"]) < 4 * error + ERROR).all()


def each_chain(draws):
    """Chains are independent, so their spread gives the Monte Carlo error."""
    for _, batches in groupby(draws.snapshots(), lambda batch: batch.number[0] // draws.draws):
        labels = (draws.subjects, draws.items, draws.panel_fingerprint, draws.model)
        yield HandDraws(joined(batches), *labels)
