"""The rule that estimates prices where there is no table of them."""

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats
from considerset.config.source import Holdout
from considerset.ingest.coverage import packs
from considerset.panel.database import Database
from considerset.panel.prices.evidence import paid_price_findings
from considerset.panel.prices.paid import estimate_prices
from considerset.panel.prices.paid_index import Baskets, PriceEstimate
from considerset.panel.prices.sales import COLUMNS, Axes, Sales
from considerset.panel.scanner.items import NO_ITEM
from considerset.panel.scanner.till import Till
from considerset.panel.scanner.withheld import held_out_lines, lines_to_score

_PROMOTED = """
    SELECT week, product, sum(feature * lines)::DOUBLE AS feature, sum(display * lines)::DOUBLE AS display
    FROM (
        SELECT week, product, store, (max(feature) > 0)::INT AS feature, (max(display) > 0)::INT AS display
        FROM promotions WHERE feature > 0 OR display > 0 GROUP BY ALL
    ) JOIN store_lines USING (store) GROUP BY ALL
"""


def estimate_unseen_prices(till: Till) -> None:
    """It gives the lines their `holdout`, so that those which inform the prices are exactly those which are fitted."""
    if till.has_store_prices:
        return
    is_estimated = till.settings.unseen_prices == "estimated"
    till.findings += paid_price_findings(till.lines, is_estimated)
    if not is_estimated:
        return
    held_out = held_out_lines(till, warn=True)
    till.lines = till.lines.assign(holdout=held_out)
    if till.earlier and till.holdout in (None, Holdout()):
        held_out = lines_to_score(till.lines, till.earlier.panel)

    lines = till.lines[COLUMNS]
    if till.earlier and till.earlier.history is not None:
        before = till.earlier.history[till.earlier.history["week"] < lines["week"].min()]
        lines = pd.concat([before[COLUMNS], lines], ignore_index=True)
        held_out = np.concatenate([np.zeros(len(before), bool), held_out])
        till.add_goods(before[["product", "brand", "size"]].dropna().drop_duplicates())
    axes = Axes.of(lines)
    sales = Sales.of(lines, axes)
    guests = Sales.of(till.sales.loc[till.sales["household"].isna(), COLUMNS], axes)
    paid = estimate_prices(axes, sales, held_out, guests, _promoted(till.database, axes, sales, held_out))

    products = till.goods.drop_duplicates("product").set_index("product").reindex(axes.products)
    item = products["brand"].map(till.items.of_brand).fillna(NO_ITEM).to_numpy(np.int64)
    is_counted = sales.is_placed & ~held_out
    sold = np.bincount(sales.product[is_counted], packs(lines).to_numpy()[is_counted], len(products))
    baskets = Baskets.of(item, products["size"].to_numpy(), sold.astype(np.float64), till.settings.price_index)
    till.estimate = PriceEstimate(paid, baskets)


def _promoted(database: Database, axes: Axes, sales: Sales, held_out: Flags) -> Floats:
    """(week, product, 2): the share of the stores with a feature, and a display. Each counts by its fitted lines."""
    is_counted = (sales.store >= 0) & (~held_out | held_out.all())
    lines = np.bincount(sales.store[is_counted], minlength=len(axes.stores))
    database.register("store_lines", pd.DataFrame({"store": axes.stores.astype("string"), "lines": lines}))
    rows = database.sql(_PROMOTED).df()
    week = axes.weeks.get_indexer(rows["week"])
    product = axes.products.get_indexer(rows["product"])
    is_placed = (week >= 0) & (product >= 0)
    promoted = np.zeros((*axes.shape, 2))
    promoted[week[is_placed], product[is_placed]] = rows.loc[is_placed, ["feature", "display"]].fillna(0)
    return promoted / max(lines.sum(), 1)
