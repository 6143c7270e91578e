"""How aggregate demand over the training occasions answers to prices."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.demand.whole import WholeDemand
from considerset.analysis.engine.demand.whole_measures import PARTS, WholeResponse
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.arrays import Floats
from considerset.draws.store import Draws
from considerset.fitting.precision import monte_carlo_error
from considerset.model.design.price_terms import require_price
from considerset.panel.panel import Panel
from considerset.summaries import Summary, summarize, summarize_ratios


class PriceResponse(NamedTuple):
    elasticities: pd.DataFrame
    """`item, price_of, mean, sd, lower, upper`: Σ_it ∂P_ijt/∂log price_ikt ÷ Σ_it P_ijt, draw by draw.

    That is the percentage change in demand for `item` (j) when the price of `price_of` (k) rises by 1% in
    every market. It is NaN for an item that was never on offer. In whole demand it is of packs, for a lasting change.
    """
    diversion: pd.DataFrame
    """`price_of, item, mean, sd, lower, upper`: −(∂demand_j/∂log price_k) ÷ (∂demand_k/∂log price_k).

    That is the share of the demand lost by `price_of` (k) to a small price rise that goes to `item` (j).
    The shares of one `price_of` sum to 1; in whole demand, what they lack leaves the category. An item whose demand
    does not answer to its price has no rows.
    """
    median_elasticity: pd.DataFrame
    """One row of `mean, sd, lower, upper`: the median, draw by draw, of the items' own-price elasticities."""
    elasticity_parts: pd.DataFrame | None = None
    """In whole demand: `price_of, demand_of, horizon, part, mean, sd, lower, upper, mc_error`.

    `demand_of` is that `item` or the `category`, and a blank `price_of` stands for all prices at once. The `horizon` is
    `week` or `lasting`.
    """

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in self._asdict().items() if table is not None}


def price_response(panel: Panel, draws: Draws, **options: Unpack[Options]) -> PriceResponse:
    """Elasticities and diversion ratios, from one pass over the draws."""
    return response_in(Sweep("elasticities", panel, draws, priced=True, **options))


def response_in(sweep: Sweep) -> PriceResponse:
    """The same, for a caller that has further use for the sweep's `prices`."""
    panel = sweep.panel
    require_fitted(panel, sweep.draws)
    require_price(panel, sweep.draws.model, sweep.settings.price)
    plan = Plan.unchanged(len(panel.items))
    chains = sweep.draws.chains
    parts = None
    if whole := WholeDemand.of(sweep):
        lasting = whole.response(plan, per="log price")
        demand = lasting.packs
        response = lasting.derivatives
        parts = _parts_table(panel, lasting, chains)
    else:
        found = Demand.of(sweep).response(plan, per="log price")
        demand = found.packs[:, 0]
        response = found.derivatives[:, 0]
    pairs = pd.MultiIndex.from_product([panel.items] * 2, names=["item", "price_of"])
    elastic = pd.DataFrame(ratios_with_error(response, demand, chains), pairs).reset_index()
    ratios = ratios_with_error(response.swapaxes(1, 2), -response.diagonal(axis1=1, axis2=2), chains)
    diverted = pd.DataFrame(ratios, pairs.set_names(["price_of", "item"])).reset_index().dropna(subset="mean")
    diverted = diverted[diverted["price_of"] != diverted["item"]].reset_index(drop=True)
    own = pd.DataFrame(ratio(response.diagonal(axis1=1, axis2=2), demand))
    median = own[own != 0].median(axis=1).to_numpy()
    typical = pd.DataFrame(summarize(median) | {"mc_error": monte_carlo_error(median, chains)})
    return PriceResponse(elastic, diverted, typical, parts)


def ratios_with_error(above: Floats, below: Floats, chains: int) -> Summary:
    """`summarize_ratios`, and the Monte Carlo error of their means."""
    defined = np.where(below != 0, below, np.nan)
    return summarize_ratios(above, below) | {"mc_error": monte_carlo_error((above.T / defined.T).T, chains)}


def _parts_table(panel: Panel, found: WholeResponse, chains: int) -> pd.DataFrame:
    total = found.packs.sum(axis=1, keepdims=True)
    kinds = [
        ("category", [None], found.category.sum(axis=2, keepdims=True), total),
        ("item", list(panel.items), found.own, found.packs),
        ("category", list(panel.items), found.category, np.broadcast_to(total, found.packs.shape)),
    ]
    tables = []
    for demand_of, prices, derivatives, packs in kinds:
        for horizon, names in {"week": PARTS[:-1], "lasting": PARTS}.items():
            parts = derivatives[:, : len(names)].swapaxes(1, 2)
            parts = np.concatenate([parts, parts.sum(axis=2, keepdims=True)], axis=2)
            columns = {
                "price_of": pd.array(prices, "str").repeat(len(names) + 1),
                "demand_of": demand_of,
                "horizon": horizon,
                "part": [*names, "total"] * len(prices),
            }
            tables.append(pd.DataFrame(columns | ratios_with_error(parts, packs, chains)))
    return pd.concat(tables, ignore_index=True)
