from dataclasses import replace

import numpy as np
import pytest

from considerset.analysis.price.elasticities import price_response
from considerset.config.scenario import AnalysisSettings
from considerset.errors import InputError
from considerset.model.design.price_terms import has_price
from tests.analysis.helpers import arbitrary_draws, covariate, small_panel, textbook, with_covariates

PANEL = small_panel(subjects=25, items=5)
PRICE = np.where(PANEL.available, covariate(PANEL, "price"), 1.0)
INCOME = np.random.default_rng(0).normal(0, 0.3, (len(PRICE), 1))
FORMS = {
    "linear": lambda price: {"price": price, "feature": covariate(PANEL, "feature")},
    "log": lambda price: {"log_price": np.log(price)},
    "both": lambda price: {"price": price, "log_price": np.log(price)},
    "by market": lambda price: {"price": price, "price:income": price * INCOME},
    "log by market": lambda price: {"log_price": np.log(price), "log_price:income": np.log(price) * INCOME},
    "by item": lambda price: {"price": price, "price_first": price * (np.arange(5) == 0)},
}


def finite_differences(form, draws, weights):
    """Demand as (draw, j), and its derivative by log price as (draw, j, k)."""

    def demand(log_change):
        return weights @ textbook(with_covariates(PANEL, **form(PRICE * np.exp(log_change))), draws)[0]

    slopes = [(demand(step) - demand(-step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    return demand(0), np.stack(slopes, axis=2)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("tastes", [False, True])
def test_elasticities_match_finite_differences(form, weighted, tastes):
    panel = with_covariates(PANEL, **form(PRICE))
    draws = arbitrary_draws(panel, fixed=panel.covariates, random=panel.covariates[::-1], tastes=tastes)
    weights = panel.training["weight"].to_numpy() if weighted else np.ones(len(panel.training))
    demand, slopes = finite_differences(form, draws, weights)
    expected = (slopes / demand[..., None]).reshape(len(demand), -1)
    table = price_response(panel, draws, settings=AnalysisSettings(weighted=weighted)).elasticities
    assert list(table.columns) == ["item", "price_of", "mean", "sd", "lower", "upper", "mc_error"]
    assert list(table.loc[1, ["item", "price_of"]]) == list(panel.items[:2])
    summaries = [
        expected.mean(axis=0),
        expected.std(axis=0, ddof=1),
        *np.quantile(expected, [0.025, 0.975], 0),
    ]
    np.testing.assert_allclose(table.iloc[:, 2:6].T, summaries, atol=1e-5)


def test_an_interaction_under_any_name_is_found_in_the_manifest():
    def form(price):
        return {"price": price, "rich": price * INCOME}

    rules = {"interactions": [{"covariate": "price", "demographic": "income", "name": "rich"}]}
    panel = replace(with_covariates(PANEL, **form(PRICE)), manifest={"settings": {"panel": rules}})
    draws = arbitrary_draws(panel, fixed=panel.covariates)
    demand, slopes = finite_differences(form, draws, np.ones(len(PANEL.training)))
    expected = (slopes / demand[..., None]).mean(axis=0).ravel()
    np.testing.assert_allclose(price_response(panel, draws).elasticities["mean"], expected, atol=1e-5)


def test_a_price_that_is_only_random_has_elasticities():
    draws = arbitrary_draws(PANEL, fixed=("feature",))
    demand, slopes = finite_differences(FORMS["linear"], draws, np.ones(len(PANEL.training)))
    expected = (slopes / demand[..., None]).mean(axis=0).ravel()
    np.testing.assert_allclose(price_response(PANEL, draws).elasticities["mean"], expected, atol=1e-5)


@pytest.mark.parametrize("tastes", [False, True])
def test_diversion_matches_finite_differences_and_sums_to_one(tastes):
    draws = arbitrary_draws(PANEL, tastes=tastes)
    _, slopes = finite_differences(FORMS["linear"], draws, np.ones(len(PANEL.training)))
    expected = (-slopes / slopes.diagonal(axis1=1, axis2=2)[:, None]).mean(axis=0).T
    table = price_response(PANEL, draws).diversion
    np.testing.assert_allclose(table["mean"], expected[~np.eye(5, dtype=bool)], atol=1e-5)
    np.testing.assert_allclose(table.groupby("price_of")["mean"].sum(), 1, atol=1e-12)


def test_the_outside_option_gains_but_has_no_price():
    values = PANEL.values * (PANEL.items != "other")
    panel = replace(PANEL, values=values, available=PANEL.available | (PANEL.items == "other"), outside="other")
    draws = arbitrary_draws(panel)
    table, diverted, median, _ = price_response(panel, draws)
    own = table.query("item == price_of != 'other'")
    assert own["lower"].min() < median["mean"].item() < own["upper"].max() < 0
    assert (table.loc[table["price_of"] == "other", "mean"] == 0).all()
    assert "other" not in set(diverted["price_of"])
    assert (diverted.loc[diverted["item"] == "other", "mean"] > 0).all()


def test_draws_in_which_nobody_considers_an_item_are_left_out():
    unbought = replace(PANEL, occasions=PANEL.occasions[PANEL.occasions["choice"] > 0])
    draws = arbitrary_draws(unbought)
    draws.all.sets[:3, :, 0] = False
    assert price_response(unbought, draws).elasticities.drop(columns="mc_error").notna().all(axis=None)


def test_a_covariate_that_may_move_with_the_price_is_refused_until_it_is_declared_fixed():
    panel = with_covariates(PANEL, price=PRICE, last_price=np.roll(PRICE, 1, axis=0))
    draws = arbitrary_draws(panel, fixed=panel.covariates)
    with pytest.raises(InputError, match=r'"last_price".*held_fixed'):
        price_response(panel, draws)
    assert price_response(panel, draws, settings=AnalysisSettings(held_fixed="last_price")).elasticities["mean"][0] < 0


def test_the_price_may_have_another_name():
    panel = with_covariates(PANEL, pf=PRICE)
    draws = arbitrary_draws(panel, fixed=("pf",), random=())
    assert not has_price(panel, draws.model)
    with pytest.raises(InputError, match='no covariate "price"'):
        price_response(panel, draws)
    assert price_response(panel, draws, settings=AnalysisSettings(price="pf")).elasticities["mean"][0] < 0


SIZE = np.random.default_rng(1).uniform(0.5, 2, PRICE.shape)
DECLARED = {
    "under any name": (lambda p: {"price": p, "p_x_income": p * INCOME}, {"p_x_income": "price * income"}),
    "a factor that varies freely": (lambda p: {"price": p, "u": p * SIZE}, {"u": "size*price"}),
    "a factor in the panel": (
        lambda p: {"price": p, "s": SIZE, "v": np.log(p) * np.log(SIZE)},
        {"v": "log(price) * log(s)"},
    ),
    "only logs": (lambda p: {"lnp": np.log(p), "w": np.log(p) * INCOME}, {"lnp": "log(price)", "w": "lnp * income"}),
    "a name that misleads": (lambda p: {"price": p, "last_price": SIZE}, {"last_price": "last_price"}),
}


@pytest.mark.parametrize(("form", "terms"), DECLARED.values(), ids=DECLARED)
@pytest.mark.parametrize("in_manifest", [False, True])
def test_declared_terms_match_finite_differences(form, terms, in_manifest, caplog):
    panel = replace(with_covariates(PANEL, **form(PRICE)), manifest={"terms": terms} if in_manifest else {})
    draws = arbitrary_draws(panel, fixed=panel.covariates, random=(), terms={} if in_manifest else terms)
    demand, slopes = finite_differences(form, draws, np.ones(len(PANEL.training)))
    expected = (slopes / demand[..., None]).mean(axis=0).ravel()
    np.testing.assert_allclose(price_response(panel, draws).elasticities["mean"], expected, atol=1e-5)
    assert not caplog.text


def test_an_undeclared_multiple_of_the_price_is_not_held_fixed_in_silence(caplog):
    panel = with_covariates(PANEL, price=PRICE, p_x_income=PRICE * INCOME)
    price_response(panel, arbitrary_draws(panel, fixed=panel.covariates))
    assert '"p_x_income" is held fixed' in caplog.text


@pytest.mark.parametrize("formula", ["log(price)", "price * price"])
def test_a_declaration_that_the_values_contradict_or_that_has_no_derivative_here_is_refused(formula):
    panel = with_covariates(PANEL, price=PRICE, other=PRICE**2)
    with pytest.raises(InputError, match=r'"other" is declared'):
        price_response(panel, arbitrary_draws(panel, fixed=panel.covariates, terms={"other": formula}))
