"""What may serve as an instrument for the price in scanner data. The queries read the tables that `prices` made."""

import logging

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.config.panel import PanelRules
from considerset.errors import InputError
from considerset.panel.database import Database, fetch_grid, has_rows
from considerset.panel.prices.index import store_prices, sum_by_brand

logger = logging.getLogger(__name__)

_ELSEWHERE = """
    WITH
    located AS (SELECT DISTINCT store, region FROM stores WHERE region IS NOT NULL),
    regions AS (
        SELECT item, week, region, sum(exact(price)) AS total, count(*) AS count
        FROM item_prices JOIN located USING (store) GROUP BY ALL
    ),
    chain AS (SELECT item, week, sum(total) AS total, sum(count) AS count FROM regions GROUP BY ALL)
    SELECT market, item,
        ratio(chain.total - coalesce(regions.total, 0), chain.count - coalesce(regions.count, 0)) / pow(2, 60)
    FROM markets JOIN located USING (store) JOIN chain USING (week) LEFT JOIN regions USING (item, week, region)
"""


def instrument_values(database: Database, rules: PanelRules, offered: Flags) -> dict[str, Floats]:
    """(market, item), for those among the rules' covariates."""
    makers = {"cost": _cost, "price_elsewhere": _price_elsewhere}
    return {
        name: _filled(name, make(database, rules, offered), offered)
        for name, make in makers.items()
        if name in rules.covariates
    }


def _cost(database: Database, rules: PanelRules, offered: Flags) -> Floats:
    """An index like that of the price."""
    if "cost" not in database.table("prices").columns:
        raise InputError(
            "panel.covariates: the source has no `cost`. Name that column in `source.prices.columns.cost`, or take "
            "it out of the list. Kilts data have no costs; use `price_elsewhere` there."
        )
    sum_by_brand(database, rules.price_index, has_store_prices=True, column="cost")
    return store_prices(database, offered.shape, "cost").values


def _price_elsewhere(database: Database, rules: PanelRules, offered: Flags) -> Floats:
    """The mean of the item's index over the retailer's stores in other regions, that week."""
    if not (has_rows(database, "prices") and has_rows(database, "stores WHERE region IS NOT NULL")):
        raise InputError(
            "panel.covariates: `price_elsewhere` needs store prices, and stores with a region. Give the source "
            "`prices` and `stores.columns.region`, or take it out of the list."
        )
    return fetch_grid(database, _ELSEWHERE, offered.shape)


def _filled(name: str, values: Floats, offered: Flags) -> Floats:
    """A gap takes the item's mean, which says nothing about its price that week."""
    known = offered & ~np.isnan(values)
    if not known.any():
        raise InputError(
            f"panel.covariates: `{name}` has no value in any store and week with a purchase. It needs "
            f"{'costs above 0' if name == 'cost' else 'prices from two regions or more'}; or take it out of the list."
        )
    if gaps := 1 - known.sum() / offered.sum():
        logger.warning("%s is unknown for %.2g%% of the offers, which get their item's mean.", name, 100 * gaps)
    return np.where(known, values, values.sum(axis=0, where=known) / known.sum(axis=0).clip(1))
