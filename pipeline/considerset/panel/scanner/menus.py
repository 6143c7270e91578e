"""What was on offer in each store and week, and at what price."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats
from considerset.config.panel import PROMOTIONS, PanelRules
from considerset.panel.database import Database
from considerset.panel.limits import check_size
from considerset.panel.prices.index import store_prices, weekly_prices
from considerset.panel.prices.instruments import instrument_values
from considerset.panel.prices.paid_index import PriceEstimate, item_prices
from considerset.panel.prices.promotions import promotion_values
from considerset.panel.scanner.items import Items

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Menus:
    """The arrays are (market, item). The outside option is always available, and all its values are 0."""

    markets: pd.DataFrame
    """`week`, and `store` if stores differ."""
    values: dict[str, Floats]
    available: Flags
    imputed: Flags

    @property
    def complete(self) -> Flags:
        """The markets in which no available item has a blank value."""
        return ~np.any([(np.isnan(grid) & self.available).any(axis=1) for grid in self.values.values()], axis=0)


def market_keys(rules: PanelRules, has_store_prices: bool, estimate: PriceEstimate | None) -> list[str]:
    prices_differ = has_store_prices or (estimate is not None and estimate.stores_differ)
    return ["store", "week"] if prices_differ or {*PROMOTIONS} & {*rules.covariates} else ["week"]


def build_menus(
    database: Database,
    markets: pd.DataFrame,
    items: Items,
    rules: PanelRules,
    has_store_prices: bool,
    estimate: PriceEstimate | None = None,
) -> Menus:
    shape = (len(markets), len(items.labels) - rules.outside)
    check_size(markets=shape[0], items=len(items.labels), covariates=len(rules.plain_covariates), occasions=0)
    database.register("markets", markets.assign(market=np.arange(len(markets))))
    database.register("items", pd.DataFrame({"brand": items.of_brand.index, "item": items.of_brand.to_numpy()}))
    if has_store_prices:
        prices = store_prices(database, shape)
        _warn_of_unpriced_stores(markets, ~np.isnan(prices.values) & ~prices.imputed)
    elif estimate is not None:
        prices = item_prices(estimate, markets, shape[1])
    else:
        prices = weekly_prices(database, markets["week"].to_numpy(np.int64), shape[1])
    available = ~np.isnan(prices.values)
    values = {"price": prices.values}
    for flag in PROMOTIONS:
        if flag in rules.covariates:
            values[flag] = promotion_values(database, flag, rules.blank_promotions, available)
    values |= instrument_values(database, rules, available)
    outside = ((0, 0), (0, int(rules.outside)))
    return Menus(
        markets,
        {name: np.pad(grid, outside) for name, grid in values.items()},
        np.pad(available, outside, constant_values=True),
        np.pad(prices.imputed, outside),
    )


def _warn_of_unpriced_stores(markets: pd.DataFrame, observed: Flags) -> None:
    priced = pd.Series(observed.any(axis=1)).groupby(markets["store"].to_numpy()).any()
    if not priced.all():
        logger.warning(
            "%d of %d stores, such as %s, have no price of their own in any week with a purchase, so all "
            "their prices are imputed. Check that purchases and prices spell the stores alike.",
            *((~priced).sum(), len(priced), priced.idxmin()),
        )
