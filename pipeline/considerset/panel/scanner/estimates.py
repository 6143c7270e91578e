"""The rule that estimates prices where there is no table of them."""

import numpy as np
import pandas as pd

from considerset.arrays import Flags
from considerset.config.source import Holdout
from considerset.ingest.coverage import packs
from considerset.panel.prices.evidence import paid_price_findings
from considerset.panel.prices.own_deals import store_series
from considerset.panel.prices.paid import estimate_prices
from considerset.panel.prices.paid_index import Baskets, ByStore, PriceEstimate
from considerset.panel.prices.promoted import promoted_series, promoted_shares
from considerset.panel.prices.sales import COLUMNS, Axes, Sales
from considerset.panel.scanner.items import NO_ITEM
from considerset.panel.scanner.till import Till
from considerset.panel.scanner.withheld import held_out_lines, lines_to_score


def estimate_unseen_prices(till: Till) -> None:
    """It gives the lines their `holdout`, so that those which inform the prices are exactly those which are fitted."""
    if till.has_store_prices:
        return
    if till.settings.unseen_prices == "estimated":
        till.lines = till.lines.assign(holdout=held_out_lines(till, warn=True))
        till.estimate = _estimate(till, *_evidence(till))
    till.findings += paid_price_findings(till.lines, till.estimate)


def _evidence(till: Till) -> tuple[pd.DataFrame, Flags]:
    """The households' lines, after any of earlier weeks, and which of them count as held out."""
    lines = till.lines[COLUMNS]
    held_out = till.lines["holdout"].to_numpy(bool)
    if till.earlier is None:
        return lines, held_out
    if till.holdout in (None, Holdout()):
        held_out = lines_to_score(till.lines, till.earlier.panel)
    if till.earlier.history is None:
        return lines, held_out
    before = till.earlier.history[till.earlier.history["week"] < lines["week"].min()]
    till.add_goods(before[["product", "brand", "size"]].dropna().drop_duplicates())
    return pd.concat([before[COLUMNS], lines], ignore_index=True), np.append(np.zeros(len(before), bool), held_out)


def _estimate(till: Till, lines: pd.DataFrame, held_out: Flags) -> PriceEstimate:
    axes = Axes.of(lines)
    sales = Sales.of(lines, axes)
    guests = Sales.of(till.sales.loc[till.sales["household"].isna(), COLUMNS], axes)
    is_fitted = sales.is_placed & ~held_out
    fitted = sales.only(is_fitted)
    promoted = promoted_shares(till.database, axes, fitted if is_fitted.any() else sales)
    paid = estimate_prices(axes, sales, held_out, guests, promoted)

    products = till.goods.drop_duplicates("product").set_index("product").reindex(axes.products)
    item = products["brand"].map(till.items.of_brand).fillna(NO_ITEM).to_numpy(np.int64)
    sold = np.bincount(fitted.product, packs(lines).to_numpy()[is_fitted], len(products)).astype(np.float64)
    baskets = Baskets.of(item, products["size"].to_numpy(), sold, till.settings.price_index)

    own = store_series(fitted, axes, paid.levels)
    if own is None:
        return PriceEstimate(paid, baskets)
    promoted = promoted_series(till.database, axes, own.series)
    by_store = estimate_prices(own.axes, own.of(sales), held_out, own.of(guests), promoted)
    return PriceEstimate(paid, baskets, ByStore(own.series, by_store))
