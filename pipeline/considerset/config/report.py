"""The `report` section."""

from pydantic import Field

from considerset.config.base import Section, later


class ReportSettings(Section):
    title: str = "What households consider and choose"
    csv: bool = False
    """Write every result table as CSV too."""
    compare: tuple[str, str] | None = None
    """A baseline and the model that the page describes. Unset: the richest model, and it without sets."""
    household: str | None = None
    """The household that the page takes as its example. Unset: a typical one."""
    household_ids: bool = False
    """Print households' ids on the page, instead of letters."""
    threshold: float | None = Field(None, gt=0, lt=1)
    """The probability above which an item is in an estimated set. Unset: the prior median of attention."""
    subjects: tuple[str, str] | None = later(None)
    """What the page on a table of counts calls one subject, and several. Unset: samples."""
    items: tuple[str, str] | None = later(None)
