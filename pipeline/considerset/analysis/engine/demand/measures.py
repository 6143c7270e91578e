"""What is added up over the choices: packs, revenue and profit, and their derivatives in the prices.

Sums are by *span*: a week, or weeks that are taken together. A derivative is that of a span's sum when the item's price
moves in all the span's markets. With w the packs that a row stands for, and V'_k = ∂V_k/∂price_k:

    ∂packs_j/∂price_k = Σ w·P_k·V'_k·([j = k] − P_j)
    ∂profit/∂price_k  = Σ w·P_k·(1 + V'_k·(margin_k − Σ_j P_j·margin_j))
"""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.arrays import plain
from considerset.analysis.engine.demand import kernels
from considerset.analysis.engine.demand.choices import Choices
from considerset.analysis.engine.demand.plan import in_weeks
from considerset.analysis.engine.fitted import ratio
from considerset.analysis.engine.occasions import Occasions
from considerset.arrays import Floats, Integers, Singles
from considerset.numerics import lanes

Per = Literal["price", "log price"]
"""What a derivative is taken in: the price as it moves by an amount, or as it moves in proportion."""

_SPARSE = 0.3
"""While sets hold less than this share of the items, skipping the others is faster than a product of matrices."""


class Sales(NamedTuple):
    packs: Floats
    """(draw, span, item), like `revenue`."""
    revenue: Floats


class Response(NamedTuple):
    packs: Floats
    """(draw, span, item)."""
    derivatives: NDArray[Any]
    """(draw, span, item, item whose price moves)."""


class Profit(NamedTuple):
    profit: Floats
    """(draw, span, item)."""
    gradient: Floats
    """(draw, span, item whose price moves): of the profit on all items together."""


class Till:
    """Adds up the choices that are made on some occasions."""

    def __init__(self, occasions: Occasions, weights: Floats, spans: Integers, per: Per = "price") -> None:
        """`weights` are those of the rows, and `spans` gives each week's span."""
        self._occasions = occasions
        self._prices = occasions.prices
        self._weights = weights
        self._span = spans[occasions.period]
        self._spans = int(spans.max()) + 1
        self._per = per

    def sales(self, choices: Choices) -> Sales:
        packs = self._sum(choices.chance)
        # Rounding must neither make nor lose a pack.
        buying = (choices.odds.totals > 0).astype(np.float32)[..., None]
        packs *= ratio(self._sum(buying), packs.sum(axis=2, keepdims=True))
        return Sales(packs, self._sum(choices.chance * self._level))

    def response(self, choices: Choices) -> Response:
        """The diagonal is left to `with_own_derivatives`, once all rows have been added up."""
        chance = choices.chance
        draws, _, items = chance.shape
        steepness = self._steepness(choices, self._weighted_derivatives)
        derivatives = lanes.zeros(draws, self._spans, items, lanes.padded(items))
        if np.count_nonzero(chance[0]) < _SPARSE * chance[0].size:
            scratch = lanes.zeros(2, kernels.TOGETHER, lanes.padded(items))
            kernels.add_products(self._span, steepness, chance, derivatives, scratch)
        else:
            pull = pull_of(steepness, chance)
            for span, rows in self._rows_by_span.items():
                derivatives[:, span, :, :items] = chance[:, rows].swapaxes(1, 2) @ pull[:, rows]
        return Response(self._sum(chance), derivatives[..., :items])

    def profit(self, choices: Choices, costs: Floats) -> Profit:
        """`costs` are (week or 1, item)."""
        chance = choices.chance
        margin = ((self._prices.level - in_weeks(costs, self._occasions.period)) * self._prices.priced).astype(
            np.float32
        )
        earned = chance * margin
        advantage = margin - np.einsum("drj->dr", earned)[..., None]
        pull = pull_of(self._steepness(choices, self._derivatives), chance)
        gradient = chance * self._price_change + pull * advantage
        return Profit(self._sum(earned), self._sum(gradient))

    @cached_property
    def _level(self) -> Singles:
        return self._prices.level.astype(np.float32)

    @cached_property
    def _price_change(self) -> Singles:
        """(row, item): the price's own derivative."""
        return self._level if self._per == "log price" else self._prices.priced.astype(np.float32)

    @cached_property
    def _derivatives(self) -> Singles:
        """(row, term, item): those of the terms that move with the price."""
        return self._prices.derivative().astype(np.float32) * self._price_change[:, None]

    @cached_property
    def _weighted_derivatives(self) -> Singles:
        """With the sign of the effect on other items."""
        return self._derivatives * -self._weights.astype(np.float32)[:, None, None]

    @cached_property
    def _rows_by_span(self) -> dict[int, Integers | slice]:
        if self._spans == 1:
            return {0: slice(None)}
        return {span: np.flatnonzero(self._span == span) for span in np.unique(self._span)}

    def _steepness(self, choices: Choices, derivatives: Singles) -> kernels.Steepness:
        return kernels.Steepness(*plain(self._occasions.subject, choices.slopes[..., self._prices.terms], derivatives))

    def _sum(self, values: Singles) -> Floats:
        """From (draw, row, item) to the weighted sums as (draw, span, item)."""
        sums = np.zeros((len(values), self._spans, values.shape[2]))
        spans, weights, values = plain(self._span, self._weights, values)
        kernels.add_rows(spans, weights, values, sums)
        return sums


def with_own_derivatives(response: Response) -> Response:
    """What an item loses the others gain. Unlike P − P², this loses no digits where P is near 1."""
    derivatives = response.derivatives.astype(np.float64)
    items = np.arange(derivatives.shape[3])
    derivatives[..., items, items] = 0
    derivatives[..., items, items] = -derivatives.sum(axis=2)
    return Response(response.packs, derivatives)


def pull_of(steepness: kernels.Steepness, chance: Singles) -> Singles:
    pull = np.empty_like(chance)
    kernels.fill_pull(steepness, chance, pull)
    return pull
