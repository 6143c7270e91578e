"""When many quantities count as settled."""

import numpy as np
import pytest

from considerset.config.sampler import SETTLED, SamplerSettings, Targets
from considerset.fitting.remedies import which_hold
from considerset.fitting.verdict import judge_draws
from tests.fitting.test_precision import autoregression

NAMES = [f"quantity {number}" for number in range(100)]


def judge(values):
    return judge_draws("prices", NAMES[: values.shape[2]], values)


@pytest.mark.parametrize(("draws", "correlation"), [(50, 0), (125, 3 / 7)])
def test_a_hundred_quantities_that_are_each_worth_200_draws_seldom_fail(draws, correlation):
    verdicts = [judge(autoregression(seed, 4, draws, 100, correlation)) for seed in range(40)]
    assert sum(not verdict.settled for verdict in verdicts) <= 5  # a rate of 5% exceeds it one time in 70
    if correlation:
        plain = [verdict.r_hat <= SETTLED.r_hat and verdict.ess >= SETTLED.ess for verdict in verdicts]
        assert sum(plain) < 28


def test_one_quantity_on_which_one_chain_is_off_is_found_and_named():
    values = autoregression(0, 4, 125, 100, 0)
    assert judge(values).settled
    values[2, :, 17] += 1.5
    assert (judge(values).settled, judge(values).worst) == (False, "quantity 17")


def test_a_chain_that_stands_still_at_the_mean_is_found():
    values = autoregression(0, 4, 125, 100, 0)
    values[0] = 0
    assert not judge(values).settled


def test_quantities_that_move_as_one_get_no_allowance():
    single = autoregression(3, 4, 125, 1, 0.75)
    alone = judge(single)
    assert 1 < alone.shortfall() < 1.8
    assert judge(np.repeat(single, 100, axis=2)).shortfall() == pytest.approx(alone.shortfall())


def test_what_is_fixed_is_left_out_and_short_chains_are_not_settled():
    values = autoregression(0, 2, 200, 3, 0)
    values[..., 0] = 1
    assert (judge(values).settled, judge(values).quantities) == (True, 2)
    assert judge(values[..., :1]).settled
    assert not judge(values[:, :7]).settled


def test_targets_that_the_user_gives_hold_for_the_answers_too():
    assert SamplerSettings().answer_targets == SETTLED
    assert SamplerSettings(ess=400).answer_targets == Targets(r_hat=1.05, ess=400)


def test_the_line_names_both_kinds():
    good = judge(autoregression(0, 4, 125, 2, 0))
    bad = good._replace(r_hat=2.0)
    verdicts = [good._replace(answers="predictions"), good, bad._replace(answers="consideration")]
    assert which_hold(verdicts) == "predictions and prices have settled; consideration has not."
