"""How far shoppers paid different prices for one product in one week, which one price for all stores cannot show."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.panel.audit.finding import HARMFUL
from considerset.panel.prices.sales import Axes, Sales

CLEAR_DIFFERENCE = 0.05
_FARTHEST = 0.7
"""In logarithms, from the product's median. A few mistyped prices must not pass for deals."""
_FEWEST_PAIRS = 100


class Spread(NamedTuple):
    pairs: int
    """Of lines of one product and week that were compared."""
    differing: float
    """The share of them whose prices clearly differ."""
    differing_in_one_store: float
    """The same for pairs of one store; 1 if there are too few to tell."""
    within_weeks: float
    """The share of the variance of a product's log price that lies within its weeks. A slope loses about as much."""

    @property
    def is_harmful(self) -> bool:
        return self.within_weeks >= HARMFUL and self.differing > 0

    @property
    def is_grave(self) -> bool:
        """Loyalty discounts and changes in mid-week give all real data some spread, but inside a store too."""
        is_large = self.within_weeks >= 0.35 and self.differing >= 0.15
        is_between_stores = self.differing >= 0.03 and self.differing_in_one_store < self.differing / 10
        return self.is_harmful and (is_large or is_between_stores)


def spread_of(sales: Sales, axes: Axes) -> Spread:
    sales = sales.only(~np.isnan(sales.price))
    logged = pd.Series(np.log(sales.price))
    off = (logged - logged.groupby(sales.product).transform("median")).clip(-_FARTHEST, _FARTHEST)
    lines = pd.DataFrame({"cell": sales.cells(axes), "store": sales.store, "product": sales.product, "off": off})
    lines = lines[lines.duplicated("cell", keep=False)].sort_values(["cell", "store"])
    if len(lines) < 2 * _FEWEST_PAIRS:
        return Spread(0, 0.0, 1.0, 0.0)
    anywhere = _differences(lines, ["cell"])
    in_one_store = _differences(lines[lines.duplicated(["cell", "store"], keep=False)], ["cell", "store"])
    variance = np.mean((lines["off"] - lines.groupby("product")["off"].transform("mean")) ** 2)
    return Spread(
        pairs=len(lines) // 2,
        differing=_share_differing(anywhere),
        differing_in_one_store=_share_differing(in_one_store) if len(in_one_store) >= 2 * _FEWEST_PAIRS else 1.0,
        within_weeks=float(min(np.mean(anywhere**2) / 2 / max(variance, 1e-12), 1.0)),
    )


def _differences(lines: pd.DataFrame, keys: list[str]) -> Floats:
    """Between each line and the one that stands half its group away, and so is mostly another shopper's."""
    groups = lines.groupby(keys)["off"]
    size = groups.transform("size").to_numpy()
    place = groups.cumcount().to_numpy()
    off = lines["off"].to_numpy()
    return off - off[np.arange(len(off)) - place + (place + size // 2) % size]


def _share_differing(differences: Floats) -> float:
    return float(np.mean(np.abs(differences) > CLEAR_DIFFERENCE))
