"""How the price enters a model: as it is, through its logarithm, or multiplied by something else."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.config.panel import Interaction
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.panel.panel import Panel

_LOG = "log_"


class PriceTerms(NamedTuple):
    """The prices of some menus. A *term* is a covariate that equals factor·price or factor·log(price)."""

    level: NDArray[np.float64]
    """(menu, item)."""
    priced: NDArray[np.bool_]
    """(menu, item): available, and not a free outside option."""
    factor: NDArray[np.float64]
    """(menu, term, item); 0 where the item has no price."""
    terms: NDArray[np.int64]
    """(term): its position among the model's covariates."""
    logged: NDArray[np.bool_]
    """(term)."""

    @staticmethod
    def none(menus: int) -> PriceTerms:
        """For work that needs no prices: they take no memory."""
        level, terms = np.zeros((menus, 0)), np.zeros(0, np.int64)
        return PriceTerms(level, level > 0, np.zeros((menus, 0, 0)), terms, terms > 0)

    def take(self, menus: NDArray[np.int64] | NDArray[np.bool_] | slice) -> PriceTerms:
        return self._replace(level=self.level[menus], priced=self.priced[menus], factor=self.factor[menus])

    def derivative(self) -> NDArray[np.float64]:
        """(menu, term, item): ∂term/∂price."""
        level = np.where(self.level > 0, self.level, 1.0)[:, None]
        return self.factor / np.where(self.logged[:, None], level, 1.0)

    def terms_at(self, level: NDArray[np.float64]) -> NDArray[np.float64]:
        """(menu, term, item): the terms at other prices."""
        return self.factor * np.where(self.logged[:, None], _log(level)[:, None], level[:, None])


def model_covariates(draws: Draws) -> list[str]:
    """The fixed covariates, then those that are only random."""
    return list(dict.fromkeys((*draws.fixed, *draws.random)))


def has_price(panel: Panel, draws: Draws, price: str = "price") -> bool:
    """Whether choices depend on `price` in the fitted model, so that it has elasticities."""
    return _price_column(panel, price) is not None and bool(_moving_with(price, panel, draws))


def require_price(panel: Panel, draws: Draws, price: str) -> None:
    if not has_price(panel, draws, price):
        raise InputError(
            f'{draws.variant} has no covariate "{price}"; it has {model_covariates(draws)}. '
            "Set `price` to the name of the one that is the price, or fit the model with a price."
        )


def find_prices(panel: Panel, draws: Draws, settings: AnalysisSettings) -> PriceTerms:
    """The prices of the panel's markets. A panel without a price has prices of 0 and no terms.

    Every covariate of the model that is named after the price must be a term, with a factor that depends on
    the market (a household's income, say) or on the item.
    """
    level, priced = _price_levels(panel, settings.price)
    names = _moving_with(settings.price, panel, draws) if priced.any() else []
    names = [name for name in names if name not in settings.held_fixed]
    factor, logged = np.zeros((len(level), len(names), len(panel.items))), np.zeros(len(names), bool)
    for term, name in enumerate(names):
        factor[:, term], logged[term] = _as_term(panel, name, level, priced)
    terms = np.array([model_covariates(draws).index(name) for name in names], np.int64)
    return PriceTerms(level, priced, factor, terms, logged)


def _price_column(panel: Panel, price: str) -> str | None:
    return next((name for name in (price, _LOG + price) if name in panel.covariates), None)


def _moving_with(price: str, panel: Panel, draws: Draws) -> list[str]:
    """The model's covariates that have the price in their name, or are recorded as its interactions."""
    recorded = panel.manifest.get("settings", {}).get("panel", {}).get("interactions", ())
    origin = {made.label: made.covariate for made in map(Interaction.model_validate, recorded)}
    word = price.removeprefix(_LOG).lower()
    return [name for name in model_covariates(draws) if word in origin.get(name, name).lower()]


def _price_levels(panel: Panel, price: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    name = _price_column(panel, price)
    if name is None:
        return np.zeros(panel.available.shape), np.zeros_like(panel.available)
    column = panel.values[:, panel.covariates.index(name)]
    priced = panel.available & ~((panel.items == panel.outside) & (column == 0))
    return np.where(priced, np.exp(column) if name.startswith(_LOG) else column, 0.0), priced


def _as_term(
    panel: Panel, name: str, level: NDArray[np.float64], priced: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], bool]:
    """The simplest factor that makes the covariate a multiple of the price or, if True, of its logarithm."""
    column = panel.values[:, panel.covariates.index(name)] * priced
    for constant_along in ((0, 1), (1,), (0,)):
        for logged in (False, True):
            base = _log(level) if logged else level
            squares = (base * base).sum(constant_along, keepdims=True)
            factor = (column * base).sum(constant_along, keepdims=True) / np.where(squares > 0, squares, 1.0)
            if np.abs(column - factor * base).max() <= 1e-4 * np.abs(column).max():
                return factor * priced, logged
    raise InputError(
        f'The covariate "{name}" is named after the price, but is not a multiple of the price or of its '
        "logarithm, so how it moves with the price is unknown. If it does not move, list it under "
        "`held_fixed`. Otherwise fit the model without it."
    )


def _log(level: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log(np.where(level > 0, level, 1.0))
