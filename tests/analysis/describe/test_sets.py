from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from considerset.analysis.describe.pairs import pairwise_dependence, set_correlation
from considerset.analysis.describe.sets import set_probabilities
from considerset.errors import InputError
from considerset.model.laws.sets import all_sets, set_probability
from tests.analysis.describe.handmade import assert_summarises, handmade_fit, weights_of
from tests.analysis.helpers import hand_model


def enumerate_sets(weights, attention):
    return {
        members: sum(
            weight * np.prod([q if inside else 1 - q for q, inside in zip(row, members, strict=True)])
            for weight, row in zip(weights, attention, strict=True)
        )
        for members in product([0, 1], repeat=attention.shape[1])
    }


def distributions(panel, draws, weighted):
    survey, states = weights_of(panel, weighted), draws.states
    for weights, attention, cluster in zip(states.weight, states.attention, states.membership, strict=True):
        scaled = [w * (survey[cluster == h].mean() if h in cluster else survey.mean()) for h, w in enumerate(weights)]
        yield enumerate_sets(np.array(scaled) / sum(scaled), attention)


def cramers_v(distribution, first, second):
    joint = np.zeros((2, 2))
    for members, probability in distribution.items():
        joint[members[first], members[second]] += probability
    independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return np.sqrt(((joint - independent) ** 2 / independent).sum()), np.sign(joint[1, 1] - independent[1, 1])


def test_all_sets_match_enumeration(fit, weighted):
    table, exact = set_probabilities(*fit, weighted=weighted), list(distributions(*fit, weighted))
    assert table["set"][[0, 5]].tolist() == ["{}", "{item 1, item 3}"]
    for members, row in zip(map(tuple, all_sets(4).astype(int)), table.to_dict("records"), strict=True):
        assert row["size"] == sum(members)
        assert_summarises(row, [draw[members] for draw in exact], "raw")
        given = [any(members) * draw[members] / (1 - draw[0, 0, 0, 0]) for draw in exact]
        assert_summarises(row, given, "nonempty")
    np.testing.assert_allclose(table[["raw", "nonempty"]].sum(), 1)


def test_the_plain_function_takes_a_batch_and_items_that_are_always_considered(fit):
    states = fit[1].states
    states.attention[..., 0] = 1
    batch = set_probability(states.weight, states.attention, all_sets(4))
    exact = enumerate_sets(states.weight[3], states.attention[3])
    np.testing.assert_allclose(batch[3], [exact[tuple(members)] for members in all_sets(4).astype(int)])
    assert not batch[:, ::2].any()


def test_named_sets_are_rows_of_the_full_table(fit):
    named = set_probabilities(*fit, [["item 3", "item 1"], []])
    assert named.equals(set_probabilities(*fit).iloc[[5, 0]].reset_index(drop=True))


@pytest.mark.parametrize(
    ("sets", "message"),
    [(None, "too many sets"), ([["Chex"]], 'no item "Chex"'), (["item 01"], "each a list of items")],
)
def test_sets_that_cannot_be_listed_are_refused(sets, message):
    with pytest.raises(InputError, match=message):
        set_probabilities(*handmade_fit(items=11), sets)


def test_a_model_without_sets_and_another_panel_are_refused(fit):
    panel, draws = fit
    with pytest.raises(InputError, match="everyone considers everything"):
        set_probabilities(panel, replace(draws, model=hand_model(sets="none")))
    with pytest.raises(InputError, match="another panel"):
        set_probabilities(handmade_fit(seed=1)[0], draws)


def test_cramers_v_matches_the_two_by_two_tables(fit, weighted):
    panel, draws = fit
    draws.states.attention[:, :, :2] = np.array([0.5, 0.1, 0.5, 0.9, 0.5])[:, None]
    table, exact = pairwise_dependence(panel, draws, weighted=weighted), list(distributions(*fit, weighted))
    assert table["flagged"].tolist() == [True] + [False] * 5
    for row in table.to_dict("records"):
        pair = panel.items.get_indexer([row["item"], row["other"]])
        size, sign = np.transpose([cramers_v(draw, *pair) for draw in exact])
        assert_summarises(row, size)
        assert row["correlation"] == pytest.approx(np.mean(size * sign))
        assert row["probability"] == pytest.approx(np.mean(size > 0.1))


def test_an_item_that_is_always_considered_depends_on_none():
    correlation = set_correlation(np.array([0.1, 0.2, 0.7]), np.array([[1, 0.2], [1, 0.9], [1, 0.4]]))
    assert correlation[0, 1] == 0
