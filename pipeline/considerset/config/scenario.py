"""The settings of the analyses that need choice probabilities, and the what-if questions that they answer."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, StrictInt, model_validator

from considerset.config.base import Labels, PathOrUrl, Section, listed


class AnalysisSettings(Section):
    price: str = "price"
    """The covariate that is the price."""
    held_fixed: Labels = ()
    """Covariates that have the price in their name but do not move with it, such as `last_price`."""
    weighted: bool = False
    """Whether aggregates use the subjects' survey weights."""
    max_draws: PositiveInt | None = None
    """The most stored states to use. Unset: from 200 on large panels to 10,000 on tiny ones."""
    seed: int = Field(0, ge=0)


SOURCE = "source"


class Costs(Section):
    """What a pack costs the seller."""

    costs: dict[str, NonNegativeFloat] | Literal["source"] | PathOrUrl = Field(
        default_factory=dict, union_mode="left_to_right"
    )
    """By item; or a file with the columns `item` and `cost`; or the panel's own."""
    margin: Annotated[float, Field(ge=0, le=1)] | None = None
    """For the items without a cost: the share of their mean price that is profit."""


class Scenario(Costs):
    """Changes that apply together, in every market. Keys are items, or covariates and then items."""

    scale_price: dict[str, PositiveFloat] = Field(default_factory=dict)
    add_price: dict[str, float] = Field(default_factory=dict)
    set_price: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    delist: Labels = ()
    consider: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """The chance that a subject who does not consider the item begins to."""
    scale_covariate: dict[str, dict[str, float]] = Field(default_factory=dict)
    add_covariate: dict[str, dict[str, float]] = Field(default_factory=dict)
    set_covariate: dict[str, dict[str, float]] = Field(default_factory=dict)
    weeks: Annotated[tuple[StrictInt | datetime.date, ...], BeforeValidator(listed), Field(min_length=1)] | None = None
    """When the changes apply: week numbers, or a date in each week. Unset: always."""

    @property
    def repriced(self) -> list[str]:
        return [*self.scale_price, *self.add_price, *self.set_price]

    @property
    def altered(self) -> list[tuple[str, str]]:
        """The covariates and items that change."""
        changes = (self.scale_covariate, self.add_covariate, self.set_covariate)
        return [(name, item) for change in changes for name, items in change.items() for item in items]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for item in self.repriced:
            if self.repriced.count(item) > 1:
                raise ValueError(f'the price of "{item}" is changed in two ways; keep one')
        for name, item in self.altered:
            if self.altered.count((name, item)) > 1:
                raise ValueError(f'the {name} of "{item}" is changed in two ways; keep one')
        for item in self.delist:
            if item in (*self.repriced, *self.consider, *(item for _, item in self.altered)):
                raise ValueError(f'"{item}" is delisted, so no other change applies to it; keep one')
        return self


class PriceRange(Section):
    """An item's unit cost, and the bounds within which its best price is sought."""

    cost: float
    lower: PositiveFloat
    upper: PositiveFloat

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower > self.upper:
            raise ValueError("`lower` is above `upper`; swap them")
        return self
