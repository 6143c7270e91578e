"""Geweke's test: a chain that alternates an iteration with fresh choices must have the prior as its law."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.model.design.specify import specify
from considerset.model.design.traits import centred
from considerset.model.laws.choice import log_probabilities, utility
from considerset.model.simulate.panels import simulate_choices
from considerset.model.simulate.prior import draw_world
from considerset.numerics.lanes import to_masks
from considerset.sampler.core.messages import Request
from considerset.sampler.terms.coefficients.update import scores
from considerset.study.calibration import MODEL, awkward_panel, in_time
from tests.sampler.harness import MOST_ERRORS, Stepper, errors_from, with_cost_and_traits
from tests.sampler.mistakes import (
    FACTOR_MISTAKES,
    MISTAKES,
    SLOPE_MISTAKES,
    TASTE_MISTAKES,
    TILL_MISTAKES,
    TIME_MISTAKES,
)

PANEL = awkward_panel(np.random.default_rng(0), [1, 2, 2, 3, 4], items=4)
TIMED_PANEL = in_time(np.random.default_rng(1), awkward_panel(np.random.default_rng(0), [1, 2, 3, 4, 5], items=4), 3)
PRIOR = PriorSettings(
    beta_var=0.7,
    delta_var=1,
    attention={"a": 1.5, "b": 1.0},
    alpha={"shape": 2, "rate": 2},
    taste_shape={"median": 0.8, "log_sd": 0.6},
    drift_rate={"median": 0.4, "log_sd": 0.7},
    opening_mean=0.5,
    shock_sd={"median": 0.6, "log_sd": 0.4},
    loading_sd={"median": 0.8, "log_sd": 0.4},
)
WITH_TASTES = MODEL.model_copy(update={"tastes": True})
SETUPS = {
    "full": ("MNL_RC", MODEL, PRIOR),
    "learned": ("MNL_RC", MODEL, PRIOR.model_copy(update={"attention": "learned"})),
    "latent reference, random but not fixed": (
        "MNL_RC_K1",
        ModelSettings(fixed=("price",), random=("feature", "price"), reference="item 2"),
        PRIOR,
    ),
    "tastes": ("MNL_RC", WITH_TASTES, PRIOR),
    "tastes, learned": ("MNL_RC", WITH_TASTES, PRIOR.model_copy(update={"attention": "learned"})),
    "tastes without sets": ("MNL_R", WITH_TASTES, PRIOR),
}
TIMED = {
    "FULL": ("FULL", MODEL, PRIOR),
    "drift alone, learned": (
        "MNL_RC",
        MODEL.model_copy(update={"drift": True}),
        PRIOR.model_copy(update={"attention": "learned"}),
    ),
    "opening alone": ("MNL_RC_K1", MODEL.model_copy(update={"opened_by": ("feature",)}), PRIOR),
    "shocks and constant sets": ("MNL_RC", MODEL.model_copy(update={"shocks": True}), PRIOR),
    "shocks alone, no intercepts": ("MNL_R", MODEL.model_copy(update={"shocks": True, "intercepts": False}), PRIOR),
}


SLOPES_PANEL = with_cost_and_traits(np.random.default_rng(2), TIMED_PANEL)
HORSESHOE = PRIOR.model_copy(update={"shrinkage": "horseshoe"})
NEGATIVE, INDEPENDENT = {"negative": ("price",)}, {"correlated": False}
BY, INSTRUMENTS = (
    {"by": {"price": ("income", "region"), "feature": ("income",)}},
    {"instruments": {"price": ("cost", "fuel")}},
)
HALF_T = {"spread_prior": "half-t"}
NARROW = PRIOR.model_copy(update={"spread_scale": 0.25})
"""A half-t has long tails, and a log-normal slope would overflow in them."""
SLOPES = {
    name: (variant, MODEL.model_copy(update=options), prior)
    for name, variant, options, prior in [
        ("negative", "MNL_RC", NEGATIVE, PRIOR),
        ("independent", "MNL_RC", INDEPENDENT, PRIOR),
        ("half-t", "MNL_RC", HALF_T, NARROW),
        ("independent half-t", "MNL_R", HALF_T | INDEPENDENT | NEGATIVE, NARROW),
        ("by", "MNL_RC", BY, PRIOR),
        ("horseshoe", "MNL_RC", BY, HORSESHOE),
        ("instruments", "MNL_RC", INSTRUMENTS, PRIOR),
        ("all of them", "MNL_R", NEGATIVE | INDEPENDENT | BY | INSTRUMENTS, HORSESHOE),
        ("all of them in FULL", "FULL", NEGATIVE | BY | INSTRUMENTS, PRIOR),
        ("all of them without random slopes", "MNL_C", NEGATIVE | BY | INSTRUMENTS, HORSESHOE),
    ]
}


FACTORS = {
    name: (variant, MODEL.model_copy(update={"factors": 2} | options), PRIOR)
    for name, variant, options in [
        ("factors", "MNL_RC", {}),
        ("factors and tastes", "MNL_RC", {"tastes": True}),
        ("one factor alone, no intercepts", "MNL", {"factors": 1, "intercepts": False}),
        ("factors in FULL", "FULL", NEGATIVE | BY),
    ]
}
TILLS = {
    name: (variant, MODEL.model_copy(update={"factors": 2} | options), NARROW)
    for name, variant, options in [
        ("SCANNER", "SCANNER", {}),
        ("SCANNER without factors or drift", "SCANNER", {"factors": 0, "drift": False}),
        ("SCANNER without tastes, openings or shocks", "SCANNER", {"tastes": False, "opened_by": (), "shocks": False}),
        ("SCANNER_NO_SETS", "SCANNER_NO_SETS", {}),
    ]
}
COUNTS = {
    "counts": ("MNL_RC", MODEL, PRIOR),
    "counts with factors": ("MNL_R", MODEL.model_copy(update={"factors": 2}), PRIOR),
    "counts with factors, tastes and shocks": (
        "MNL_RC",
        WITH_TASTES.model_copy(update={"factors": 2, "shocks": True}),
        PRIOR,
    ),
}
TIMES = 3
"""How many choices each occasion has in those."""
COUNTED_PANEL = replace(TIMED_PANEL, occasions=TIMED_PANEL.occasions.assign(count=TIMES))


SETS = {"no sets": ("MNL", "MNL_R"), "sets": ("MNL_C", "MNL_RC"), "drift": ("MNL_C", "MNL_RC")}
TERMS = {"tastes": True, "shocks": True, "factors": 2}


def combination(sets, is_random, terms):
    options = {term: TERMS[term] for term in terms} | {"drift": sets == "drift"}
    name = " + ".join([sets, *(["random"] if is_random else []), *terms])
    return name, (SETS[sets][is_random], MODEL.model_copy(update=options), PRIOR)


COMBINATIONS = dict(
    combination(sets, is_random, terms)
    for sets in SETS
    for is_random in (False, True)
    for count in range(len(TERMS) + 1)
    for terms in combinations(TERMS, count)
)
"""The plan of an iteration differs between all of these."""


def arguments(setup):
    if setup in COMBINATIONS:
        return TIMED_PANEL, *COMBINATIONS[setup]
    if setup in TILLS:
        return TIMED_PANEL, *TILLS[setup]
    if setup in COUNTS:
        return COUNTED_PANEL, *COUNTS[setup]
    if setup in FACTORS:
        return SLOPES_PANEL, *FACTORS[setup]
    if setup in SLOPES:
        return SLOPES_PANEL, *SLOPES[setup]
    return (TIMED_PANEL, *TIMED[setup]) if setup in TIMED else (PANEL, *SETUPS[setup])


@pytest.fixture(autouse=True)
def traits_are_centred_once(monkeypatch):
    """Or that would take longer than an iteration."""
    once = cache(lambda traits, panel: centred(traits, panel, panel.subjects))
    monkeypatch.setattr("considerset.model.simulate.prior.centred", lambda traits, panel, _: once(traits, panel))


def statistics(world, model):
    cov, (first, second) = (world.random_cov, world.effects[-1]) if model.random else (np.eye(2), (0, 0))
    coefficients, shape, taste = np.r_[world.delta, world.beta], np.log(world.taste_shape), np.exp(world.tastes[-1])
    found = [
        *coefficients,
        *coefficients**2,
        world.delta[0] * world.delta[2],
        *np.log(np.diag(cov)),
        cov[0, 1] ** 2 / (cov[0, 0] * cov[1, 1]),
        first**2 / cov[0, 0],
        first * second * cov[0, 1] / (cov[0, 0] * cov[1, 1]),
        first * world.beta[:1].sum(),
    ]
    if model.by:
        shifts = world.slope_shift[model.shifts]
        found += [*shifts, *np.log(np.abs(shifts)), *np.abs(shifts), shifts[0] * first, np.sign(shifts[0] * shifts[1])]
    if model.stage:
        errors = world.first_stage - model.stage.estimate
        found += [world.control, world.control**2, world.control * world.beta[0], *errors, *errors**2, errors.prod()]
        found += [*errors * world.control, *(errors * world.control) ** 2]
    if model.factors:
        sd, loadings, factors = np.log(world.loading_sd), world.loadings / world.loading_sd, world.factors
        products = factors @ (world.loadings[0] - world.loadings[2])
        found += [sd, sd**2, *(loadings**2).sum(axis=1), loadings[0] @ loadings[1], *(factors**2).sum(axis=1)]
        found += [factors[0] @ factors[-1], sd * (factors**2).mean(), (loadings**2).mean() * (factors**2).mean()]
        found += [
            *np.abs(products),
            products.mean() * (world.delta[0] - world.delta[2]),
            np.square(factors[-1] @ factors[0]),
        ]
    if model.has_sets:
        found += [
            *world.sets.mean(axis=0),
            world.sets[:, 0].mean() * world.delta[0],
            (world.sets[0] == world.sets[1]).mean(),
        ]
        found += [world.attention_mean[0], world.attention_mean[0] * world.delta[0], np.log(world.attention_strength)]
    if model.has_mixture:
        found += [len(set(world.cluster)), np.log(world.alpha)]
    if model.tastes:
        found += [shape, shape**2, shape * world.sets.mean(), shape * np.sqrt(taste[1])]
        found += [*taste, taste[0] * world.delta[0], taste[0] * world.sets[-1, 0]]
    if model.sets_change:
        changes = (world.paths[-1] != world.paths[-4]).mean()
        found += [
            *world.paths[-5],
            *world.paths[-3],
            changes,
            changes * world.drift_rate,
            *world.opening * world.paths.mean(),
        ]
        found += [np.sqrt(world.drift_rate), world.drift_rate, *world.opening, *np.sqrt(world.opening)]
    if model.shocks:
        shocks, sd = world.shocks, world.shock_sd
        found += [
            np.log(sd),
            np.log(sd) ** 2,
            world.shock_persistence,
            (world.shock_persistence - 0.5) ** 2,
            *shocks[1],
        ]
        found += [(shocks**2).mean() / sd**2, (shocks[0] @ shocks[1]) * world.shock_persistence / sd**2]
        found += [shocks[0].mean() ** 2, shocks[:, 0].mean() * world.delta[0], shocks[:, -1].mean() * world.delta[0]]
    return found


@cache
def prior_means(setup):
    rng, specification, (panel, *_) = np.random.default_rng(1), specify(*arguments(setup)), arguments(setup)
    draws = np.array([statistics(draw_world(rng, specification, panel), specification) for _ in range(12_000)])
    return draws.mean(axis=0), draws.std(axis=0) / len(draws) ** 0.5


def replace_choices(stepper, choice):
    """`choice` is (occasion, pick)."""
    choices, model = stepper.problem.choices, stepper.problem.model
    if len(choices.picks.total) and len(choices.picks.item) < choice.size:
        start, times = np.arange(len(choice) + 1) * TIMES, np.ones(choice.size, np.float32)
        choices = choices._replace(picks=choices.picks._replace(start=start, item=choice.ravel(), times=times))
        stepper.problem = stepper.sampler.problem = replace(stepper.problem, choices=choices)
        stepper.shard._parts[0].choices = stepper.shard._parts[0].choices._replace(picks=choices.picks)
    sure = np.tile(~model.latent, (model.subjects, 1))
    subject = np.repeat(np.arange(model.subjects), np.diff(choices.start))[:, None]
    sure[subject, choice] = True
    choices.choice[:], choices.sure[:] = choice[:, 0], to_masks(sure)
    choices.picks.item[:] = choice.ravel()[: len(choices.picks.item)]
    if choices.purchases.size:
        choices.purchases[:] = 0
        np.add.at(choices.purchases, (subject, choice), 1)
    model.purchases[:] = np.bincount(choice.ravel(), minlength=len(model.purchases))
    stepper.problem._derived.clear()  # the terms count the new choices
    stepper.shard.run([(0, Request(scores, (stepper.chain.logit,)))])


def overfit(world, model, panel, fitted, fresh):
    """How much likelier the choices that led to a state are under it than new ones. Its mean must be 0.

    A step that weighs the data wrongly can leave the parameters' own law almost as it is, and this shows it.
    """
    own, market = world.on_occasions(model, panel), panel.occasions["market"].to_numpy()
    utilities = utility(own.intercepts, own.slopes, model.menus(panel, market))
    chances = np.exp(log_probabilities(utilities, own.sets & panel.available[market]))
    return (np.take_along_axis(chances, fitted, axis=1) - np.take_along_axis(chances, fresh, axis=1)).sum()


def worst_error(setup, iterations, **options):
    rng, stepper, (panel, *_) = np.random.default_rng(2), Stepper(*arguments(setup), **options), arguments(setup)
    model, chain, gaps, choices = stepper.specification, [], [], None
    for _ in range(200 + iterations):
        world, fitted = stepper.step(), choices
        times = TIMES if setup in COUNTS else 1
        choices = np.column_stack([simulate_choices(rng, world, model, panel) for _ in range(times)])
        replace_choices(stepper, choices)
        chain.append(statistics(world, model))
        if len(chain) > 200 and setup in FACTORS | COUNTS | COMBINATIONS | TILLS:
            gaps.append([overfit(world, model, panel, fitted, choices)])
    return max(errors_from(chain[200:], *prior_means(setup)).max(), errors_from(gaps, 0).max() if gaps else 0)


def test_the_default_sampler_keeps_the_joint_distribution():
    assert worst_error("full", 10_000) < MOST_ERRORS


def test_the_papers_sampler_keeps_it():
    assert worst_error("full", 7000, method="paper") < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setup", "method"),
    [
        (setup, method)
        for setup in SETUPS
        for method in ("fast", "paper")
        if method == "fast" or not SETUPS[setup][1].tastes
    ],
)
def test_they_keep_it_in_a_long_run_with_frequent_splits_and_merges(setup, method):
    assert worst_error(setup, 100_000, method=method, split_merge_every=5) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_planted_mistake_is_caught(mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error("full", 10_000) > 2 * MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("mistake", TASTE_MISTAKES)
def test_a_planted_mistake_about_tastes_is_caught(mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error("tastes", 6000) > 2 * MOST_ERRORS


def test_so_does_the_full_model():
    assert worst_error("FULL", 3000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", TIMED)
def test_each_part_that_follows_time_keeps_it_in_a_longer_run(setup):
    assert worst_error(setup, 40_000 if setup == "FULL" else 12_000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("mistake", TIME_MISTAKES)
def test_a_planted_mistake_about_time_is_caught(mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error("FULL", 7000) > 2 * MOST_ERRORS


def test_so_do_the_options_for_slopes_together():
    assert worst_error("all of them", 3000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", SLOPES)
def test_each_option_for_slopes_keeps_it_in_a_longer_run(setup):
    """The horseshoe's common scale wanders slowly, and the errors of a short run understate that."""
    assert worst_error(setup, 60_000 if setup == "horseshoe" else 10_000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", SLOPE_MISTAKES)
def test_a_planted_mistake_about_slopes_is_caught(setup, monkeypatch):
    SLOPE_MISTAKES[setup](monkeypatch)
    assert worst_error(setup, 8000) > 2 * MOST_ERRORS


def test_so_do_factors_on_counts():
    assert worst_error("counts with factors, tastes and shocks", 2000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", FACTORS | COUNTS)
def test_factors_and_counts_keep_it_in_a_longer_run(setup):
    assert worst_error(setup, 12_000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("mistake", FACTOR_MISTAKES)
def test_a_planted_mistake_about_factors_is_caught(mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error("counts with factors", 8000) > 2 * MOST_ERRORS


def test_so_does_scanner():
    assert worst_error("SCANNER", 1500) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", TILLS)
def test_the_presets_for_tills_keep_it_in_a_longer_run(setup):
    assert worst_error(setup, 15_000 if setup == "SCANNER" else 6000) < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("mistake", TILL_MISTAKES)
def test_a_planted_mistake_in_their_moves_is_caught(mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error("SCANNER", 3000) > 2 * MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", COMBINATIONS)
def test_every_combination_of_terms_keeps_it(setup):
    assert worst_error(setup, 4000) < MOST_ERRORS
