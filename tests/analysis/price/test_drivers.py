"""What moves sales, against the formula."""

from types import SimpleNamespace

import numpy as np
import pytest

from considerset.analysis.price.drivers import drivers
from considerset.config.formula import Factor
from considerset.config.scenario import AnalysisSettings
from considerset.panel.terms.computed import with_computed
from tests.analysis.helpers import covariate, hand_model, small_panel, with_covariates

PANEL = small_panel(subjects=30)
PRICE, FEATURE = covariate(PANEL, "price"), covariate(PANEL, "feature")


def found(panel, coefficients, **options):
    beta = np.array(list(coefficients.values())) * np.linspace(0.9, 1.1, 41)[None, :, None]
    draws = SimpleNamespace(model=hand_model(tuple(coefficients), **options), read=lambda name: beta)
    return drivers(panel, draws, AnalysisSettings()).set_index("covariate")


def test_a_flag_is_switched_on_and_a_number_rises_by_its_spread():
    rng = np.random.default_rng(0)
    income = np.ones_like(PRICE) * rng.normal(size=(len(PRICE), 1))
    panel = with_covariates(PANEL, price=PRICE, size=rng.normal(size=PRICE.shape), feature=FEATURE, income=income)
    table = found(panel, {"price": -9, "size": -0.5, "feature": np.log(7), "income": 5})
    assert list(table.index) == ["feature", "size"]
    assert list(table["is_flag"]) == [True, False]
    assert list(table["odds"]) == pytest.approx([7, np.exp(-0.5 * panel.spread("size"))])
    assert list(table.loc["feature", ["lower", "upper"]]) == pytest.approx([7**0.905, 7**1.095])


def test_a_product_with_the_price_counts_at_the_mean_price():
    computed = {"price * feature": (Factor("price"), Factor("feature"))}
    panel = with_computed(PANEL, computed)
    table = found(panel, {"price": -1, "feature": 2, "price * feature": -0.3}, computed=computed)
    markets = panel.training["market"].unique()
    assert dict(table["odds"]) == pytest.approx(
        {"feature": np.exp(2 - 0.3 * PRICE[markets][panel.available[markets]].mean())}
    )
