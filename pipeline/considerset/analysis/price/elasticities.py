"""How aggregate demand over the training occasions answers to prices."""

from typing import NamedTuple, Unpack

import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.draws.store import Draws
from considerset.model.design.price_terms import require_price
from considerset.panel.panel import Panel
from considerset.summaries import summarize, summarize_ratios


class PriceResponse(NamedTuple):
    elasticities: pd.DataFrame
    """`item, price_of, mean, sd, lower, upper`: Σ_it ∂P_ijt/∂log price_ikt ÷ Σ_it P_ijt, draw by draw.

    That is the percentage change in demand for `item` (j) when the price of `price_of` (k) rises by 1% in
    every market. It is NaN for an item that was never on offer.
    """
    diversion: pd.DataFrame
    """`price_of, item, mean, sd, lower, upper`: −(∂demand_j/∂log price_k) ÷ (∂demand_k/∂log price_k).

    That is the share of the demand lost by `price_of` (k) to a small price rise that goes to `item` (j).
    The shares of one `price_of` sum to 1. An item whose demand does not answer to its price has no rows.
    """
    median_elasticity: pd.DataFrame
    """One row of `mean, sd, lower, upper`: the median, draw by draw, of the items' own-price elasticities."""


def price_response(panel: Panel, draws: Draws, **options: Unpack[Options]) -> PriceResponse:
    """Elasticities and diversion ratios, from one pass over the draws."""
    return response_in(Sweep("elasticities", panel, draws, priced=True, **options))


def response_in(sweep: Sweep) -> PriceResponse:
    """The same, for a caller that has further use for the sweep's `prices`."""
    panel = sweep.panel
    require_fitted(panel, sweep.draws)
    require_price(panel, sweep.draws.model, sweep.settings.price)
    found = Demand.of(sweep).response(Plan.unchanged(len(panel.items)), per="log price")
    demand = found.packs[:, 0]
    response = found.derivatives[:, 0]
    pairs = pd.MultiIndex.from_product([panel.items] * 2, names=["item", "price_of"])
    elastic = pd.DataFrame(summarize_ratios(response, demand), pairs).reset_index()
    ratios = summarize_ratios(response.swapaxes(1, 2), -response.diagonal(axis1=1, axis2=2))
    diverted = pd.DataFrame(ratios, pairs.set_names(["price_of", "item"])).reset_index().dropna()
    diverted = diverted[diverted["price_of"] != diverted["item"]].reset_index(drop=True)
    own = pd.DataFrame(ratio(response.diagonal(axis1=1, axis2=2), demand))
    return PriceResponse(elastic, diverted, pd.DataFrame(summarize(own[own != 0].median(axis=1))))
