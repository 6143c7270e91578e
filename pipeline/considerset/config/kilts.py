"""The `source` section for NielsenIQ files from the Kilts Center."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from considerset.config.base import PathOrUrl, listed
from considerset.config.kind import SourceSection


def _ascending(codes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(codes)))


Codes = Annotated[tuple[int, ...], BeforeValidator(listed), AfterValidator(_ascending), Field(min_length=1)]


class KiltsSource(SourceSection):
    has_till_lines: ClassVar[bool] = True
    can_be_simulated: ClassVar[bool] = True

    kind: Literal["kilts"] = "kilts"
    root: PathOrUrl
    """A folder that holds the panel and scanner files or their archives, at any depth; or one archive."""
    years: Codes
    modules: Codes
    retailer: int | None = None
    """A `retailer_code`. Unset: the one whose scanner stores have the most purchases."""

    @property
    def has_store_prices(self) -> bool:
        return True
