"""Draws depend neither on how the subjects are shared out nor on where the run pauses."""

import pickle

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.model.design.specify import specify
from considerset.model.simulate.panels import simulate_panel
from considerset.sampler.core.steps import Plan, take_steps
from considerset.sampler.engine.conversation import converse
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.engine.shard import Shard, add_replies, join
from considerset.sampler.sampler import Sampler
from tests.sampler.harness import with_cost_and_traits

MODELS = ModelSettings(
    define={
        "both": {"like": "MNL_RC_K1", "tastes": True},
        "tastes": {"like": "MNL", "tastes": True},
        "timed": {"like": "MNL_RC_K1", "tastes": True, "drift": True, "shocks": True},
        "factors": {"like": "MNL_RC_K1", "factors": 2},
        "everything": {"like": "FULL", "factors": 3},
        "slopes": {
            "like": "MNL_RC",
            "negative": "price",
            "by": {"price": ["income", "region"]},
            "instruments": {"price": "cost"},
        },
    }
)


class Split:
    """Several shards in this process, which notes the size of each round's messages."""

    def __init__(self, problem, population, parts):
        self.shards = [Shard(choices, population.select(choices)) for choices in problem.split(parts)]
        self.sizes = []

    def run(self, requests):
        message = pickle.dumps(requests)
        answers = [shard.run(pickle.loads(message)) for shard in self.shards]
        self.sizes.append(len(message) + len(pickle.dumps(answers[0])))
        return add_replies(answers)

    def harvest(self):
        return join([shard.harvest() for shard in self.shards])


def sampler_for(subjects, variant, **settings):
    panel, _ = simulate_panel(subjects=subjects, items=20, occasions=5)
    panel.occasions["time"] = panel.occasions["time"].clip(upper=9)
    if variant in ("factors", "everything"):
        panel.occasions["count"] = 1 + panel.occasions.index % 3
    panel = with_cost_and_traits(np.random.default_rng(0), panel)
    problem = prepare(panel, specify(panel, variant, MODELS, PriorSettings(shrinkage="horseshoe")))
    return Sampler(problem, SamplerSettings(chains=2, subject_thin=1, **settings))


@pytest.mark.parametrize(
    ("variant", "method"),
    [
        ("MNL_RC", "fast"),
        ("MNL_R", "fast"),
        ("MNL_RC", "paper"),
        ("both", "fast"),
        ("tastes", "fast"),
        ("FULL", "fast"),
        ("slopes", "fast"),
        ("factors", "fast"),
        ("everything", "fast"),
    ],
)
def test_any_number_of_shards_and_pauses_gives_the_same_bits(variant, method):
    sampler = sampler_for(90, variant, warmup=45, method=method)

    def last_draws(plan):
        checkpoint = sampler.start()
        for parts, stop in plan:
            segment = sampler.advance(Split(sampler.problem, checkpoint.population, parts), checkpoint, stop)
            checkpoint = segment.checkpoint
        return segment.draws | segment.snapshots | {"tally": checkpoint.population.tally}

    whole = last_draws([(1, 55)])
    for plan in ([(3, 55)], [(2, 1), (7, 23), (200, 30), (1, 45), (4, 55)]):
        other = last_draws(plan)
        assert all(np.array_equal(whole[name], other[name]) for name in whole)


@pytest.mark.parametrize(("variant", "rounds"), [("MNL_RC_K1", 3), ("both", 4), ("timed", 5), ("factors", 5)])
def test_an_iteration_has_a_few_rounds_whose_size_does_not_follow_the_subjects(variant, rounds):
    largest = []
    for subjects in (100, 3000):
        sampler = sampler_for(subjects, variant, warmup=3)
        checkpoint = sampler.start()
        shards = Split(sampler.problem, checkpoint.population, 2)
        chains = sampler.advance(shards, checkpoint, 3).checkpoint.chains
        shards.sizes.clear()
        converse(shards, [sampler.iterate(chain, 3, sampler.schedule.phase(3)) for chain in chains])
        shards.sizes.pop()  # what would have gone out with the next iteration's first message
        assert len(shards.sizes) == rounds
        largest.append(max(shards.sizes))
    assert largest[1] == pytest.approx(largest[0], rel=0.01)


@pytest.mark.parametrize(
    ("variant", "method"), [("both", "fast"), ("everything", "fast"), ("slopes", "fast"), ("MNL_RC", "paper")]
)
def test_no_step_changes_the_coordinators_state_in_place(variant, method):
    sampler = sampler_for(30, variant, warmup=45, method=method)

    def watched(step):
        def watching(turn, chain):
            before = pickle.dumps(chain)
            after = yield from take_steps([step], turn, chain)
            assert pickle.dumps(chain) == before, step.__name__
            return after

        return watching

    sampler.plan = Plan(*([watched(step) for step in steps] for steps in sampler.plan))
    start = sampler.start()
    sampler.advance(Split(sampler.problem, start.population, 1), start, 48)


def test_a_shard_is_sent_only_the_menus_that_its_subjects_saw():
    problem = sampler_for(90, "MNL").problem
    for choices in problem.split(3):
        assert len(choices.covariates) == len(set(choices.market)) < 0.7 * len(problem.choices.covariates)
