"""Drift, openings and shocks through the presets, the store, resuming, warm starts and workers."""

import os
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError
from considerset.model.design.cautions import data_cautions
from considerset.model.design.specify import specify
from considerset.model.simulate.market import Market, simulate_market
from considerset.sampler import sampler
from considerset.sampler.engine.start import open_chain
from considerset.workers import Workers
from tests.fitting.helpers import assert_same_fit, fit

PANEL, _ = simulate_market(Market(subjects=60, items=8, occasions=8, weeks=10, stores=3))
UNTIMED = replace(PANEL, occasions=PANEL.occasions.drop(columns=["time", "trip"]))
FULL = {"panel": PANEL, "variant": "FULL", "model": ModelSettings(fixed=("price", "display"))}


def specified(variant="FULL", panel=PANEL, **options):
    return specify(panel, variant, ModelSettings(**options), PriorSettings())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("full") / "FULL", **FULL)


def test_the_preset_has_every_part_and_each_can_be_switched_off():
    def parts(model):
        return model.tastes, model.drift, model.opened_by, model.shocks

    assert parts(specified(fixed=["price", "display"])) == (True, True, ("display",), True)
    assert parts(specified(shocks=False)) == (True, True, (), False)
    assert parts(specified("FULL_NO_SETS", fixed=["price", "display"])) == (True, False, (), True)
    own = {"mine": {"like": "FULL", "drift": False, "opened_by": ["display"]}}
    assert parts(specified("mine", define=own, tastes=False)) == (False, False, ("display",), True)


def test_the_store_has_the_parameters_but_no_set_for_each_occasion(whole):
    posterior = whole.posterior()
    assert {"drift_rate", "opening", "shock_sd", "shock_persistence", "taste_shape"} <= set(posterior)
    assert list(posterior["opener"]) == ["display"]
    assert whole.read("waits").shape[2:] == (len(PANEL.training),)
    assert whole.read("shocks").shape[2:] == (10, 8)
    assert (whole.read("delta")[..., whole.items.get_loc(whole.model.reference)] == 0).all()


def test_without_drift_and_shocks_it_is_the_model_with_tastes(tmp_path):
    plain = fit(tmp_path / "a", PANEL, "FULL", model=ModelSettings(drift=False, shocks=False))
    assert_same_fit(plain, fit(tmp_path / "b", PANEL, "MNL_RC", model=ModelSettings(tastes=True)))


def test_dates_count_in_weeks(tmp_path, whole):
    sundays = pd.Timestamp("2024-01-07") + pd.to_timedelta(7 * PANEL.occasions["time"], "D")
    dated = fit(tmp_path, **FULL | {"panel": replace(PANEL, occasions=PANEL.occasions.assign(time=sundays))})
    assert_same_fit(dated, whole)
    assert dated.axes["period"][0] == "2024-01-20"


def test_other_times_are_another_fit(tmp_path, whole):
    fit(tmp_path / "FULL", sampler={"warmup": 2, "draws": 2}, **FULL)
    later = replace(PANEL, occasions=PANEL.occasions.assign(time=2 * PANEL.occasions["time"]))
    assert fit(tmp_path / "FULL", sampler={"warmup": 2, "draws": 2}, **FULL | {"panel": later}).model.periods[-1] == 20


def test_a_stopped_and_extended_fit_is_the_same(tmp_path, whole):
    def stop(label, done, total):
        if done == 65:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path, sampler={"draws": 31}, progress=stop, **FULL)
    fit(tmp_path, sampler={"draws": 31}, **FULL)
    assert_same_fit(fit(tmp_path, **FULL), whole)


def test_a_warm_start_begins_at_the_earlier_drift_and_shocks(tmp_path, whole, monkeypatch):
    opened = []
    monkeypatch.setattr(sampler, "open_chain", lambda *given: opened.append(given[2]) or open_chain(*given))
    shorter = replace(PANEL, occasions=PANEL.occasions.assign(holdout=PANEL.occasions["time"] == 1))
    fit(tmp_path, sampler={"warmup": 0, "draws": 1}, start_from=whole.path.parent, **FULL | {"panel": shorter})
    earlier, start = next(whole.snapshots(limit=whole.chains, weekly=True)), opened[-whole.chains]
    assert (start["drift_rate"], start["opening"]) == (earlier.drift_rate[0], earlier.opening[0])
    np.testing.assert_array_equal(start["shocks"], earlier.shocks[0, 1:])


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3])
def test_draws_are_the_same_on_any_number_of_workers_and_after_one_is_killed(tmp_path, whole, count):
    with Workers(ClusterSettings(workers=count)) as workers:
        victims = list(workers.client.run(os.getpid).values())[: count == 3]

        def kill(label, done, total):
            if done == 65 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert_same_fit(fit(tmp_path, workers=workers, progress=kill, **FULL), whole)
    assert not victims


def test_without_times_the_preset_counts_occasions_leaves_the_shocks_out_and_says_so():
    model = specified(panel=UNTIMED)
    assert (model.drift, model.shocks, model.clock) == (True, False, "trips")
    assert "drift counts occasions in place of weeks and it has no shocks" in data_cautions(UNTIMED, model)[-1]


@pytest.mark.parametrize(
    ("variant", "options", "message"),
    [
        ("MNL_RC", {"shocks": True, "panel": UNTIMED}, "`shocks` of MNL_RC need to know when"),
        ("MNL_R", {"drift": True}, "`drift` changes the sets, and in MNL_R"),
        ("MNL_R", {"opened_by": ["display"]}, "`opened_by` changes the sets"),
        ("FULL", {"opened_by": ["feature"]}, '`model.opened_by` names "feature"'),
        ("FULL", {"opened_by": ["price"], "panel": replace(PANEL, values=-PANEL.values)}, "values of 0 or more"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(variant, options, message):
    with pytest.raises(InputError, match=message):
        specified(variant, **options)


def test_the_papers_method_refuses_them(tmp_path):
    with pytest.raises(InputError, match=r"`drift`, which `sampler\.method: paper` cannot"):
        fit(tmp_path, PANEL, sampler={"method": "paper"}, model=ModelSettings(drift=True))


def test_draws_are_the_same_on_threads(tmp_path, whole):
    assert_same_fit(fit(tmp_path, workers=Workers(ClusterSettings(workers=0, threads=3)), **FULL), whole)
    with pytest.raises(ValueError, match="`threads` is for this process alone"):
        ClusterSettings(threads=3)
