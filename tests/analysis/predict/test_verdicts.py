"""Which models are set against each other, and what is concluded from their scores."""

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.predict import verdicts
from considerset.analysis.predict.verdicts import rivals_table, sets_evidence
from considerset.config.prior import PriorSettings
from tests.analysis.helpers import hand_model

AHEAD = (-1, -1.2, -1, -1.1)
LEVEL = (-2, -2, -2, -2)
BEHIND = (-3, -3, -3, -4)


def table(*sums):
    columns = dict.fromkeys(("marginal_log_predictive", "next_trip_log_predictive"), sums)
    return pd.DataFrame({"subject": list("abcd"), "occasions": 2, **columns})


def named(variant, **options):
    options = {"tastes": True, "fixed": ("price", "feature")} | options
    return hand_model(**options).model_copy(update={"variant": variant})


def conclusion(with_sets, without_sets, sums):
    models = [named("with", **with_sets), named("without", sets="none", **without_sets)]
    return sets_evidence(models, {"with": table(*sums), "without": table(*LEVEL)})["conclusion"].item()


def test_a_rival_is_set_against_the_best_model_household_by_household():
    models = {"worse": table(-9, -9, -9, -9), "best": table(-2, -4, -6, -8)}
    row = rivals_table({"own_counts": table(-1, -3, -5, -5)[::-1]}, models).iloc[0]
    assert (row["rival"], row["marginal_log_score"], row["next_trip_log_score_lead"]) == ("own_counts", -1.75, 0.75)
    assert row["marginal_log_score_lead_se"] == pytest.approx(np.std([0.5, 0.5, 0.5, 1.5], ddof=1) / 2)


@pytest.mark.parametrize("shared", [{}, {"factors": 2}, {"factors": 2, "tastes": False}], ids=str)
def test_sets_are_supported_only_by_a_clear_lead(shared):
    assert conclusion(shared, shared, AHEAD) == "supported"
    assert conclusion(shared, shared, (-1, -3, -1, -2.5)) == "not supported"
    assert conclusion(shared, shared, BEHIND) == "not supported"


def test_without_tastes_or_factors_any_difference_between_households_would_count_for_sets():
    assert conclusion({"tastes": False}, {"tastes": False}, AHEAD) == "untested"


@pytest.mark.parametrize("sums", [AHEAD, BEHIND])
@pytest.mark.parametrize(
    "other",
    [
        {"factors": 2},
        {"tastes": False},
        {"shocks": True},
        {"fixed": ("price",)},
        {"random": ()},
        {"negative": ("price",)},
        {"reference": "item 1"},
        {"standardize": True},
        {"by": {"price": ("income",)}},
        {"prior": PriorSettings(beta_var=0.1)},
        {"prior": PriorSettings(taste_shape={"median": 50})},
    ],
    ids=lambda other: next(iter(other)),
)
def test_a_pair_that_differs_in_anything_else_tests_nothing(other, sums):
    assert conclusion(other, {}, sums) == "untested"
    assert conclusion({}, other, sums) == "untested"


def test_a_column_that_only_the_sets_see_is_another_difference():
    assert conclusion({"opened_by": ("display",)}, {}, AHEAD) == "untested"


def test_what_belongs_to_the_sets_and_the_order_of_terms_are_no_difference():
    options = {"drift": True, "opened_by": ("feature",), "clock": "numbers", "always_considered": ("other",)}
    prior = PriorSettings(attention="learned", opening_mean=1)
    assert conclusion(options | {"prior": prior}, {"fixed": ("feature", "price")}, AHEAD) == "supported"


def test_the_verdict_and_the_page_take_the_same_baseline_whatever_the_scores():
    models = [named("factors", sets="none", factors=2), named("with"), named("tastes", sets="none")]
    evidence = sets_evidence(models, {"with": table(*LEVEL), "tastes": table(*BEHIND), "factors": table(*AHEAD)})
    assert list(evidence) == ["with_sets", "without_sets", "difference", "se", "conclusion"]
    assert list(evidence.loc[0, ["without_sets", "conclusion"]]) == ["tastes", "supported"]
    assert verdicts.baseline_of(models[1], models).variant == "tastes"
