"""How aggregate demand over the training occasions answers to prices."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.analysis.engine.logit import probabilities
from considerset.arrays import Floats, Singles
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
    require_fitted(panel, draws)
    sweep = Sweep("elasticities", panel, draws, priced=True, **options)
    require_price(panel, draws.model, sweep.settings.price)
    demand, response = _demand_response(sweep)
    pairs = pd.MultiIndex.from_product([panel.items] * 2, names=["item", "price_of"])
    elastic = pd.DataFrame(summarize_ratios(response, demand), pairs).reset_index()
    ratios = summarize_ratios(response.swapaxes(1, 2), -response.diagonal(axis1=1, axis2=2))
    diverted = pd.DataFrame(ratios, pairs.set_names(["price_of", "item"])).reset_index().dropna()
    diverted = diverted[diverted["price_of"] != diverted["item"]].reset_index(drop=True)
    own = pd.DataFrame(ratio(response.diagonal(axis1=1, axis2=2), demand))
    return PriceResponse(elastic, diverted, pd.DataFrame(summarize(own[own != 0].median(axis=1))))


def _demand_response(sweep: Sweep) -> tuple[Floats, Floats]:
    """Demand as (draw, j), and ∂demand_j/∂log price_k as (draw, j, k)."""
    items = np.arange(len(sweep.panel.items))
    demand, response = np.zeros((sweep.n_draws, len(items))), np.zeros((sweep.n_draws, len(items), len(items)))
    for block_demand, block_overlap in sweep.map(_overlap, sweep.menus()):
        demand += block_demand
        response -= block_overlap
    # What an item loses the others gain. Unlike P − P², this loses no digits where P is near 1.
    response[:, items, items] = 0
    response[:, items, items] -= response.sum(axis=1)
    return demand, response


def _overlap(block: Block) -> tuple[Floats, Singles]:
    """Σ w·P_j as (draw, j), and Σ w·P_j·P_k·∂V_k/∂log price_k as (draw, j, k)."""
    draws, items = block.states.delta.shape
    demand, overlap = np.zeros((draws, items)), np.zeros((draws, items, items), np.float32)
    for tile in block.tiles():
        occasions, prices, weights = tile.occasions, tile.occasions.prices, tile.row_weights
        per_log_price = (prices.derivative() * (prices.level * weights[:, None])[:, None]).astype(np.float32)
        for step, states in tile.steps():
            chance, _ = probabilities(occasions, states)
            slopes = states.slopes[..., prices.terms].astype(np.float32)[:, occasions.subject]
            response = np.einsum("drt,rtk->drk", slopes, per_log_price)
            response *= chance
            demand[step] += weights.astype(np.float32) @ chance
            overlap[step] += chance.swapaxes(1, 2) @ response
    return demand, overlap
