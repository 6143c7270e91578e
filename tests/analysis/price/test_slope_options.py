"""Negative, independent, shifted and instrumented slopes through the analyses, against their formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import considerset as cs
from considerset.config.model import ModelSettings
from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.fit import fit_model
from considerset.study.prices import endogenous_panel

OPTIONS = {
    "negative": {"negative": ["price"]},
    "independent": {"correlated": False, "random": ["price", "display"]},
    "by": {"by": {"price": ["income", "region"], "display": ["income"]}},
    "instruments": {"instruments": {"price": ["cost"]}},
}
MODELS = {name: {"like": "MNL_RC"} | options for name, options in OPTIONS.items()}
MODELS["together"] = {key: value for model in MODELS.values() for key, value in model.items()}
MODELS["shared"] = MODELS["together"] | {"like": "MNL", "random": []}


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    panel = endogenous_panel(rng, subjects=60, items=4)
    values = np.concatenate([panel.values, rng.random((60, 1, 4)) < 0.3], axis=1)
    income = np.where(np.arange(60) % 5, rng.lognormal(4, 0.4, 60), np.nan)
    traits = pd.DataFrame({"income": income, "region": pd.Categorical(rng.choice(["n", "s"], 60))}, panel.subjects)
    occasions = panel.occasions.assign(holdout=panel.occasions["occasion"] == "14")
    return replace(panel, covariates=("price", "cost", "display"), values=values, traits=traits, occasions=occasions)


@pytest.fixture(scope="module")
def result(panel):
    sampler = {"chains": 1, "warmup": 100, "draws": 40, "subject_thin": 1}
    return cs.fit(panel, list(MODELS), define=MODELS, fixed=["price", "display"], **sampler)


class ByHand:
    """The stored draws of one model, read without the library's own formulas."""

    def __init__(self, result, name):
        self.panel, draws = result.panel, Draws(result.folder / name / "draws.zarr")
        self.model, self.read = draws.model, lambda name: draws.read(name)[0]
        normal = np.repeat(self.read("normal_mean" if self.model.negative else "beta")[:, None], 60, axis=1)
        if self.model.random:
            normal[..., : len(self.model.random)] += self.read("effects")
        if self.model.by:
            traits = self.panel.traits.assign(region=self.panel.traits["region"] == "s").astype(float)
            normal += np.einsum("it,dkt->dik", (traits - traits.mean()).fillna(0), self.read("slope_shift"))
        if self.model.negative:
            normal[..., 0] = -np.exp(normal[..., 0])
        self.slopes, self.sets = normal, next(draws.snapshots()).sets

    def residual(self):
        """(draw, market, item): ρ·v, by a regression with a dummy for each menu and each item."""
        if not self.model.instruments:
            return np.zeros((40, 60, 4))
        dummies = np.hstack([np.eye(60).repeat(4, axis=0), np.tile(np.eye(4), (60, 1))])
        others = np.column_stack([self.panel.column("display").ravel(), dummies])
        rest = (
            self.panel.column("price").reshape(-1, 1)
            - self.panel.column("cost").reshape(-1, 1) * self.read("first_stage").T
        )
        return ((rest - others @ np.linalg.lstsq(others, rest)[0]) * self.read("control")).T.reshape(40, 60, 4)

    def demand(self, price_factor=1.0, display=0.0):
        """(draw, item)."""
        who, market = self.panel.training["subject"], self.panel.training["market"]
        price, shown = self.panel.column("price") * price_factor, self.panel.column("display") + display
        utility = self.read("delta")[:, None] + self.residual()[:, market]
        utility += self.slopes[:, who, :1] * price[market] + self.slopes[:, who, 1:] * shown[market]
        return softmax(np.where(self.sets[:, who], utility, -np.inf), axis=2).sum(axis=1)


