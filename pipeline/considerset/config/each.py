"""The `each` section: one run for each category of the store."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, PositiveInt, model_validator

from considerset.config.base import Labels, Section

MODULE_COLUMNS = ("module", "product_module_code")
"""What `column` may be for a Kilts source."""

Changes = dict[str, Any]
"""Part of a config, as it is typed."""

_FOR_THE_WHOLE_STORE = ("output", "source", "simulate", "each", "cluster", "schedule")


class EachSettings(Section):
    column: str = Field(min_length=1)
    """Of the products. Each of its values is a category."""
    only: Labels = ()
    """The categories to run. Unset: all."""
    without: Labels = ()
    min_lines: PositiveInt = 100
    """A category with fewer till lines is listed as too small."""
    overrides: dict[str, Changes] = Field(default_factory=dict)
    """By category, the settings that differ from the rest of the config."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if both := set(self.only) & set(self.without):
            raise ValueError(f'"{min(both)}" is under both `only` and `without`; take it out of one')
        for category, changes in self.overrides.items():
            if shared := [key for key in changes if key in _FOR_THE_WHOLE_STORE]:
                raise ValueError(
                    f'`{shared[0]}` holds for the whole store; take it out of `overrides` for "{category}"'
                )
        return self

    def includes(self, category: str) -> bool:
        if self.only:
            return category in self.only
        return category not in self.without


def merged(content: Mapping[str, Any], changes: Mapping[str, Any]) -> Changes:
    """Sections are merged key by key. Any other value, a list too, is replaced."""
    result = dict(content)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(result.get(key), Mapping):
            result[key] = merged(result[key], value)
        else:
            result[key] = value
    return result
