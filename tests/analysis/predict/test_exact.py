"""The hold-out likelihood from real fits, against a posterior that was found without MCMC."""

import json
from itertools import groupby

import numpy as np
import pytest

from considerset.analysis.engine.blocks import joined
from considerset.analysis.predict.holdout import predict
from considerset.config.model import ModelSettings, PriorSettings, SamplerSettings
from considerset.config.source import ChoicesSource, Holdout
from considerset.fitting.fit import fit_model
from considerset.panel.choices import panel_from_choices
from tests.analysis.helpers import HandDraws

CHAINS = 10
REFERENCE_ERROR = 0.002


@pytest.mark.parametrize("variant", ["MNL", "MNL_R", "MNL_C", "MNL_RC", "MNL_C_K1", "MNL_RC_K1"])
def test_log_predictive_matches_the_exact_posterior(variant, reference_data, tmp_path):
    exact = json.loads((reference_data / "exact" / "posterior.json").read_text())
    panel = panel_from_choices(ChoicesSource(path=reference_data / "exact" / "choices.csv"), Holdout(last=1))
    draws = fit_model(
        panel,
        variant,
        tmp_path / variant,
        model=ModelSettings(reference="c"),
        prior=PriorSettings(**exact["prior"]),
        sampler=SamplerSettings(chains=CHAINS, warmup=200, draws=500),
    )
    whole = predict(panel, draws).predictive["log_predictive"]
    by_chain = [predict(panel, chain).predictive["log_predictive"] for chain in each_chain(draws)]
    error = np.exp(np.array(by_chain) - whole.to_numpy()).std(axis=0, ddof=1) / CHAINS**0.5
    assert (error < 0.1).all()
    assert (abs(whole - exact[variant]["log_predictive"]) < 4 * error + REFERENCE_ERROR).all()


def each_chain(draws):
    """Chains are independent, so their spread gives the Monte Carlo error."""
    for _, batches in groupby(draws.snapshots(), lambda batch: batch.number[0] // draws.draws):
        labels = (draws.subjects, draws.items, draws.panel_fingerprint, draws.fixed, draws.random)
        yield HandDraws(joined(batches), *labels)
