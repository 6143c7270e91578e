from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from considerset.analysis.describe import similarity
from considerset.analysis.describe.coefficients import household_coefficients
from considerset.analysis.describe.funnel import funnel
from considerset.analysis.describe.households import set_sizes
from considerset.analysis.describe.purchases import has_place, purchases_by
from considerset.analysis.describe.segments import representative_partition, segments
from considerset.errors import InputError
from tests.analysis.describe.handmade import assert_summarises, handmade_fit, weights_of
from tests.analysis.helpers import hand_model


def same_cluster(cluster):
    return (cluster[:, :, None] == cluster[:, None, :]).mean(axis=0)


def test_the_funnel_matches_counting(fit, weighted):
    panel, draws = fit
    weights = weights_of(panel, weighted)
    who, choice = panel.training["subject"].to_numpy() - 1, panel.training["choice"].to_numpy()
    table = funnel(panel, draws, weighted=weighted)
    for item, row in enumerate(table.to_dict("records")):
        considers = draws.states.sets[:, :, item]
        assert_summarises(row, np.average(considers, axis=1, weights=weights), "considered")
        among = [np.average(choice == item, weights=(weights * draw)[who]) for draw in considers]
        assert_summarises(row, among, "share_if_considered")
        assert row["bought"] == pytest.approx(weights[np.unique(who[choice == item])].sum() / weights.sum())
        assert row["share"] == pytest.approx(np.average(choice == item, weights=weights[who]))
    assert table["share"].sum() == pytest.approx(1)


def test_an_item_that_nobody_considers_has_no_share():
    panel, draws = handmade_fit(subjects=3, items=15)
    unbought = min(set(range(15)) - set(panel.training["choice"]))
    draws.states.sets[:, :, unbought] = False
    assert not funnel(panel, draws).iloc[unbought, 1:].any()


def test_set_sizes_match_counting(fit, weighted):
    sizes, weights = fit[1].states.sets.sum(axis=2), weights_of(fit[0], weighted)
    for row in set_sizes(*fit, weighted=weighted).to_dict("records"):
        assert_summarises(row, np.average(sizes == row["size"], axis=1, weights=weights))


def test_a_households_coefficient_adds_beta_only_if_the_covariate_is_fixed_too(fit):
    draws = fit[1]
    table = household_coefficients(*fit).set_index(["subject", "covariate"])
    for place, subject in enumerate(draws.subjects):
        price = draws.states.beta[:, 1] + draws.states.effects[:, place, 0]
        assert_summarises(table.loc[subject, "price"], price)
        assert_summarises(table.loc[subject, "display"], draws.states.effects[:, place, 1])
        assert table["positive"][subject, "price"] == pytest.approx(np.mean(price > 0))
    with pytest.raises(InputError, match="share their coefficients"):
        household_coefficients(fit[0], replace(draws, model=hand_model(random=())))


def test_similarity_matches_counting(fit):
    draws = fit[1]
    exact = same_cluster(draws.states.membership)
    np.testing.assert_allclose(similarity.similarity_matrix(draws)["similarity"], exact.ravel())
    some = similarity.similarity_matrix(draws, [draws.subjects[9], draws.subjects[2]])
    rows, columns = (draws.subjects.get_indexer(some[name]) for name in ("subject", "other"))
    assert len(some) == 4
    np.testing.assert_allclose(some["similarity"], exact[rows, columns])


def test_the_most_similar_households_are_found_block_by_block(fit, monkeypatch):
    draws = fit[1]
    monkeypatch.setattr(similarity, "MAX_CELLS", 60)
    exact = same_cluster(draws.states.membership)
    table = similarity.similar_households(draws, draws.subjects, count=3)
    for place, subject in enumerate(draws.subjects):
        rows = table[table["subject"] == subject]
        assert subject not in set(rows["other"])
        np.testing.assert_allclose(rows["similarity"], np.sort(np.delete(exact[place], place))[:-4:-1])
        np.testing.assert_allclose(rows["similarity"], exact[place, draws.subjects.get_indexer(rows["other"])])
    with pytest.raises(InputError, match="too large"):
        similarity.similarity_matrix(draws)


def test_households_are_named_by_their_labels(fit):
    assert len(similarity.similar_households(fit[1], 10, count=99)) == 11
    with pytest.raises(InputError, match='no household "1"'):
        similarity.similar_households(fit[1], "1")
    with pytest.raises(InputError, match="no clusters"):
        similarity.similar_households(replace(fit[1], model=hand_model(sets="independent")), "2")


def test_the_representative_partition_is_nearest_to_the_similarity_matrix(fit):
    cluster = fit[1].states.membership
    distance = [np.square(same_cluster(draw[None]) - same_cluster(cluster)).sum() for draw in cluster]
    np.testing.assert_array_equal(representative_partition(cluster), cluster[np.argmin(distance)])


def test_segments_match_counting(fit, weighted):
    panel, draws = fit
    states, weights = draws.states, weights_of(panel, weighted)
    who, choice = panel.training["subject"].to_numpy() - 1, panel.training["choice"].to_numpy()
    summary, profiles, members = segments(panel, draws, weighted=weighted)
    assert summary["share"].is_monotonic_decreasing
    for first, second in combinations(range(12), 2):
        assert (members["segment"][first] == members["segment"][second]) == (first % 3 == second % 3)
    for row in summary.to_dict("records"):
        inside = (members["segment"] == row["segment"]).to_numpy()
        own = weights * inside
        assert row["share"] == pytest.approx(own.sum() / weights.sum())
        assert row["purchase_share"] == pytest.approx(own[who].sum() / weights[who].sum())
        assert_summarises(row, np.average(states.sets.sum(axis=2), axis=1, weights=own), "set_size")
        slopes = states.beta[:, [1]] + states.effects[..., 0]
        assert_summarises(row, np.average(slopes, axis=1, weights=own), "beta[price]")
        alike = same_cluster(states.membership)[np.ix_(inside, inside)]
        np.testing.assert_allclose(members["similarity"][inside], (alike.sum(axis=1) - 1) / (len(alike) - 1))
        for item, cell in enumerate(profiles[profiles["segment"] == row["segment"]].to_dict("records")):
            considers = states.sets[:, :, item]
            assert_summarises(cell, np.average(considers, axis=1, weights=own), "considered")
            assert cell["lift"] == pytest.approx(
                cell["considered"] / np.average(considers.mean(axis=0), weights=weights)
            )
            assert cell["share"] == pytest.approx(np.average(choice == item, weights=own[who]))


@pytest.mark.parametrize("holder", ["markets", "occasions"])
def test_purchases_by_store_leave_out_the_outside_option(fit, weighted, holder):
    panel = replace(fit[0], outside="other")
    stores = np.array(["007", "8", None])[np.arange(len(panel.markets)) % 3]
    occasions = panel.occasions.assign(store=stores[panel.occasions["market"]])
    assert not has_place(panel, "store")
    panel = replace(panel, **{holder: occasions if holder == "occasions" else panel.markets.assign(store=stores)})
    bought = occasions[occasions["choice"] != 3]
    table = purchases_by(panel, "store", weighted=weighted)
    row, there = table.set_index("store").loc["007"], bought["store"] == "007"
    assert table["purchases"].sum() == len(bought)
    assert (row["households"], row["purchases"]) == (bought["subject"][there].nunique(), there.sum())
    assert row["share"] == pytest.approx(np.average(there, weights=bought["weight"] if weighted else None))
    with pytest.raises(InputError, match="no `region`"):
        purchases_by(panel, "region")
