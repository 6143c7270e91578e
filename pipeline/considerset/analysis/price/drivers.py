"""What moves sales besides the price: by how much each attribute of an offer multiplies the odds of its being chosen.

The odds are those of the average household. Where the attribute is part of a product, such as `price * display`, the
other factors stand at their mean over the training offers.
"""

import numpy as np
import pandas as pd

from considerset.arrays import Floats, Integers
from considerset.config.formula import ITEM, Factor, Term
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.model.design.price_terms import has_price, moving_with
from considerset.model.design.terms import declared_terms
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.panel.terms.computed import can_compute, term_values
from considerset.summaries import summarize_one

_COLUMNS = ["covariate", "is_flag", "step", "odds", "lower", "upper"]


def drivers(panel: Panel, draws: Draws, settings: AnalysisSettings) -> pd.DataFrame:
    """`covariate, is_flag, step, odds, lower, upper`, the strongest first.

    A covariate that runs from 0 to 1 `is_flag`, and its `step` is 1. That of any other is its standard deviation
    within the menus. The `odds` of an item against the others are multiplied by that much for one step.
    """
    model = draws.model
    terms = _terms(panel, model, settings)
    markets = panel.training["market"].unique()
    rows = []
    for factor in _attributes(panel, model, settings, terms):
        offers = _on_offer(panel, (factor,), markets)
        if (np.nanmax(offers, axis=1) == np.nanmin(offers, axis=1)).all():  # a trait, which is the same for all items
            continue
        is_flag = np.nanmin(offers) == 0 and np.nanmax(offers) == 1
        step = 1.0 if is_flag else _spread_within_menus(offers)
        per_unit = np.array([_mean_derivative(panel, term, factor, markets) for term in terms.values()])
        log_odds = summarize_one(draws.read("beta") @ per_unit * step)
        rows.append([str(factor), is_flag, step, *np.exp([log_odds["mean"], log_odds["lower"], log_odds["upper"]])])
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], "float64"))
    return table.sort_values("odds", key=lambda odds: -np.abs(np.log(odds)), kind="stable", ignore_index=True)


def clear_drivers(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose interval excludes 1."""
    return table[(table["lower"] > 1) | (table["upper"] < 1)]


def _terms(panel: Panel, model: Specification, settings: AnalysisSettings) -> dict[str, Term]:
    """What each fixed covariate is a product of, as far as the panel has the factors."""
    declared = declared_terms(panel, model, settings.price.removeprefix("log_"))
    known = {name: term for name, term in declared.items() if len(term) > 1 and can_compute(panel, term)}
    return {name: known.get(name, model.term(name)) for name in model.fixed}


def _attributes(panel: Panel, model: Specification, settings: AnalysisSettings, terms: dict[str, Term]) -> list[Factor]:
    """The factors other than the item and the price, whose variable enters the model in one form, and linearly."""
    factors = list(dict.fromkeys(factor for term in terms.values() for factor in term))
    left_out = {ITEM}
    if has_price(panel, model, settings.price):
        left_out |= {settings.price, settings.price.removeprefix("log_"), *moving_with(panel, model, settings.price)}
    left_out |= {factor.variable for term in terms.values() for factor in term if term.count(factor) > 1}
    numbers = [factor.variable for factor in factors if factor.level is None]
    left_out |= {variable for variable in numbers if numbers.count(variable) > 1}
    return [factor for factor in factors if factor.variable not in left_out]


def _mean_derivative(panel: Panel, term: Term, factor: Factor, markets: Integers) -> float:
    if factor not in term:
        return 0.0
    others = tuple(other for other in term if other != factor)
    return float(np.nanmean(_on_offer(panel, others, markets))) if others else 1.0


def _on_offer(panel: Panel, term: Term, markets: Integers) -> Floats:
    """(market, item): the term's values, and NaN where the item is not available."""
    return np.where(panel.available[markets], term_values(panel, term)[markets], np.nan)


def _spread_within_menus(offers: Floats) -> float:
    return float(np.nanstd(offers - np.nanmean(offers, axis=1, keepdims=True)))