@pytest.mark.parametrize("name", MODELS)
def test_elasticities_are_finite_differences_with_the_residual_held(result, name):
    hand = ByHand(result, name)
    steps = [np.log(hand.demand(np.exp(step)) / hand.demand(np.exp(-step))) / 2e-5 for step in 1e-5 * np.eye(4)]
    expected = np.stack(steps, axis=2).mean(axis=0)
    np.testing.assert_allclose(result[name].elasticities()["mean"], expected.ravel(), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_a_scenario_holds_the_residual_too(result, name):
    changes = {"scale_price": {"item 1": 1.2}, "add_covariate": {"display": {"item 2": 1}}}
    units = result[name].scenario(**changes).items.query("measure == 'units'")
    expected = ByHand(result, name).demand(np.array([1.2, 1, 1, 1]), np.array([0, 1, 0, 0])).mean(axis=0)
    np.testing.assert_allclose(units["scenario"], expected, rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_willingness_to_pay_is_the_ratio_of_each_households_slopes(result, name):
    slopes = ByHand(result, name).slopes
    own = -slopes[..., 1] / slopes[..., 0]
    households = result[name].willingness_to_pay("households")
    np.testing.assert_allclose(households["estimate"], np.median(own, axis=0), rtol=1e-4)
    np.testing.assert_allclose(households["upper"], np.quantile(own, 0.975, axis=0), rtol=1e-4)
    middle = np.median(np.sort(own, axis=1)[:, 29:31], axis=0)
    assert middle[0] - 1e-5 <= result[name].willingness_to_pay()["estimate"].item() <= middle[1] + 1e-5
    if "negative" in MODELS[name]:
        assert result[name].willingness_to_pay("mean")["estimate"].item() == pytest.approx(
            np.median(own.mean(axis=1)), 1e-4
        )
    else:
        with pytest.raises(InputError, match=r"has no mean.*`model.negative`"):
            result[name].willingness_to_pay("mean")


def test_negative_slopes_are_reported_in_the_users_units_and_give_everybody_a_surplus(result):
    fit, hand = result["negative"], ByHand(result, "negative")
    mean, variance = hand.read("normal_mean")[:, 0], hand.read("normal_cov")[:, 0, 0]
    summary = fit.summary().set_index("parameter")["mean"]
    assert summary["beta[price]"] == pytest.approx(-np.exp(mean + variance / 2).mean())
    assert summary["random_sd[price]"] == pytest.approx(
        (np.exp(mean + variance / 2) * np.expm1(variance) ** 0.5).mean()
    )
    np.testing.assert_allclose(fit.household_coefficients()["mean"], hand.slopes[..., 0].mean(axis=0), rtol=1e-5)
    assert (fit.household_coefficients()["positive"] == 0).all()
    outcome = fit.scenario(scale_price={"other": 1.1})
    assert outcome.totals.set_index("measure")["mean"]["share_flat_slope"] == 0
    assert np.isfinite(outcome.subjects["surplus_change"]).all()


def test_independent_slopes_have_no_covariance(result):
    assert not ByHand(result, "independent").read("random_cov")[:, 0, 1].any()
    assert "random_cov[price,display]" not in set(result["independent"].summary()["parameter"])


def test_a_new_subject_is_predicted_from_its_traits_and_the_residual(result, panel):
    hand, traits = ByHand(result, "shared"), result.panel.traits
    twins = "new " + result.panel.subjects
    new = replace(result.panel, subjects=twins, traits=traits.set_axis(twins))
    chances = result["shared"].score(replace(new, occasions=new.training)).probabilities
    np.testing.assert_allclose(chances.groupby("item")["mean"].sum(), hand.demand().mean(axis=0), rtol=1e-4)


def test_a_history_leads_a_new_subject_to_what_its_fitted_twin_is_predicted(result):
    fit, twins = result["together"], "new " + result.panel.subjects
    new = replace(result.panel, subjects=twins, traits=result.panel.traits.set_axis(twins))
    own, again = (each.probabilities["mean"] for each in (fit.predict(), fit.score(new)))
    ignorant = fit.score(replace(new, occasions=new.occasions[new.occasions["holdout"]])).probabilities["mean"]
    assert (own - again).abs().mean() < 0.03 < (own - ignorant).abs().mean() / 2


@pytest.mark.slow
def test_the_other_analyses_and_the_report_take_every_option(result):
    fit = result["together"]
    assert 3 < fit.best_prices({"item 1": {"cost": 2, "lower": 2.1, "upper": 9}})["best_price"].item() <= 9
    menus = pd.DataFrame({"item": fit.panel.items, "price": 3.0, "display": 0.0, "cost": 2.0})
    np.testing.assert_allclose(fit.next_trip(menus).groupby("subject")["mean"].sum(), 1, rtol=1e-5)
    with pytest.raises(InputError, match="cost"):
        fit.next_trip(menus.drop(columns="cost"))
    with pytest.raises(InputError, match='"cost" is an instrument'):
        fit.scenario(add_covariate={"cost": {"item 1": 1}})

    page = result.report().read_text()
    for words in (
        "What the elasticity rests on",
        "Who responds to",
        "Instruments: together",
        "Willingness to pay",
    ):
        assert words in page
    medians = pd.read_parquet(result.folder / "elasticity_comparison.parquet").set_index("model")["mean"]
    own = fit.elasticities().query("item == price_of")["mean"]
    assert list(medians.index) == list(MODELS)
    assert own.min() < medians["together"] < own.max()
    assert set(cs.open_result(result.folder).variants) == set(MODELS)


@pytest.mark.slow
def test_such_a_fit_is_extended_to_the_same_draws_and_warm_starts_another(tmp_path, result):
    def fit(name, **options):
        model, sampler = ModelSettings(define=MODELS, fixed=["price", "display"]), options.pop("sampler")
        return fit_model(
            result.panel,
            "together",
            tmp_path / name,
            model=model,
            sampler=SamplerSettings(chains=1, **sampler),
            **options,
        )

    fit("paused", sampler={"warmup": 100, "draws": 15, "subject_thin": 1})
    extended = fit("paused", sampler={"warmup": 100, "draws": 40, "subject_thin": 1})
    assert extended.posterior().equals(Draws(result.folder / "together" / "draws.zarr").posterior())
    warm = fit("warm", sampler={"warmup": 0, "draws": 1}, start_from=tmp_path / "paused")
    for name in ("slope_shift", "control", "first_stage"):
        spread = extended.read(name).std(axis=1)
        assert (np.abs(warm.read(name)[:, 0] - extended.read(name)[:, 20]) <= 5 * spread).all()
