"""What the `source` section says of itself, whatever its kind. `sources` has all that takes reading a file."""

from typing import ClassVar

from considerset.config.base import Section


class SourceSection(Section):
    has_till_lines: ClassVar[bool] = False
    """Whether it is scanner data, of which the `panel` rules make a panel."""
    is_ingested: ClassVar[bool] = True
    """Whether its files are turned into the `tables` folder."""
    can_be_simulated: ClassVar[bool] = False

    @property
    def has_store_prices(self) -> bool:
        return False
