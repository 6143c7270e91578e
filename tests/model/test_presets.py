"""SCANNER and SCANNER_NO_SETS: what they take from the panel, and what a user's own settings keep."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

import considerset as cs
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.identity import fit_identity
from considerset.model.design.automatic import factors_for
from considerset.model.design.specify import specify
from considerset.model.simulate.panels import simulate_panel

PLAIN, _ = simulate_panel(subjects=80, items=9, occasions=12)


def with_columns(panel, **columns):
    values = np.concatenate([panel.values, np.stack(list(columns.values()), axis=1) * panel.available[:, None]], axis=1)
    return replace(panel, covariates=(*panel.covariates, *columns), values=values)


FEATURE, DISPLAY = np.random.default_rng(0).random((2, *PLAIN.available.shape)) < 0.2
PROMOTED = with_columns(PLAIN, feature=FEATURE, display=DISPLAY)


def specified(panel, variant="SCANNER", **settings):
    return specify(panel, variant, ModelSettings(**settings), PriorSettings())


def test_scanner_is_full_with_factors_a_negative_slope_and_the_panels_promotions():
    model = specified(PROMOTED)
    assert model.fixed == ("price", "feature", "display")
    assert model.opened_by == ("feature", "display")
    assert (model.random, model.negative, model.factors) == (("price",), ("price",), 2)
    assert (model.tastes, model.drift, model.has_mixture, model.has_half_t) == (True, True, True, True)


def test_its_rival_differs_only_in_the_sets():
    model = specified(PROMOTED, "SCANNER_NO_SETS")
    assert (model.fixed, model.factors, model.negative) == (("price", "feature", "display"), 2, ("price",))
    assert not (model.has_sets or model.sets_change)


@pytest.mark.parametrize(
    ("panel", "fixed"),
    [
        (PLAIN, ("price",)),
        (with_columns(PLAIN, feature=np.zeros(FEATURE.shape), display=DISPLAY), ("price", "display")),
        (with_columns(PLAIN, feature=FEATURE, display=FEATURE), ("price", "feature")),
    ],
)
def test_a_promotion_that_is_absent_or_tells_nothing_is_passed_over(panel, fixed):
    model = specified(panel)
    assert (model.fixed, model.opened_by) == (fixed, fixed[1:])


def test_each_of_its_choices_can_be_overridden():
    model = specified(PROMOTED, promotions=False, factors=0, negative=[], spread_prior="wishart")
    assert (model.fixed, model.opened_by, model.factors, model.negative) == (("price",), (), 0, ())
    assert not model.has_half_t
    assert specified(PROMOTED, opened_by=[]).opened_by == ()
    assert specified(PROMOTED, fixed=["log(price)"], random=["log(price)"]).negative == ("log(price)",)


def test_each_override_is_another_fit():
    changes = [
        {},
        {"promotions": False},
        {"factors": 0},
        {"negative": []},
        {"spread_prior": "wishart"},
        {"opened_by": []},
    ]
    identities = {
        fit_identity(PROMOTED, "SCANNER", ModelSettings(**change), PriorSettings(), SamplerSettings())
        for change in changes
    }
    assert len(identities) == len(changes)


def test_the_older_presets_take_none_of_it():
    model = specified(PROMOTED, "FULL")
    assert (model.fixed, model.factors, model.negative, model.has_half_t) == (("price",), 0, (), False)


@pytest.mark.parametrize(
    ("subjects", "items", "occasions", "factors"),
    [(300, 4, 20, 0), (300, 13, 20, 3), (30, 41, 4, 0), (600, 50, 20, 10)],
)
def test_factors_are_limited_by_the_items_and_by_the_purchases(subjects, items, occasions, factors):
    assert factors_for(simulate_panel(subjects, items, occasions)[0]) == factors


def test_a_bad_number_of_factors_gets_one_message():
    with pytest.raises(ValidationError, match="from 0 to 20, or `auto`") as caught:
        ModelSettings(factors=21)
    assert caught.value.error_count() == 1


def test_a_users_model_named_scanner_keeps_its_meaning_and_its_folder(tmp_path):
    define = {"SCANNER": {"like": "MNL"}}
    result = cs.fit(PLAIN, "SCANNER", define=define, output=tmp_path, chains=1, warmup=10, draws=10)
    assert (tmp_path / "SCANNER" / "draws.zarr").exists()
    assert not result.summary()["parameter"].str.contains("random|taste|loading").any()


def test_such_a_model_may_not_share_a_folder_with_the_preset():
    with pytest.raises(ValidationError, match="letter case"):
        ModelSettings(variants=["SCANNER", "scanner"], define={"scanner": {"like": "MNL"}})
