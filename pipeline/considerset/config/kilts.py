"""The `source` section for NielsenIQ files from the Kilts Center."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from considerset.config.base import PathOrUrl, Section, listed


def _ascending(codes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(codes)))


Codes = Annotated[tuple[int, ...], BeforeValidator(listed), AfterValidator(_ascending), Field(min_length=1)]


class KiltsSource(Section):
    kind: Literal["kilts"] = "kilts"
    root: PathOrUrl
    """A folder that holds the panel and scanner files or their archives, at any depth; or one archive."""
    years: Codes
    modules: Codes
    retailer: int | None = None
    """A `retailer_code`. Unset: the one whose scanner stores have the most purchases."""
