"""A plan: how prices, promotions and availability differ from what they were, by week and item.

Every array is (week, item). The weeks are the periods of the `Calendar`, and a single row stands for all of them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.occasions import Occasions
from considerset.arrays import Flags, Floats, Integers


def in_weeks(values: NDArray[Any], weeks: Integers) -> NDArray[Any]:
    """(row or 1, item): an array of a plan, on rows that lie in these weeks."""
    return values if len(values) == 1 else values[weeks]


class Edit(NamedTuple):
    """In each market, the new value is scale·value + add. With a scale of 0, the value is set."""

    scale: Floats
    add: Floats

    @staticmethod
    def none(items: int) -> Edit:
        return Edit(np.ones((1, items)), np.zeros((1, items)))

    @property
    def changes_anything(self) -> bool:
        return bool((self.scale != 1).any() or self.add.any())

    @property
    def touched(self) -> Flags:
        """(item): whether it changes in any week."""
        return (self.scale != 1).any(axis=0) | self.add.any(axis=0)

    def apply(self, values: Floats, weeks: Integers) -> Floats:
        """`values` are (row, item)."""
        return in_weeks(self.scale, weeks) * values + in_weeks(self.add, weeks)

    def only_in(self, weeks: Flags) -> Edit:
        return Edit(np.where(weeks[:, None], self.scale, 1.0), np.where(weeks[:, None], self.add, 0.0))


@dataclass(frozen=True, kw_only=True)
class Plan:
    price: Edit
    covariates: Mapping[str, Edit] = field(default_factory=dict)
    """For other columns of the panel, such as a display. The model's terms follow them."""
    delisted: Flags
    """An item cannot be put on offer where it was not, since it has no price there."""
    reach: Floats
    """The chance that a subject who does not consider the item begins to."""

    @staticmethod
    def unchanged(items: int) -> Plan:
        return Plan(price=Edit.none(items), delisted=np.zeros((1, items), bool), reach=np.zeros((1, items)))

    @property
    def changes_anything(self) -> bool:
        return self.price.changes_anything or bool(self.covariates or self.delisted.any() or self.reach.any())

    @property
    def touched(self) -> Flags:
        """(item): whether anything about it changes in any week."""
        edits = [edit.touched for edit in (self.price, *self.covariates.values())]
        return np.any([*edits, self.delisted.any(axis=0), self.reach.any(axis=0)], axis=0)

    @property
    def weeks(self) -> int:
        """How many it tells apart."""
        edits = [array for edit in (self.price, *self.covariates.values()) for array in edit]
        return max(len(array) for array in (*edits, self.delisted, self.reach))

    def only_in(self, weeks: Flags) -> Plan:
        """The same in the flagged weeks, and no change in the others."""
        return Plan(
            price=self.price.only_in(weeks),
            covariates={name: edit.only_in(weeks) for name, edit in self.covariates.items()},
            delisted=self.delisted & weeks[:, None],
            reach=self.reach * weeks[:, None],
        )

    def menus(self, occasions: Occasions) -> Occasions:
        """The occasions, which have the plan's `covariates` already, with its prices and without the delisted items."""
        if self.delisted.any():
            occasions = occasions._replace(available=occasions.available & ~in_weeks(self.delisted, occasions.period))
        return repriced(occasions, self.price) if self.price.changes_anything else occasions


def repriced(occasions: Occasions, edit: Edit) -> Occasions:
    """With every term that moves with the price."""
    prices = occasions.prices
    level = np.where(prices.priced, edit.apply(prices.level, occasions.period), 0.0)
    values = occasions.values.copy()
    values[:, prices.terms] += prices.terms_at(level) - prices.terms_at(prices.level)
    return occasions._replace(values=values, prices=prices._replace(level=level))
