"""Which brands are items, which are pooled, and which are left out."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from considerset.config.panel import PanelRules
from considerset.errors import InputError

OTHER = "other"
OUTSIDE = "outside"
NO_ITEM = -1


class Items(NamedTuple):
    labels: pd.Index
    of_brand: pd.Series
    """The item's position, for each brand that has one."""


def rank_brands(store_weeks: pd.Series, purchases: pd.Series) -> list[str]:
    """Brands by the number of store-weeks with a price, then by purchases, then by name."""
    scores = pd.DataFrame({"store_weeks": store_weeks, "purchases": purchases}).fillna(0).rename_axis("brand")
    return list(scores.sort_values(["store_weeks", "purchases", "brand"], ascending=[False, False, True]).index)


def rank_by_sales(store_weeks: pd.Series, purchases: pd.Series) -> list[str]:
    """Brands by purchases, then by name. Those that never have a price come last, since they cannot be on offer."""
    return rank_brands(store_weeks.clip(upper=1), purchases)


def choose_items(ranking: list[str], rules: PanelRules, fixed: Sequence[str] | None) -> Items:
    """The top brands, or the `fixed` ones, then the pool. A brand called `other` joins the pool."""
    not_brands = (OTHER, OUTSIDE) if rules.outside else (OTHER,)
    if rules.outside and OUTSIDE in ranking:
        raise InputError(f"panel.outside: a brand is called {OUTSIDE!r}, as the outside option is. Rename it.")
    brands = [brand for brand in ranking if brand != OTHER]
    own = brands[: rules.top_brands] if fixed is None else [item for item in fixed if item not in not_brands]
    of_brand = {brand: position for position, brand in enumerate(own)}
    room = None if rules.pool_brands is None else max(rules.pool_brands - len(own), 0)
    pooled = [brand for brand in brands if brand not in of_brand][:room]
    if OTHER in ranking:
        pooled.append(OTHER)
    has_pool = bool(pooled) if fixed is None else OTHER in fixed
    labels = list(own)
    if has_pool:
        of_brand |= dict.fromkeys(pooled, len(own))
        labels.append(OTHER)
    if rules.outside:
        labels.append(OUTSIDE)
    return Items(pd.Index(labels), pd.Series(of_brand, dtype="int64"))
