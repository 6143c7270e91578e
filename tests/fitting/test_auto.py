"""`draws: auto`: where warm-up and sampling end, and that nothing but the data and the settings decides it."""

import numpy as np
import pytest

from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.fitting.diagnostics import convergence_warnings, judged, mixing, read_summary
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel
from considerset.sampler.engine import settling
from considerset.workers import Workers

PANEL, _ = simulate_panel(subjects=60, items=4)


def fit(folder, progress=lambda *_: None, workers=None, **settings):
    sampler = SamplerSettings(**{"draws": "auto", "chains": 2} | settings)
    return fit_model(PANEL, "MNL_RC", folder, sampler=sampler, progress=progress, workers=workers)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("auto"))


def test_it_stops_at_the_first_look_that_finds_the_precision(undisturbed):
    summary = judged(read_summary(undisturbed.path.parent))
    assert summary["ess_bulk"].min() >= 400
    assert summary["r_hat"].max() <= 1.02
    assert undisturbed.warmup == settling.FIRST_PLAN
    assert 250 < undisturbed.draws < 3000
    before = undisturbed.posterior().isel(draw=slice(undisturbed.draws - (125 if undisturbed.draws <= 1000 else 250)))
    figures = [
        mixing(each)
        for name in ("beta", "random_cov", "delta")
        for each in before[name].values.reshape(2, before.sizes["draw"], -1).transpose(2, 0, 1)
    ]
    assert any(each["ess_bulk"] < 400 or each["r_hat"] > 1.02 for each in figures)
    assert undisturbed._array("beta").shape[1] == undisturbed.draws


def test_pauses_interruptions_and_threads_change_nothing(tmp_path, undisturbed):
    workers = Workers(ClusterSettings(workers=0, threads=3))
    for stop in (130, 201, 451, 530):

        def interrupt(label, done, total, stop=stop):
            if done == stop:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            fit(tmp_path, interrupt, workers, checkpoint_every=40)
    draws = fit(tmp_path, checkpoint_every=90)
    assert draws.fingerprint == undisturbed.fingerprint
    np.testing.assert_array_equal(draws.read("delta"), undisturbed.read("delta"))


def test_chains_that_have_not_settled_warm_up_for_longer_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(settling, "_MOST_R_HAT", 1.0)
    draws = fit(tmp_path, warmup=450, max_draws=20, checkpoint_every=70)
    assert (draws.warmup, draws.draws) == (450, 20)
    assert "`sampler.max_draws`" in convergence_warnings(draws)[0]


def test_a_chain_that_still_moves_has_not_settled():
    class Watched:
        def __init__(self, means):
            self.watched = np.array([[[50, 50], [30, 50 * mean], [30, 50 * (1 + mean**2)]] for mean in means], float)

    assert settling.have_settled([Watched([5, 5.1]), Watched([4.9, 5])])
    assert not settling.have_settled([Watched([3, 5]), Watched([3, 5])])

    apart = [Watched([5, 5.1]), Watched([9, 8.9])]
    assert settling.have_arrived(apart)
    assert not settling.have_settled(apart)
    assert not settling.have_arrived([Watched([3, 5]), Watched([3, 5])])


def test_a_finished_fit_is_extended_and_never_made_again(tmp_path):
    first = fit(tmp_path, draws=60, warmup=150).read("beta")
    rough = fit(tmp_path, warmup=150, ess=100, r_hat=1.05)
    assert fit(tmp_path, warmup=150, ess=50, r_hat=1.1).seconds == rough.seconds
    finer = fit(tmp_path, warmup=150, ess=500)
    assert 60 < rough.draws < finer.draws
    np.testing.assert_array_equal(finer.read("beta")[:, :60], first)
