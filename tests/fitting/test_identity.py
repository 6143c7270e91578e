"""A fit is made again only for what its model uses."""

from dataclasses import replace

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.design.specify import specify
from considerset.model.simulate.panels import simulate_panel
from considerset.model.uses import ONLY_FOR
from tests.fitting.helpers import PANEL, assert_same_fit, fit
from tests.sampler.harness import with_cost_and_traits

OTHER_VALUES = {
    "model.random": ("log(price)",),
    "model.correlated": False,
    "model.always_considered": (PANEL.items[1],),
    "model.reference": PANEL.items[2],
    "model.standardize": True,
    "prior.beta_var": 0.1,
    "prior.delta_var": 0.1,
    "prior.wishart": {"df": 4},
    "prior.spread_scale": 0.1,
    "model.spread_prior": "half-t",
    "prior.attention": "learned",
    "prior.alpha": {"shape": 9},
    "prior.taste_shape": {"median": 9},
    "prior.drift_rate": {"median": 0.5},
    "prior.opening_mean": 2,
    "prior.shock_sd": {"median": 2},
    "prior.loading_sd": {"median": 2},
    "prior.shift_var": 0.01,
    "prior.shrinkage": "horseshoe",
    "sampler.start_clusters": 2,
}


def settings(options, keys):
    sections = {"model": dict(options), "prior": {}, "sampler": {"chains": 1, "warmup": 6, "draws": 4}}
    for key in keys:
        section, name = key.split(".")
        sections[section][name] = OTHER_VALUES[key]
    return (
        ModelSettings(**sections["model"]),
        PriorSettings(**sections["prior"]),
        SamplerSettings(**sections["sampler"]),
    )


@pytest.mark.parametrize(
    ("variant", "options"),
    [
        ("MNL", {"fixed": ()}),
        ("MNL", {"intercepts": False, "tastes": True}),
        ("MNL", {"intercepts": False, "factors": 2, "shocks": True}),
        ("MNL_R", {"by": {"price": "income"}}),
        ("MNL_C_K1", {"intercepts": False, "drift": True}),
        ("MNL_RC", {"intercepts": False}),
    ],
)
def test_what_a_model_is_said_not_to_use_changes_no_draw(variant, options):
    panel = with_cost_and_traits(np.random.default_rng(0), simulate_panel(subjects=20, items=6, occasions=6)[0])
    model, prior, _ = settings(options, [])
    specification = specify(panel, variant, model, prior)
    unused = [key for key, part in ONLY_FOR.items() if not part.is_in(specification)]
    plain = sample_in_memory(panel, variant, *settings(options, []))
    changed = sample_in_memory(panel, variant, *settings(options, unused))
    np.testing.assert_equal(changed.draws, plain.draws)
    np.testing.assert_equal(changed.snapshots, plain.snapshots)


def weighted(weight):
    return replace(PANEL, occasions=PANEL.occasions.assign(weight=weight + PANEL.occasions["subject"]))


def iterations(folder, **options):
    done = []
    fit(folder, variant="MNL", progress=lambda label, iteration, total: done.append(iteration), **options)
    return len(done)


def test_an_mnl_outlasts_priors_and_weights_that_it_does_not_use(tmp_path):
    folder, learned = tmp_path / "MNL", PriorSettings(attention="learned")
    assert iterations(folder, panel=weighted(1.0)) == 90
    assert iterations(folder, panel=weighted(2.0)) == 0
    assert iterations(folder, prior=learned, model=ModelSettings(random=()), sampler={"start_clusters": 3}) == 0
    assert fit(folder, variant="MNL", prior=learned).model.prior == learned
    assert iterations(folder, prior=learned, sampler={"draws": 60}) == 10
    assert_same_fit(fit(folder, variant="MNL"), fit(tmp_path / "fresh", variant="MNL", sampler={"draws": 60}))
    assert not (tmp_path / "superseded").exists()
    assert iterations(folder, prior=PriorSettings(beta_var=1)) == 90


def test_a_model_with_sets_is_fitted_again_for_their_prior(tmp_path):
    first = fit(tmp_path / "MNL_RC").read("delta")
    assert not np.array_equal(fit(tmp_path / "MNL_RC", prior=PriorSettings(attention="learned")).read("delta"), first)
