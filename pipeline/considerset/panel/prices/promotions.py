"""Feature and display: 1 if any product of the item has one in that store and week."""

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.errors import InputError
from considerset.panel.database import Database, fetch_grid, has_rows

_BLANK = -1


def promotion_values(database: Database, flag: str, rule: str | None, offered: Flags) -> Floats:
    """(market, item). A value that is blank, and that the rule does not fill, is NaN."""
    table = _table_with(database, flag)
    database.execute(f"""
        CREATE OR REPLACE TABLE flags AS
        SELECT item, store, week, coalesce(max({flag}), {_BLANK}) AS flag
        FROM {table} SEMI JOIN own_stores USING (store) JOIN goods USING (product) JOIN items USING (brand)
        GROUP BY ALL
    """)
    query = "SELECT market, item, flag FROM flags JOIN markets USING (store, week)"
    listed = fetch_grid(database, query, offered.shape)
    audited = (listed >= 0).any(axis=1, keepdims=True) | (table == "promotions")
    blank = offered & ((listed == _BLANK) | ~audited)
    if rule is None and blank.any():
        raise InputError(
            f"`{flag}` is blank in {blank.any(axis=1).mean():.0%} of the store-weeks. Blank means not "
            "audited, not 0. Set `panel.blank_promotions` to `drop` (leave those purchases out), "
            "`chain` (use the audited stores' mean that week) or `zero`."
        )
    if rule == "chain":
        return np.where(blank, _chain_means(database, offered.shape), listed > 0)
    return np.where(blank, 0.0 if rule == "zero" else np.nan, listed > 0)


def _table_with(database: Database, flag: str) -> str:
    for table in ("promotions", "prices"):
        if has_rows(database, f"{table} WHERE {flag} IS NOT NULL"):
            return table
    raise InputError(
        f"panel.covariates: the source has no value of `{flag}`. Take it out of the list or, with a `tables` "
        "source, name that column under `promotions` or `prices`."
    )


def _chain_means(database: Database, shape: tuple[int, ...]) -> Floats:
    """The share of each week's audited stores that promoted the item; NaN if none was audited."""
    query = """
        WITH
        audits AS (SELECT week, count(DISTINCT store) AS audited FROM flags WHERE flag >= 0 GROUP BY ALL),
        runs AS (SELECT week, item, count(*) AS promoted FROM flags WHERE flag > 0 GROUP BY ALL)
        SELECT market, item, coalesce(promoted, 0) / audited
        FROM markets JOIN audits USING (week) CROSS JOIN (SELECT DISTINCT item FROM items)
        LEFT JOIN runs USING (week, item)
    """
    return fetch_grid(database, query, shape)
