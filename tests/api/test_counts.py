"""A table of counts from `init` to its page, and quantities on the page about choices."""

import re

import numpy as np
import pandas as pd
import pytest

from considerset import InputError, choice_panel, fit, open_result
from considerset.config.run import load_config
from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.fitting.warm_start import warm_start
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.sampler import Sampler
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.starter.config import starter_config
from considerset.study.zeros import simulate_table
from tests.panel.counted import long_counts

SHORT = {"chains": 1, "warmup": 20, "draws": 20}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts")
    counts, shares, present = simulate_table(np.random.default_rng(0), 2)
    pd.DataFrame(counts, [f"s{i}" for i in range(len(counts))]).to_csv(folder / "otu.csv")
    (folder / "config.yaml").write_text(starter_config(folder / "otu.csv", folder))
    settings = ["sampler.chains=1", "sampler.warmup=200", "sampler.draws=200", "report.items=[taxon, taxa]"]
    with open_job(load_config(folder / "config.yaml", settings)) as job:
        run_stage(job, "report")
    return open_result(job.folder), counts, shares, present


def test_the_page_speaks_of_samples_and_taxa(table):
    page = (table[0].folder / "report.html").read_text()
    text = re.sub(r"(?s)<style.*?</style>|<footer>.*|<[^>]+>", " ", page)
    assert all(words in text for words in ("150 samples", "60 taxa", "of the zeros", "A map of the taxa"))
    assert not re.findall(r"(?i)household|price|purchase|bought|\bitems?\b|taste|consider|\bnan\b", text)


def test_compositions_beat_the_observed_shares_and_absences_beat_a_guess(table):
    result, counts, shares, present = table
    found = result.compositions()
    np.testing.assert_allclose(found.groupby("subject")["mean"].sum(), 1, atol=1e-4)
    model, observed = (((found[name] ** 0.5 - shares.ravel() ** 0.5) ** 2).sum() for name in ("mean", "observed"))
    assert model < 0.8 * observed
    zero, absent = counts.ravel() == 0, ~present.ravel()
    assert (found["absent"][~zero] == 0).all()
    assert ((found["absent"] - absent)[zero] ** 2).mean() < 0.8 * absent[zero].var()


def test_a_thinned_hold_out_is_scored_count_by_count(table):
    result, counts, *_ = table
    found, held = result.predict(), result.panel.occasions.query("holdout")
    assert found.predictive["occasions"].sum() == held["count"].sum()
    assert len(found.probabilities) == held["subject"].nunique() * counts.shape[1]
    chosen = found.probabilities.query("chosen")["mean"].to_numpy()
    assert found.predictive["marginal_log_predictive"].sum() == pytest.approx(held["count"] @ np.log(chosen))
    assert list(result.rivals()["rival"]) == ["own_counts"]


@pytest.mark.slow
def test_quantities_go_through_full_with_factors(tmp_path):
    panel = choice_panel(long_counts(12, 6), count="bought", time="occasion", holdout={"last": 2})
    result = fit(panel, ["FULL", "FULL_NO_SETS"], fixed=["price", "feature"], factors=5, output=tmp_path, **SHORT)
    page = result.report().read_text()
    assert f"{panel.occasions['count'].sum()} choices by 12 households" in page
    assert "A map of the households" in page
    menus = pd.DataFrame({"item": panel.items, "price": 2.0, "feature": 0.0})
    np.testing.assert_allclose(result.next_trip(menus).groupby("subject")["mean"].sum(), 1)
    assert result.best_prices({"item 1": {"cost": 1, "lower": 1, "upper": 3}})["best_price"].between(1, 3).all()
    with pytest.raises(InputError, match=r"`report.items` is for the page on counts"):
        result.report(items=["taxon", "taxa"])


def test_a_refit_starts_from_the_earlier_factors(table):
    result = table[0]
    earlier = Draws(result.folder / result.variant / "draws.zarr")
    problem = prepare(result.panel, earlier.model)
    (chain,) = Sampler(problem, SamplerSettings(chains=1)).start(warm_start(problem, earlier)).chains
    np.testing.assert_allclose(chain.loadings.values, next(earlier.snapshots(limit=1)).loadings[0])


def test_thinning_is_refused_where_sets_change():
    panel = choice_panel(long_counts(), count="bought", time="occasion", holdout={"thin": 0.5})
    with pytest.raises(InputError, match=r"`holdout.thin` splits occasions"):
        fit(panel, "FULL", **SHORT)
