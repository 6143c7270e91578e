"""The gradients that steer SCANNER's step for whole items. Geweke's test passes however wrong they are."""

from dataclasses import replace

import numpy as np
import pytest

from considerset.numerics.sums import UNIT
from considerset.sampler.core.itemwise import in_lanes
from considerset.sampler.core.messages import Request
from considerset.sampler.terms.paths.items import _sum_scores
from considerset.sampler.terms.paths.scores import ItemPoint, ItemSums
from considerset.sampler.terms.paths.sums import Assignment
from considerset.study.calibration import awkward_panel, in_time
from tests.sampler.harness import Stepper
from tests.sampler.test_geweke import arguments

STEP = 0.02


@pytest.fixture(scope="module")
def stepper():
    """Twelve subjects, who choose at random."""
    rng = np.random.default_rng(0)
    panel = in_time(rng, awkward_panel(rng, [6] * 12, items=4), 3)
    _, *settings = arguments("SCANNER")
    market = panel.occasions["market"].to_numpy()
    choice = (rng.random((len(market), 4)) * panel.available[market]).argmax(axis=1)
    return Stepper(replace(panel, occasions=panel.occasions.assign(choice=choice)), *settings)


def sums_at(stepper, moves, shifts):
    chain = stepper.chain
    point = ItemPoint(chain.logit, chain.drift, in_lanes(moves), chain.mixture.attention + shifts)
    (reply,) = stepper.shard.run([(0, Request(_sum_scores, (Assignment(0, chain.mixture, 0.0), point)))])
    return ItemSums(*reply)


def difference(stepper, moves, shifts):
    above, below = (sums_at(stepper, sign * STEP * moves, sign * STEP * shifts).common[0] for sign in (1, -1))
    return UNIT * (above - below)[: len(moves)] / (2 * STEP)


def test_the_gradients_match_finite_differences(stepper):
    clusters, items = stepper.chain.mixture.attention.shape
    still = np.zeros((items, 3))
    unshifted = np.zeros((clusters, 1))
    sums = sums_at(stepper, still, unshifted)
    for column, direction in enumerate(np.eye(3)):
        expected = difference(stepper, still + direction, unshifted)
        assert np.abs(expected).max() > 0.1
        assert UNIT * sums.common[1 + column, :items] == pytest.approx(expected, abs=0.003, rel=0.003)
    for cluster, direction in enumerate(np.eye(clusters)):
        expected = difference(stepper, still, direction[:, None])
        assert UNIT * sums.by_cluster[cluster, 0, :items] == pytest.approx(expected, abs=0.003, rel=0.003)
    assert np.abs(UNIT * sums.by_cluster[:, 0]).max() > 0.1
