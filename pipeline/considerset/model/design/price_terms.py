"""How the price enters a model: as it is, through its logarithm, or multiplied by something else."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats, Integers
from considerset.config.formula import Factor, Term
from considerset.config.scenario import AnalysisSettings
from considerset.errors import InputError
from considerset.model.design.terms import declared_terms, stated_formulas
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import REGULAR_PRICE, is_derived, regular_prices
from considerset.panel.terms.computed import term_values

logger = logging.getLogger(__name__)


class PriceTerms(NamedTuple):
    """The prices of some menus. A *term* is a covariate that equals factor·price or factor·log(price)."""

    level: Floats
    """(menu, item)."""
    priced: Flags
    """(menu, item): available, and not a free outside option."""
    factor: Floats
    """(menu, term, item); 0 where the item has no price."""
    terms: Integers
    """(term): its position among the model's covariates."""
    logged: Flags
    """(term)."""

    @staticmethod
    def none(menus: int) -> PriceTerms:
        """For work that needs no prices: they take no memory."""
        level = np.zeros((menus, 0))
        terms = np.zeros(0, np.int64)
        return PriceTerms(level, level > 0, np.zeros((menus, 0, 0)), terms, terms > 0)

    def take(self, menus: Integers | Flags | slice) -> PriceTerms:
        return self._replace(level=self.level[menus], priced=self.priced[menus], factor=self.factor[menus])

    def derivative(self) -> Floats:
        """(menu, term, item): ∂term/∂price."""
        level = np.where(self.level > 0, self.level, 1.0)[:, None]
        return self.factor / np.where(self.logged[:, None], level, 1.0)

    def terms_at(self, level: Floats) -> Floats:
        """(menu, term, item): the terms at other prices."""
        return self.factor * np.where(self.logged[:, None], _log(level)[:, None], level[:, None])


def has_price(panel: Panel, model: Specification, price: str = "price") -> bool:
    """Whether choices depend on `price` in the model, so that it has elasticities."""
    reading = _PriceReading(panel, model, price)
    return reading.column is not None and any(map(reading.has_slope, model.covariates))


def moving_with(panel: Panel, model: Specification, price: str) -> list[str]:
    """The model's covariates that change when `price` does."""
    reading = _PriceReading(panel, model, model.term(price)[0].variable)
    return [name for name in model.covariates if name == price or reading.moves(name)]


def require_price(panel: Panel, model: Specification, price: str) -> None:
    if not has_price(panel, model, price):
        raise InputError(
            f'{model.variant} has no covariate "{price}"; it has {list(model.covariates)}. '
            "Set `price` to the name of the one that is the price, or fit the model with a price."
        )


def find_prices(panel: Panel, model: Specification, settings: AnalysisSettings) -> PriceTerms:
    """The prices of the panel's markets. A panel without a price has prices of 0 and no terms."""
    reading = _PriceReading(panel, model, settings.price, settings.held_fixed)
    level, priced = reading.levels
    free = [name for name in model.covariates if name not in settings.held_fixed and priced.any()]
    names = [name for name in free if reading.moves(name)] if any(map(reading.has_slope, free)) else []
    factor = np.zeros((len(level), len(names), len(panel.items)))
    logged = np.zeros(len(names), bool)
    for term, name in enumerate(names):
        factor[:, term], logged[term] = reading.factor(name)
    for name in free:
        if name not in (*names, *reading.stated, *model.computed) and reading.simplest_factor(name):
            logger.warning(
                '"%s" is held fixed when prices change, though it is a multiple of the price or of its logarithm. '
                "Declare it under `model.terms`, or list it under `held_fixed`.",
                name,
            )
    return PriceTerms(
        level, priced, factor, np.array([model.covariates.index(name) for name in names], np.int64), logged
    )


