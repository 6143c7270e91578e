"""Geweke's test of the second stage: drawing counts and parameters in turn must keep the prior."""

import numpy as np
import pytest
from scipy import stats

from considerset.demand import chain, households, law, proposal
from considerset.demand.households import Counts, Holding
from considerset.demand.law import Coefficient, Prior
from considerset.demand.shards import Shard
from considerset.sampler.engine.conversation import converse

HOUSEHOLDS = 3
WEEKS = 4
SPELL = np.array([0, 0, 1, 1])
PRIOR = Prior(
    coefficients=(law.APPEAL, Coefficient("stock", 0.0, 0.2, lower=0.0), Coefficient("trips", 1.0, 0.3)),
    in_order=True,
    group_sd=0.3,
    household_sd=0.5,
    shape=6.0,
    mean=Coefficient("mean", -0.5, 0.3),
    spell_sd=Coefficient("spell_sd", 0.0, 0.4),
    log_dispersion=Coefficient("log_dispersion", 0.5, 0.5),
)
APPEAL, LOG_TRIPS = np.random.default_rng(0).normal(0.3, 0.5, (2, HOUSEHOLDS, WEEKS))


def draw_counts(rng, state, levels):
    """Week by week, since each week's stock comes from the counts before it."""
    shared = state.shared(PRIOR)
    own = levels.household[:, None] + shared.spell_sd * levels.spell.reshape(HOUSEHOLDS, -1)[:, SPELL]
    count = np.zeros((HOUSEHOLDS, WEEKS))
    stock = np.zeros((HOUSEHOLDS, WEEKS + 1))
    for week in range(WEEKS):
        covariates = np.array([APPEAL[:, week], -stock[:, week], LOG_TRIPS[:, week]])
        mean = np.exp(shared.groups[week] + own[:, week] + shared.coefficients @ covariates)
        count[:, week] = law.draw_counts(rng, mean, shared.dispersion)
        stock[:, week + 1] = 0.7 * stock[:, week] + count[:, week]
    household, week = np.indices(count.shape).reshape(2, -1)
    covariates = np.array([APPEAL, -stock[:, :-1], LOG_TRIPS]).reshape(3, -1)
    return Counts.of(count.ravel(), covariates, week, WEEKS, np.array([household, SPELL[week]]))


def statistics(state, levels):
    """`prior_of` gives the law of each."""
    scalars = dict(zip((each.name for each in PRIOR.scalars), state.position, strict=False))
    first, second = (state.position[-2:] - state.mean) / state.group_sd
    return scalars | {
        "mean": state.mean,
        "group_sd": state.group_sd**-2 * PRIOR.variance_scale(PRIOR.group_sd),
        "household_sd": state.household_sd**-2 * PRIOR.variance_scale(PRIOR.household_sd),
        "persistence": state.persistence,
        "week": first,
        "next week": (second - state.persistence * first) / np.sqrt(1 - state.persistence**2),
        "household": levels.household[0] / state.household_sd,
        "other household": levels.household[1] / state.household_sd,
        "spell": levels.spell[0],
    }


def prior_of(name):
    for each in (*PRIOR.scalars, PRIOR.mean):
        if each.name == name:
            return stats.truncnorm((each.lower - each.mean) / each.sd, (each.upper - each.mean) / each.sd, *each[1:3])
    if name == "persistence":
        return stats.uniform(-0.025, 1)
    return stats.gamma(PRIOR.shape) if name.endswith("_sd") else stats.norm()


def z_scores(iterations, warmup=40, batches=25):
    rng = np.random.default_rng(1)
    zeros = np.zeros(HOUSEHOLDS)
    levels = households.Levels(zeros, np.zeros(2 * HOUSEHOLDS), np.zeros((3, HOUSEHOLDS)))
    state = chain.start(rng, chain.Part(PRIOR, HOUSEHOLDS, WEEKS, np.array([1, 1])))
    rows = []
    for iteration in range(warmup + iterations):
        holding = Holding(0, draw_counts(rng, state, levels), levels)
        work = chain.iterate(chain.Part.of(holding.counts, PRIOR), state, (0,), iteration, warmup)
        (state,) = converse(Shard([[holding]]), [work])
        levels = holding.levels
        rows.append(statistics(state, levels))
    scores = {}
    for name in rows[0]:
        uniform = prior_of(name).cdf([row[name] for row in rows[warmup:]])
        for moment, values in {"mean": uniform - 0.5, "spread": np.square(uniform - 0.5) - 1 / 12}.items():
            means = values.reshape(batches, -1).mean(axis=1)
            scores[f"{moment} of {name}"] = means.mean() / stats.sem(means)
    return scores


def worst(scores):
    return max(map(abs, scores.values()))


@pytest.mark.slow
def test_the_sampler_keeps_the_prior():
    scores = z_scores(12_000)
    assert worst(scores) < 4, scores


def forget_the_proposal(monkeypatch):
    monkeypatch.setattr(households._Approximation, "log_density", lambda self, levels: 0.0)


def forget_the_bounds(monkeypatch):
    density = proposal.Proposal.log_density

    def unbounded(self, *arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(self, "_bounds", [])
            return density(self, *arguments)

    monkeypatch.setattr(proposal.Proposal, "log_density", unbounded)


@pytest.mark.slow
@pytest.mark.parametrize(("mistake", "iterations"), [(forget_the_proposal, 3000), (forget_the_bounds, 12_000)])
def test_a_planted_mistake_is_found(monkeypatch, mistake, iterations):
    mistake(monkeypatch)
    assert worst(z_scores(iterations)) > 4
