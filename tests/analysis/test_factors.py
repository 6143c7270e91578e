"""Factors in the analyses: their effect on choices, new subjects, and what is reported of them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import ortho_group

from considerset.analysis.describe.factors import describe_factors
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.new_data import score
from considerset.errors import InputError
from tests.analysis.helpers import arbitrary_draws, small_panel

PANEL = small_panel(subjects=6, occasions=6)


def chances(rows, delta, beta, tastes):
    """(draw, row, item), from `tastes` as (draw, row or 1, item)."""
    utilities = delta[:, None] + tastes + np.einsum("dk,rkj->drj", beta, PANEL.values[rows["market"]])
    return softmax(np.where(PANEL.available[rows["market"]], utilities, -np.inf), axis=2)


def test_fitted_subjects_choose_by_their_factors():
    draws, future = arbitrary_draws(PANEL, sets=False, random=(), factors=2), PANEL.occasions.query("holdout")
    state = draws.all
    expected = chances(future, state.delta, state.beta, state.factors @ state.loadings.swapaxes(1, 2)).mean(axis=0)
    found = predict(PANEL, draws).probabilities["mean"]
    np.testing.assert_allclose(found, expected[PANEL.available[future["market"]]], atol=1e-5)


@pytest.mark.parametrize("with_history", [True, False])
def test_new_subjects_factors_are_summed_out_whichever_way_the_draws_are_turned(with_history):
    rng, count = np.random.default_rng(0), 4000
    draws = arbitrary_draws(PANEL, count, sets=False, random=(), factors=2)
    one = {name: getattr(draws.all, name)[:1] for name in ("delta", "beta", "loadings")}
    same = {name: values.repeat(count, axis=0) for name, values in one.items()}
    same["loadings"] = one["loadings"] @ ortho_group.rvs(2, count, random_state=rng)
    draws = replace(draws, all=draws.all._replace(**same))
    rows = PANEL.occasions if with_history else PANEL.occasions.query("holdout").reset_index(drop=True)
    found = score(PANEL, draws, replace(PANEL, subjects="new " + PANEL.subjects, occasions=rows)).predictive

    tastes = rng.standard_normal((100_000, 1, 2)) @ one["loadings"][0].T
    for subject, own in rows.groupby("subject"):
        chosen = chances(own, one["delta"], one["beta"], tastes)[:, np.arange(len(own)), own["choice"]]
        weights = chosen[:, :-1].prod(axis=1)
        mean = np.average(chosen[:, -1], weights=weights)
        sd = np.average((chosen[:, -1] - mean) ** 2, weights=weights) ** 0.5
        assert abs(np.exp(found["marginal_log_predictive"][subject]) - mean) < 4.2 * sd / (count / 2) ** 0.5


class Turned:
    """Draws that differ only in what no choice can show."""

    def __init__(self):
        rng, draws = np.random.default_rng(1), arbitrary_draws(PANEL, 9, tastes=True, factors=2)
        turns, (loadings, *_), (factors, *_) = ortho_group.rvs(2, 9, rng), draws.all.loadings, draws.all.factors
        self.all = draws.all._replace(loadings=loadings @ turns + rng.normal(size=(9, 1, 2)), factors=factors @ turns)
        self.centred, self.factors = loadings - loadings.mean(axis=0), factors
        vars(self).update({name: getattr(draws, name) for name in ("model", "items", "subjects", "panel_fingerprint")})

    def snapshots(self, *_, **wanted):
        return (self.all._make(field[part] for field in self.all) for part in (slice(4), slice(4, 9)))


def test_only_what_is_identified_is_reported():
    found = describe_factors(PANEL, draws := Turned())
    assert max(table["sd"].max() for table in found) < 1e-9
    items, subjects = (table["mean"].to_numpy().reshape(-1, 2) for table in found[1:])
    np.testing.assert_allclose(subjects @ items.T, draws.factors @ draws.centred.T)
    (first, between), (_, second) = items.T @ items
    assert (first > second, between) == (True, pytest.approx(0, abs=1e-9))

    rng = np.random.default_rng(0)
    tastes = rng.standard_normal((200_000, 2)) @ draws.centred.T + np.log(rng.exponential(size=(200_000, 4)))
    np.testing.assert_allclose(found.correlations["mean"], np.corrcoef(tastes.T)[np.triu_indices(4, 1)], atol=0.01)


def test_a_model_without_factors_says_so():
    with pytest.raises(InputError, match="has no factors"):
        describe_factors(PANEL, arbitrary_draws(PANEL))
