"""Geweke's test: a chain that alternates an iteration with fresh choices must have the prior as its law."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.model.prior import draw_world
from considerset.model.simulation import simulate_choices
from considerset.model.specification import specify
from considerset.numerics.lanes import to_masks
from considerset.sampler.engine.problem import count_repeats
from considerset.sampler.engine.shard import Request
from considerset.sampler.iteration import scores
from considerset.study.calibration import MODEL, awkward_panel
from tests.sampler.harness import MOST_ERRORS, Stepper, errors_from
from tests.sampler.mistakes import MISTAKES, TASTE_MISTAKES

PANEL = awkward_panel(np.random.default_rng(0), [1, 2, 2, 3, 4], items=4)
PRIOR = PriorSettings(
    beta_var=0.7,
    delta_var=1,
    attention={"a": 1.5, "b": 1.0},
    alpha={"shape": 2, "rate": 2},
    taste_shape={"median": 0.8, "log_sd": 0.6},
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


def statistics(world, model):
    cov, (first, second) = world.random_cov, world.effects[-1]
    coefficients, shape, taste = np.r_[world.delta, world.beta], np.log(world.taste_shape), np.exp(world.tastes[-1])
    found = [
        *coefficients,
        *coefficients**2,
        world.delta[0] * world.delta[2],
        *np.log(np.diag(cov)),
        cov[0, 1] ** 2 / (cov[0, 0] * cov[1, 1]),
        first**2 / cov[0, 0],
        first * second * cov[0, 1] / (cov[0, 0] * cov[1, 1]),
        first * world.beta[0],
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
    return found


@cache
def prior_means(setup):
    rng, specification = np.random.default_rng(1), specify(PANEL, *SETUPS[setup])
    draws = np.array([statistics(draw_world(rng, specification, PANEL), specification) for _ in range(12_000)])
    return draws.mean(axis=0), draws.std(axis=0) / len(draws) ** 0.5


def replace_choices(stepper, choice):
    choices, model = stepper.problem.choices, stepper.problem.model
    sure = np.tile(~model.latent, (model.subjects, 1))
    sure[np.repeat(np.arange(model.subjects), np.diff(choices.start)), choice] = True
    choices.choice[:], choices.sure[:] = choice, to_masks(sure)
    if choices.purchases.size:
        choices.purchases[:] = 0
        np.add.at(choices.purchases, (PANEL.occasions["subject"], choice), 1)
        stepper.sampler.problem = replace(
            stepper.problem, model=model._replace(repeats=count_repeats(choices.purchases))
        )
    model.purchases[:] = np.bincount(choice, minlength=len(model.purchases))
    stepper.shard.run([(0, Request(scores, (stepper.chain.logit,)))])


def worst_error(setup, iterations, **options):
    rng, stepper = np.random.default_rng(2), Stepper(PANEL, *SETUPS[setup], **options)
    chain = []
    for _ in range(200 + iterations):
        world = stepper.step()
        replace_choices(stepper, simulate_choices(rng, world, stepper.specification, PANEL))
        chain.append(statistics(world, stepper.specification))
    return errors_from(chain[200:], *prior_means(setup)).max()


@pytest.mark.parametrize("setup", ["full", "learned", "tastes"])
def test_the_default_sampler_keeps_the_joint_distribution(setup):
    assert worst_error(setup, 10_000) < MOST_ERRORS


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
