"""Covariates that are computed from a panel's own: products, logarithms, indicators, regular prices and cuts.

They are stored like any other, and the manifest lists them as `computed`. Since they follow from the rest, the
panel's fingerprint leaves them out, and a new term refits no other model.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.config.formula import ITEM, Factor, Term
from considerset.errors import InputError
from considerset.panel.limits import check_levels, check_size
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import REGULAR_PRICE, cut_depths, is_derived, regular_prices


def with_computed(panel: Panel, terms: Mapping[str, Term]) -> Panel:
    """The panel with these computed covariates, in place of any that it had.

    Regular prices that it had are kept, so that a menu whose price was changed for a plan shows another cut.
    """
    given = panel.given
    if any(is_derived(panel, factor.variable) for term in terms.values() for factor in term):
        terms = {REGULAR_PRICE: (Factor(REGULAR_PRICE),), **terms}
    names = [name for name in terms if name not in given]
    if not names and given == panel.covariates:
        return panel
    covariates = (*given, *names)
    markets, items = panel.available.shape
    check_size(markets=markets, items=items, covariates=len(covariates), occasions=len(panel.occasions))
    values = np.empty((markets, len(covariates), items))
    for position, name in enumerate(covariates):
        values[:, position] = panel.column(name) if name in given else term_values(panel, terms[name])
    manifest = {key: value for key, value in panel.manifest.items() if key != "computed"}
    return replace(
        panel, covariates=covariates, values=values, manifest=manifest | ({"computed": names} if names else {})
    )


def with_regular_prices(panel: Panel, regular: Floats) -> Panel:
    """The panel with these, (market, item), as a column of its own, and with no computed covariate."""
    panel = with_computed(panel, {})
    values = np.concatenate([panel.values, regular[:, None]], axis=1)
    return replace(panel, covariates=(*panel.covariates, REGULAR_PRICE), values=values)


def variable_values(panel: Panel, variable: str) -> Floats:
    """(market, item): a column of numbers, or what follows from the prices."""
    if not is_derived(panel, variable):
        return panel.column(variable)
    return regular_prices(panel) if variable == REGULAR_PRICE else cut_depths(panel)


def term_values(panel: Panel, term: Term) -> Floats:
    """(market, item); 0 where the item is unavailable."""
    factors = (_factor_values(panel, factor) for factor in term)
    return math.prod(factors, start=panel.available * 1.0) + 0.0


def multiply_out(term: Term, columns: Mapping[str, Floats]) -> Floats:
    """The same from plain columns of numbers, for a term without levels."""
    return math.prod((_as_factor(columns[factor.variable], factor) for factor in term), start=np.ones(1))


def _as_factor(values: Floats, factor: Factor) -> Floats:
    """An item that lacks the attribute has 0 for its logarithm too."""
    return np.log(np.where(values > 0, values, 1.0)) if factor.logged else values


def levels_of(panel: Panel, variable: str) -> list[str]:
    """The items, the levels of a categorical column, or the values that a column of numbers takes."""
    if variable == ITEM:
        return list(panel.items)
    if variable in panel.levels:
        return panel.levels[variable]
    values = np.unique(variable_values(panel, variable)[panel.available & (panel.items != panel.outside)])
    check_levels(variable, len(values))
    return [np.format_float_positional(value, trim="-") for value in values]


def has_variable(panel: Panel, factor: Factor) -> bool:
    is_categorical = factor.variable == ITEM or factor.variable in panel.levels
    is_numeric = factor.variable in panel.given or is_derived(panel, factor.variable)
    return is_numeric or (is_categorical and factor.level is not None)


def can_compute(panel: Panel, term: Term) -> bool:
    """Whether the panel has the term's variables, and values above 0 for its logarithms."""
    if not all(has_variable(panel, factor) for factor in term):
        return False
    return not any(_not_positive(panel, factor.variable).any() for factor in term if factor.logged)


def _not_positive(panel: Panel, variable: str) -> Flags:
    """(market, item). An item that lacks the attribute, as the outside option lacks a price, does not count."""
    values = variable_values(panel, variable)
    return panel.available & (values <= 0) & values.any(axis=0)


def _factor_values(panel: Panel, factor: Factor) -> Floats:
    if factor.level is None:
        if factor.logged:
            _require_positive(panel, factor.variable)
        return _as_factor(variable_values(panel, factor.variable), factor)
    if factor.variable == ITEM:
        return (panel.items == factor.level) * 1.0
    if factor.variable in panel.levels:
        return panel.column(str(factor)) if factor.level in panel.levels[factor.variable] else np.zeros(1)
    try:
        has_level = variable_values(panel, factor.variable) == float(factor.level)
        return has_level * (panel.items != panel.outside) * 1.0
    except ValueError:  # a word, which no number equals
        return np.zeros(1)


def _require_positive(panel: Panel, variable: str) -> None:
    values = variable_values(panel, variable)
    wrong = _not_positive(panel, variable)
    if wrong.any():
        market, item = np.argwhere(wrong)[0]
        seen = panel.occasions[panel.occasions["market"] == market]
        place = f'in market "{panel.markets["market"][market]}"'
        if len(seen):
            place = f'on occasion "{seen["occasion"].iloc[0]}" of subject "{panel.subjects[seen["subject"].iloc[0]]}"'
        raise InputError(
            f"log({variable}) needs values above 0, and {variable} is {values[market, item]:g} for item "
            f'"{panel.items[item]}" {place}. Mend or delete such occasions, or use {variable} without the log.'
        )
