"""The names of the audit's checks. Programs and configs rely on them, so they never change."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from considerset.config.base import Section, listed

Check = Literal[
    "repeated_lines",
    "line_types",
    "discount_lines",
    "returns",
    "weighed_goods",
    "guests",
    "odd_prices",
    "mixed_units",
    "price_level",
    "week_fit",
    "paid_and_listed",
    "bundles",
    "unpriced_purchases",
    "pooled_seller",
    "own_deals",
    "nearest_week",
    "filled_prices",
    "heavy_subject",
    "placeholder",
    "zero_prices",
    "price_range",
    "price_shift",
]
Checks = Annotated[tuple[Check, ...], BeforeValidator(listed)]


class Accepted(Section):
    """`panel.accept` alone, for the functions that take no other rule."""

    accept: Checks = ()
