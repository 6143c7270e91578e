"""The demand for a few items whose prices alone change, held in memory.

In a logit, all the other items then act as a single one, whose utility is the log of the sum of their odds. So the work
and the memory no longer grow with the number of items.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.demand.choices import Choices
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.measures import Per, Profit, Till
from considerset.analysis.engine.demand.plan import Edit, Plan, repriced
from considerset.analysis.engine.logit import sets_on
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.odds import Sets, find_odds
from considerset.analysis.engine.states import States
from considerset.analysis.engine.utility import Utility
from considerset.arrays import Flags, Floats, Integers, Singles


class _Buyers(NamedTuple):
    """Each occasion as a subject of its own. The last item stands for all the others."""

    utility: Singles
    """(draw, row, item), at the prices as they were."""
    members: Flags
    """(draw, row, item): considered and available."""
    slopes: Floats
    """(draw, row, term that moves with the price)."""


class FewItems(NamedTuple):
    occasions: Occasions
    weights: Floats
    buyers: _Buyers
    spans: Integers

    @staticmethod
    def of(demand: Demand, items: Integers) -> FewItems:
        """It takes some twenty bytes for each of the demand's draws, its occasions and these items."""
        blocks = demand.map(partial(_narrow_block, items=items), Plan.unchanged(len(demand.sweep.panel.items)))
        occasions, weights, buyers = zip(*(tile for block in blocks for tile in block), strict=True)
        return FewItems(Occasions.joined(occasions), np.concatenate(weights), _joined(buyers, axis=1), demand.spans)

    def draws_with_buyers(self) -> Integers:
        """Those in which somebody can choose one of the items."""
        return np.flatnonzero(self.buyers.members[..., :-1].any(axis=(1, 2)))

    def of_draw(self, draw: int) -> FewItems:
        """Without the occasions on which none of the items can be chosen."""
        rows = np.flatnonzero(self.buyers.members[draw, :, :-1].any(axis=1))
        buyers = _Buyers._make(array[draw, rows][None] for array in self.buyers)
        return FewItems(self.occasions.take(rows), self.weights[rows], buyers, self.spans)

    def profit(self, price: Edit, costs: Floats, per: Per) -> Profit:
        """As `Demand.profit`, where the arguments and the results have only these items."""
        rows = np.arange(len(self.weights))
        occasions = repriced(self.occasions._replace(subject=rows), Edit(_widened(price.scale), _widened(price.add)))
        buyers = self.buyers
        utility = Utility(lasting=buyers.utility, weekly=buyers.utility[:, :0], slopes=buyers.slopes)
        choices = Choices.of(occasions, utility, Sets(buyers.members, rows))
        found = Till(occasions, self.weights, self.spans, per).profit(choices, _widened(costs))
        return Profit(found.profit[..., :-1], found.gradient[..., :-1])


def _narrow_block(block: Block, items: Integers) -> list[tuple[Occasions, Floats, _Buyers]]:
    tiles = []
    for tile in block.tiles():
        steps = tuple(_buyers(tile.occasions, states, items) for _, states in tile.steps())
        tiles.append((_narrow_menus(tile.occasions, items), tile.row_weights, _joined(steps, axis=0)))
    return tiles


def _narrow_menus(occasions: Occasions, items: Integers) -> Occasions:
    """Their values are the changes in the price's terms, and so 0 at first."""
    prices = occasions.prices
    factor = _widened(prices.factor[..., items])
    return occasions._replace(
        values=np.zeros(factor.shape, np.float32),
        available=np.ones((len(factor), len(items) + 1), bool),
        openers=np.zeros((len(factor), 0, len(items) + 1), np.float32),
        prices=prices._replace(
            level=_widened(prices.level[:, items]),
            priced=_widened(prices.priced[:, items]),
            factor=factor,
            terms=np.arange(len(prices.terms)),
        ),
    )


def _buyers(occasions: Occasions, states: States, items: Integers) -> _Buyers:
    utility = Utility.of(states)
    sets = sets_on(occasions, states)
    others = occasions.available.copy()
    others[:, items] = False
    rest = find_odds(occasions._replace(available=others), utility, sets, beyond_set=False).log_sums()[..., None]
    has_rest = np.isfinite(rest)
    against_rest = utility.at(occasions, items[None]) - np.where(has_rest, rest, 0)
    inside = sets.members[..., items][:, sets.which] & occasions.available[:, items]
    return _Buyers(
        utility=_widened(against_rest.astype(np.float32)),
        members=np.concatenate([inside, has_rest], axis=2),
        slopes=states.slopes[..., occasions.prices.terms][:, occasions.subject],
    )


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    """With a 0 at the end of the last axis, for all the other items."""
    return np.concatenate([values, np.zeros_like(values, shape=(*values.shape[:-1], 1))], axis=-1)


def _joined(parts: tuple[_Buyers, ...], axis: int) -> _Buyers:
    return _Buyers._make(np.ascontiguousarray(np.concatenate(arrays, axis)) for arrays in zip(*parts, strict=True))