class _PriceReading:
    """Which covariates move with the price, and how. Only where nobody has stated a term do names decide.

    A change of price keeps the deals as they were: `regular_price` moves in proportion, and `price_cut` stays.
    """

    def __init__(self, panel: Panel, model: Specification, price: str, held_fixed: Collection[str] = ()) -> None:
        self.panel = panel
        self.stated = stated_formulas(panel, model)
        self.computed = model.computed
        self.held_fixed = held_fixed
        self.terms = declared_terms(panel, model, price.removeprefix("log_"))
        self.price = self._term(price)[0].variable
        forms = [(Factor(self.price, function),) for function in ("", "log")]
        self.column = next((name for form in forms for name in panel.covariates if self._term(name) == form), None)

    @cached_property
    def levels(self) -> tuple[Floats, Flags]:
        if self.column is None:
            return np.zeros(self.panel.available.shape), np.zeros_like(self.panel.available)
        values = self._values(self.column)
        priced = self.panel.available & ~((self.panel.items == self.panel.outside) & (values == 0))
        return np.where(priced, np.exp(values) if self._term(self.column)[0].logged else values, 0.0), priced

    def moves(self, name: str) -> bool:
        if self._is_derived(name):
            return name == REGULAR_PRICE and self.price == "price"
        if name in self.computed:
            return bool(self._moving(name))
        if self.stated or name in self.terms:
            return any(factor.variable == self.price for factor in self._term(name))
        return self.price.lower() in name.lower()

    def has_slope(self, name: str) -> bool:
        """Whether it moves, and not just in steps, as a level of `C(price)` does."""
        return self.moves(name) and all(factor.level is None for factor in self._moving(name))

    def factor(self, name: str) -> tuple[Floats, bool]:
        """What makes the covariate a multiple of the price or, if True, of its logarithm."""
        if self._is_derived(name):
            level, priced = self.levels
            return regular_prices(self.panel) / np.where(level > 0, level, 1.0) * priced, False
        if name in self.computed:
            found = self._computed_factor(name)
            claim = "depends on the price"
        elif name in self.terms:
            found = self._declared_factor(name)
            claim = "is declared to move with the price"
        else:
            found = self.simplest_factor(name)
            claim = "is named after the price"
        if found is None:
            raise InputError(
                f'The covariate "{name}" {claim}, but is not that multiple of the price or of its logarithm, so how '
                "it moves is unknown. Say how it was made under `model.terms`. If it does not move, list it under "
                "`held_fixed`. Otherwise fit the model without it."
            )
        return found

    def simplest_factor(self, name: str, forms: tuple[bool, ...] = (False, True)) -> tuple[Floats, bool] | None:
        """One that is constant, or depends on the market alone (an income, say), or on the item alone."""
        level, priced = self.levels
        values = self._values(name) * priced
        for constant_along, logged in product(((0, 1), (1,), (0,)), forms):
            base = _log(level) if logged else level
            squares = (base * base).sum(constant_along, keepdims=True)
            factor = (values * base).sum(constant_along, keepdims=True) / np.where(squares > 0, squares, 1.0)
            if np.abs(values - factor * base).max() <= 1e-4 * np.abs(values).max():
                return factor * priced, logged
        return None

    def _moving(self, name: str) -> list[Factor]:
        """The factors of a computed covariate that move with the price."""
        free = (factor for factor in self.computed.get(name, ()) if factor.variable not in self.held_fixed)
        return [
            each for each in free if (self.moves(each.variable) if each.level is None else each.variable == self.column)
        ]

    def _computed_factor(self, name: str) -> tuple[Floats, bool] | None:
        """That of its one moving factor, times the others."""
        moving, *again = self._moving(name)
        if again or moving.level is not None:
            return None
        if moving.logged and self._is_derived(moving.variable):  # it changes as the log of the price does
            moving_variable = self.price
        elif moving.logged and self._term(moving.variable) != (Factor(self.price),):
            return None
        else:
            moving_variable = moving.variable
        factor, logged = self.factor(moving_variable)
        others = tuple(each for each in self.computed[name] if each != moving)
        if moving.logged:  # the log of an item that is always free counts as 0
            factor = factor * self._values(moving_variable).any(axis=0)
        return factor * term_values(self.panel, others), logged or moving.logged

    def _declared_factor(self, name: str) -> tuple[Floats, bool] | None:
        """The product of the term's other factors. Where the panel lacks one, it is the covariate over the price."""
        others = [factor for factor in self.terms[name] if factor.variable != self.price]
        logged, *again = (factor.logged for factor in self.terms[name] if factor.variable == self.price)
        level, priced = self.levels
        base = _log(level) if logged else level
        values = self._values(name) * priced
        if all(other.variable in self.panel.covariates for other in others):
            factor: Floats = math.prod(
                (_log(self._values(v)) if function else self._values(v) for v, function, _ in others),
                start=priced.astype(np.float64),
            )
        elif (base == 0)[priced].any():
            return None if again else self.simplest_factor(name, (logged,))
        else:
            factor = values / np.where(priced, base, 1.0)
        agrees = np.abs(values - factor * base).max() <= 0.01 * np.abs(values).max()  # a file may hold it rounded
        return (factor, logged) if agrees and not again else None

    def _is_derived(self, name: str) -> bool:
        return is_derived(self.panel, name) or self.computed.get(name) == (Factor(name),)

    def _term(self, name: str) -> Term:
        return self.terms.get(name, (Factor(name),))

    def _values(self, name: str) -> Floats:
        return self.panel.column(name)


def _log(level: Floats) -> Floats:
    return np.log(np.where(level > 0, level, 1.0))
