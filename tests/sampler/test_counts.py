"""Counts are the same data as their choices listed one by one."""

from dataclasses import replace

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.errors import InputError
from considerset.model.design.specify import specify
from considerset.numerics.sums import UNIT
from considerset.sampler.core.messages import Request
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.sampler import Sampler
from considerset.sampler.terms.coefficients.curvature import curvature
from considerset.sampler.terms.coefficients.update import scores
from considerset.sampler.terms.shocks.sums import count_by_period
from considerset.sampler.terms.tastes.shape import count_repeats
from tests.panel.counted import counted_and_listed
from tests.sampler.harness import MOST_ERRORS, Stepper, shard_at

MODEL = ModelSettings(fixed=("price", "feature"))
COUNTED, LISTED = counted_and_listed()


def problem_of(panel, variant="MNL_RC", merge_packs=False, **options):
    return prepare(panel, specify(panel, variant, MODEL.model_copy(update=options), PriorSettings()), merge_packs)


def likelihood_terms(problem):
    start = Sampler(problem, SamplerSettings(chains=1)).start()
    (chain,), shard = start.chains, shard_at(problem, start)
    start.population.chains[0].effects[:] = 0.3
    start.population.chains[0].factors[:] = -0.6
    operations = [(scores, chain.logit), (curvature, chain.logit, 1.0)]
    sums = shard.run([(0, Request(operation, tuple(given))) for operation, *given in operations])
    return np.concatenate([UNIT * each.ravel() for each in sums])


@pytest.mark.parametrize("options", [{}, {"tastes": True, "shocks": True, "factors": 2}, {"drift": True}])
def test_the_likelihood_its_gradient_and_its_curvature_are_the_same(options):
    listed = problem_of(LISTED, **options)
    for other in (problem_of(COUNTED, **options), problem_of(LISTED, merge_packs=True, **options)):
        np.testing.assert_allclose(likelihood_terms(other), likelihood_terms(listed), atol=2e-4)
        if options.get("shocks"):
            np.testing.assert_array_equal(count_by_period(other), count_by_period(listed))


def test_the_work_follows_the_table_and_not_the_counts():
    large = replace(COUNTED, occasions=COUNTED.occasions.assign(count=COUNTED.occasions["count"] * 10_000))
    small, large = (problem_of(panel, tastes=True) for panel in (COUNTED, large))
    assert len(large.choices.choice) == len(COUNTED.training.drop_duplicates(["subject", "occasion"]))
    assert len(large.choices.picks.item) == len(small.choices.picks.item)
    assert len(count_repeats(large)) <= len(count_repeats(small)) + 1


def test_packs_share_a_row_only_where_sets_are_constant():
    assert len(problem_of(LISTED, merge_packs=True).choices.choice) == len(problem_of(COUNTED).choices.choice)
    assert len(problem_of(LISTED, merge_packs=True, drift=True).choices.choice) == len(LISTED.training)


@pytest.mark.parametrize(("variant", "draws"), [("MNL_RC", 2000), pytest.param("FULL", 8000, marks=pytest.mark.slow)])
def test_the_posteriors_agree(variant, draws):
    means, errors = [], []
    for panel in (COUNTED, LISTED):
        stepper = Stepper(panel, variant, MODEL, PriorSettings())
        worlds = (stepper.step() for _ in range(draws))
        chain = np.array(
            [[*w.beta, *w.delta, *w.sets.mean(axis=0), *w.effects[:, 0], w.drift_rate**0.5] for w in worlds]
        )
        batches = chain.reshape(40, -1, chain.shape[1]).mean(axis=1)
        means.append(batches.mean(axis=0))
        errors.append(batches.std(axis=0, ddof=1) / 40**0.5)
    assert (np.abs(means[0] - means[1]) <= MOST_ERRORS * np.hypot(*errors)).all()


def test_the_papers_sampler_refuses_them():
    with pytest.raises(InputError, match="cannot fit counts"):
        Sampler(problem_of(COUNTED), SamplerSettings(method="paper"))
    with pytest.raises(InputError, match="has `factors`"):
        Sampler(problem_of(LISTED, factors=1), SamplerSettings(method="paper"))


def test_counts_beyond_single_precision_are_refused():
    with pytest.raises(InputError, match=r'Subject "\d" has .* counts in all, and the limit is 1,000,000'):
        problem_of(replace(COUNTED, occasions=COUNTED.occasions.assign(count=10**6)))
