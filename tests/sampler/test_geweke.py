"""Geweke's test: a chain that alternates an iteration with fresh choices must have the prior as its law."""

from functools import cache

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.model.prior import draw_world
from considerset.model.simulation import simulate_choices
from considerset.model.specification import specify
from considerset.numerics.lanes import to_masks
from considerset.sampler.engine.shard import Request
from considerset.sampler.iteration import scores
from considerset.study.calibration import MODEL, awkward_panel
from tests.sampler.harness import MOST_ERRORS, Stepper, errors_from
from tests.sampler.mistakes import MISTAKES

PANEL = awkward_panel(np.random.default_rng(0), [1, 2, 2, 3, 4], items=4)
PRIOR = PriorSettings(beta_var=0.7, delta_var=1, attention={"a": 1.5, "b": 1.0}, alpha={"shape": 2, "rate": 2})
SETUPS = {
    "full": ("MNL_RC", MODEL, PRIOR),
    "learned": ("MNL_RC", MODEL, PRIOR.model_copy(update={"attention": "learned"})),
    "latent reference, random but not fixed": (
        "MNL_RC_K1",
        ModelSettings(fixed=("price",), random=("feature", "price"), reference="item 2"),
        PRIOR,
    ),
}


def statistics(world):
    cov, (first, second) = world.random_cov, world.effects[-1]
    coefficients = np.r_[world.delta, world.beta]
    return [
        *coefficients,
        *coefficients**2,
        world.delta[0] * world.delta[2],
        *np.log(np.diag(cov)),
        cov[0, 1] ** 2 / (cov[0, 0] * cov[1, 1]),
        first**2 / cov[0, 0],
        first * second * cov[0, 1] / (cov[0, 0] * cov[1, 1]),
        first * world.beta[0],
        *world.sets.mean(axis=0),
        world.sets[:, 0].mean() * world.delta[0],
        (world.sets[0] == world.sets[1]).mean(),
        world.attention_mean[0],
        world.attention_mean[0] * world.delta[0],
        np.log(world.attention_strength),
        len(set(world.cluster)),
        np.log(world.alpha),  # last, since a model with one cluster has none
    ]


@cache
def prior_means(setup):
    rng, specification = np.random.default_rng(1), specify(PANEL, *SETUPS[setup])
    draws = np.array([statistics(draw_world(rng, specification, PANEL)) for _ in range(12_000)])
    return draws.mean(axis=0), draws.std(axis=0) / len(draws) ** 0.5


def replace_choices(stepper, choice):
    choices, model = stepper.problem.choices, stepper.problem.model
    sure = np.tile(~model.latent, (model.subjects, 1))
    sure[np.repeat(np.arange(model.subjects), np.diff(choices.start)), choice] = True
    choices.choice[:], choices.sure[:] = choice, to_masks(sure)
    model.purchases[:] = np.bincount(choice, minlength=len(model.purchases))
    stepper.shard.run([(0, Request(scores, (stepper.chain.logit,)))])


def worst_error(setup, iterations, **options):
    rng, stepper = np.random.default_rng(2), Stepper(PANEL, *SETUPS[setup], **options)
    chain = []
    for _ in range(200 + iterations):
        world = stepper.step()
        replace_choices(stepper, simulate_choices(rng, world, stepper.specification, PANEL))
        chain.append(statistics(world))
    errors = errors_from(chain[200:], *prior_means(setup))
    return errors[: None if stepper.specification.has_mixture else -1].max()


@pytest.mark.parametrize("setup", SETUPS)
def test_the_default_sampler_keeps_the_joint_distribution(setup):
    assert worst_error(setup, 10_000) < MOST_ERRORS


@pytest.mark.parametrize("setup", ["full", "learned"])
def test_the_papers_sampler_keeps_it(setup):
    assert worst_error(setup, 7000, method="paper") < MOST_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_they_keep_it_in_a_long_run_with_frequent_splits_and_merges(setup, method):
    assert worst_error(setup, 100_000, method=method, split_merge_every=5) < MOST_ERRORS


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_planted_mistake_is_caught(mistake, monkeypatch):
    mistake(monkeypatch)
    assert worst_error("full", 10_000) > 2 * MOST_ERRORS
