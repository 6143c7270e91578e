"""Two correlated random effects, unavailable items, an outside option and unequal lengths, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from considerset.config.prior import PriorSettings, RatePrior
from considerset.study.calibration import MODEL, awkward_panel
from tests.sampler.enumeration import posterior_means, statistics
from tests.sampler.harness import MOST_ERRORS, Stepper, errors_from
from tests.sampler.mistakes import MISTAKES, TASTE_MISTAKES

PRIOR = PriorSettings(
    beta_var=1,
    delta_var=1.5,
    wishart={"df": 7, "scale": 0.2},
    attention={"a": 0.7, "b": 0.9},
    alpha={"shape": 2, "rate": 1.5},
    taste_shape={"median": 0.7, "log_sd": 0.6},
)
WITH_TASTES = MODEL.model_copy(update={"tastes": True})


@pytest.fixture(scope="module")
def panel():
    menus = awkward_panel(np.random.default_rng(3), [1, 2, 3, 5], items=3)
    wanted = np.array([2, 0, 0, 1, 2, 1, 0, 2, 1, 0, 0])
    assert not menus.available.all()
    choice = np.where(menus.available[np.arange(11), wanted], wanted, 2)
    return replace(menus, occasions=menus.occasions.assign(choice=choice))


@pytest.fixture(scope="module")
def exact(panel):
    return posterior_means(panel, MODEL, PRIOR)


@pytest.fixture(scope="module")
def exact_with_tastes(panel):
    return posterior_means(panel, WITH_TASTES, PRIOR)


def worst_error(panel, exact, iterations, model=MODEL, **options):
    stepper = Stepper(panel, "MNL_RC", model, PRIOR, **options)
    return errors_from([statistics(stepper.step()) for _ in range(iterations)], *exact).max()


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_both_samplers_find_the_enumerated_posterior(panel, exact, method):
    assert worst_error(panel, exact, 10_000, method=method) < MOST_ERRORS


def test_so_does_a_chain_that_splits_or_merges_in_every_iteration(panel, exact):
    assert worst_error(panel, exact, 3000, split_merge_every=1) < MOST_ERRORS


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_planted_mistake_is_caught(panel, exact, mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error(panel, exact, 5000) > 2 * MOST_ERRORS


def test_with_tastes_too(panel, exact_with_tastes):
    assert worst_error(panel, exact_with_tastes, 8000, WITH_TASTES, split_merge_every=10) < MOST_ERRORS


@pytest.mark.parametrize("mistake", TASTE_MISTAKES)
def test_a_planted_mistake_about_tastes_is_caught(panel, exact_with_tastes, mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error(panel, exact_with_tastes, 4000, WITH_TASTES) > 2 * MOST_ERRORS


@pytest.mark.slow
def test_sets_that_hardly_drift_are_constant_sets(panel, exact_with_tastes):
    prior = PRIOR.model_copy(update={"drift_rate": RatePrior(median=1e-9, log_sd=0.1)})
    stepper = Stepper(panel, "MNL_RC", WITH_TASTES.model_copy(update={"drift": True}), prior)
    assert errors_from([statistics(stepper.step()) for _ in range(10_000)], *exact_with_tastes).max() < MOST_ERRORS
