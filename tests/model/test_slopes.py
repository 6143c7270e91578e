"""The laws behind `negative`, `by` and `instruments`, and what is refused of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.errors import InputError
from considerset.model.design.cautions import data_cautions
from considerset.model.design.specify import specify
from considerset.model.laws.slopes import Link, coefficient_moments
from considerset.study.prices import endogenous_panel


def specified(panel, **options):
    return specify(panel, "MNL_R", ModelSettings(**options), PriorSettings())


@pytest.fixture(scope="module")
def panel():
    panel = endogenous_panel(np.random.default_rng(0), subjects=40, items=4)
    traits = {"size": np.resize([1, 2, 10, np.nan], 40), "city": pd.Categorical(np.resize(["a", "b"], 40)), "one": 1.0}
    return replace(panel, traits=pd.DataFrame(traits, panel.subjects))


def with_cost(panel, cost):
    return replace(panel, values=np.stack([panel.column("price"), cost], axis=1))


def test_the_moments_of_partly_log_normal_slopes_are_those_of_their_draws(panel):
    terms = ["price", "cost", "log(price)"]
    model = specified(panel, fixed=terms, random=terms, negative=["price", "log(price)"])
    beta, cov = np.array([-0.3, 0.5, 0.2]), np.array([[0.2, 0.1, -0.05], [0.1, 0.3, 0], [-0.05, 0, 0.1]])
    slopes = Link.of(model).slopes(np.random.default_rng(0).multivariate_normal(beta, cov, 400_000))
    mean, covariance = coefficient_moments(model, beta, cov)
    np.testing.assert_allclose(mean, slopes.mean(axis=0), atol=4 * 0.55 / 400_000**0.5)
    np.testing.assert_allclose(covariance, np.cov(slopes.T), atol=4 * 0.5 / 400_000**0.5)


def test_a_term_stands_for_all_its_covariates_and_a_trait_for_all_its_levels_but_one(panel):
    model = specified(
        panel,
        fixed=["item * price"],
        random=["cost"],
        negative=["price*item"],
        by={"item * price": ["C(size)", "city"]},
    )
    assert model.negative == model.fixed == tuple(model.by)
    assert model.trait_labels == ["size[2]", "size[10]", "city[b]"]


def test_the_first_stages_error_is_the_spread_of_its_estimate_and_stores_do_not_shrink_it():
    rng, options = np.random.default_rng(1), {"instruments": {"price": "cost"}}
    stages = [specified(endogenous_panel(rng, subjects=40, items=3), **options).stage for _ in range(150)]
    scores = np.array([(stage.estimate[0] - 0.5) / stage.root[0][0] for stage in stages])
    assert abs(scores.mean()) < 4 / 150**0.5
    assert abs(scores.std() - 1) < 3 / 300**0.5

    one = endogenous_panel(rng, subjects=200)
    week = one.occasions["market"]
    stores = replace(
        one,
        values=np.tile(one.values, (5, 1, 1)),
        available=np.tile(one.available, (5, 1)),
        markets=pd.DataFrame({"market": np.arange(300).astype(str)}),
        occasions=one.occasions.assign(market=week + 60 * rng.integers(5, size=len(week)), time=week),
    )
    assert specified(stores, **options).stage.strength == pytest.approx(specified(one, **options).stage.strength, 0.02)


def test_only_a_weak_instrument_is_warned_of(panel):
    def cautions(panel):
        return data_cautions(panel, specified(panel, instruments={"price": "cost"}))

    assert cautions(panel) == []
    assert "instruments are weak" in cautions(with_cost(panel, np.random.default_rng(5).normal(size=(60, 4))))[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"negative": "cost"}, r'`model.negative` names "cost", which is not among the fixed'),
        ({"by": {"cost": "size"}}, r'`model.by` names "cost"'),
        ({"by": {"price": "sise"}}, r"\"sise\", which the data lack; the nearest are \['size'"),
        ({"by": {"price": "one"}}, "do not differ in one"),
        ({"by": {"price": "log(city)"}}, "needs numbers"),
        ({"by": {"price": "size * city"}}, "List single traits"),
        ({"instruments": {"price": "fuel"}}, 'no covariate "fuel"'),
        ({"instruments": {"cost": "price"}}, "not a single covariate"),
        ({"instruments": {"price": "cost"}, "fixed": ["price", "cost"]}, "both an instrument and in the model"),
        ({"instruments": {"price": "cost", "cost": "price"}}, "name one covariate"),
        ({"instruments": {"price": []}}, "at least one instrument"),
        *(
            ({key: value, "method": "paper"}, f"has `{key}`, which `sampler.method: paper`")
            for key, value in {
                "negative": "price",
                "correlated": False,
                "by": {"price": "size"},
                "instruments": {"price": "cost"},
            }.items()
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(panel, options, words):
    with pytest.raises(InputError, match=words):
        cs.fit(panel, "MNL_R", **options)


def test_an_instrument_that_is_the_price_or_the_same_for_all_items_is_refused(panel):
    with pytest.raises(InputError, match="only price again"):
        specified(with_cost(panel, 0.7 * panel.column("price")), instruments={"price": "cost"})
    with pytest.raises(InputError, match='"cost" says nothing'):
        specified(with_cost(panel, np.arange(60.0)[:, None] + np.arange(4)), instruments={"price": "cost"})
