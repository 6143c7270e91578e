"""What is added up over the purchases of whole demand. `measures` has the same for the choices alone.

On a row with L lines, item j has the chance P_j and q_j packs to the line.
With V'_k = ∂V_k/∂price_k:

    ∂packs_j/∂price_k = L·P_j·q_j·( V'_k·([j = k] − P_k)     choice
                                   + φ·P_k·V'_k               incidence
                                   + [j = k]·q'_k/q_k         packs
                                   − ρ·∂stock/∂price_k )      stock
"""

from typing import NamedTuple

import numpy as np

from considerset.analysis.engine.demand.measures import Per, Profit, Sales, Till, pull_of
from considerset.analysis.engine.demand.plan import in_weeks
from considerset.analysis.engine.demand.purchases import Purchases, Step
from considerset.analysis.engine.occasions import Occasions
from considerset.arrays import Floats, Integers, Singles
from considerset.demand import kernels
from considerset.demand.quantities import Quantities

PARTS = ("choice", "incidence", "packs", "stock")
"""A change for one week has only the first three in that week."""


class WholeResponse(NamedTuple):
    """To a price that moves in all weeks."""

    packs: Floats
    """(draw, item)."""
    derivatives: Floats
    """(draw, item, item whose price moves)."""
    own: Floats
    """(draw, part, item): the diagonal of those, split up."""
    category: Floats
    """(draw, part, item whose price moves): their sums over the items, split up."""


class Spread(NamedTuple):
    """Sales, and how far the packs that are counted may lie from them by chance."""

    packs: Floats
    """(draw, span, item), like the next two."""
    revenue: Floats
    variance: Floats
    shared_variance: Floats
    """(draw, span, 1): what the sum of all items has besides theirs, since a household buys several at once."""


class WholeTill(Till):
    def __init__(
        self, occasions: Occasions, weights: Floats, spans: Integers, quantities: Quantities, per: Per
    ) -> None:
        super().__init__(occasions, weights, spans, per)
        self._quantities = quantities

    def whole_sales(self, bought: Purchases) -> Sales:
        packs = bought.packs * _by_item(bought.lines)
        return Sales(self._sum(packs), self._sum(packs * self._level))

    def spread(self, step: Step, dispersion: Floats) -> Spread:
        """`dispersion` is that of the lines, by draw. A variance takes each row's weight twice."""
        bought = step.after
        further = bought.further
        of_packs = self._quantities.packs_dispersion[step.draws, None, None].astype(np.float32)
        squares = bought.choices.chance * (1 + further * (3 + further * (1 + 1 / of_packs)))
        together = self._weights * bought.lines**2 / dispersion[step.draws, None]
        clumps = np.square(bought.packs) * _by_item(together)
        shared = together * bought.per_line**2 - np.einsum("drj->dr", clumps)
        variance = self._sum((squares * _by_item(self._weights * bought.lines) + clumps).astype(np.float32))
        return Spread(*self.whole_sales(bought), variance, self._sum(_by_item(shared)))

    def whole_response(self, step: Step) -> WholeResponse:
        bought = step.after
        pull, of_packs = self._direct(step)
        appeal = self._quantities.appeal[step.draws, None].astype(np.float32)
        lines = _by_item(bought.lines)
        packs = bought.lines * bought.per_line
        gained = pull * (1 + bought.further)
        direct = (gained + of_packs) * lines + pull * _by_item((appeal - 1) * packs)
        of_stock = kernels.rate_derivatives(step.stock, packs, direct)

        weighted = (self._weights * bought.lines).astype(np.float32)
        sold = bought.packs * weighted[..., None]
        derivatives = (sold.swapaxes(1, 2) @ ((appeal[..., None] - 1) * pull + of_stock)).astype(np.float64)
        gained = _total(weighted, gained)
        of_packs = _total(weighted, of_packs)
        items = np.arange(sold.shape[2])
        derivatives[:, items, items] += gained + of_packs

        own_pull = np.einsum("drj,drj->dj", sold, pull)
        own = [gained - own_pull, appeal * own_pull, of_packs, np.einsum("drj,drj->dj", sold, of_stock)]
        weighted = (self._weights * packs).astype(np.float32)
        all_pull = _total(weighted, pull)
        category = [gained - all_pull, appeal * all_pull, of_packs, _total(weighted, of_stock)]
        return WholeResponse(np.einsum("drj->dj", sold), derivatives, np.stack(own, axis=1), np.stack(category, axis=1))

    def whole_profit(self, step: Step, costs: Floats) -> Profit:
        """The gradient is that of the profit of all spans, since a price moves the later weeks too."""
        bought = step.after
        margin = (self._prices.level - in_weeks(costs, self._occasions.period)) * self._prices.priced
        earned = bought.packs * margin.astype(np.float32)
        per_line = np.einsum("drj->dr", earned)
        later = kernels.later_profit(step.stock, bought.lines * bought.per_line, bought.lines * per_line)

        pull, of_packs = self._direct(step)
        worth = margin.astype(np.float32) + _by_item(later)
        displaced = (self._quantities.appeal[step.draws, None] - 1) * (per_line + later * bought.per_line)
        gradient = bought.packs * self._price_change + (pull * (1 + bought.further) + of_packs) * worth
        gradient += pull * _by_item(displaced)
        lines = _by_item(bought.lines)
        return Profit(self._sum(earned * lines), self._sum(gradient * lines))

    def _direct(self, step: Step) -> tuple[Singles, Singles]:
        """(draw, row, item): P·V', and P·q'."""
        choices = step.after.choices
        of_log_price = self._price_change / np.where(self._level > 0, self._level, np.float32(1))
        of_packs = choices.chance * step.after.further
        of_packs *= of_log_price
        of_packs *= self._quantities.packs_slopes[step.draws, :1, None].astype(np.float32)
        return pull_of(self._steepness(choices, self._derivatives), choices.chance), of_packs


def _by_item(values: Floats) -> Singles:
    return values.astype(np.float32)[..., None]


def _total(weights: Singles, values: Singles) -> Singles:
    """(draw, item), from (draw, row) and (draw, row, item)."""
    return (weights[:, None] @ values)[:, 0]
