"""The `schedule` section."""

from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from considerset.config.base import PathOrUrl, Section, later


def _check_cron(text: str) -> str:
    example = "give a cron line, such as '0 6 * * mon' for Mondays at 6:00"
    if len(text.split()) != 5:  # schedulers disagree on where a sixth field goes
        raise ValueError(f"five fields are needed: minute, hour, day, month and weekday; {example}")
    try:
        CronSim(text, datetime.now(UTC))
    except CronSimError as error:
        raise ValueError(f"{error}; {example}") from None
    return text


def _check_timezone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError("unknown time zone; give a name such as America/Chicago")
    return name


Cron = Annotated[str, AfterValidator(_check_cron)]


class ScheduleSettings(Section):
    refresh: Cron | None = None
    """When to read new data and score it with the latest fit."""
    refit: Cron | None = None
    """When to read new data and fit again."""
    timezone: Annotated[str, AfterValidator(_check_timezone)] = "UTC"
    warm_start: bool = True
    """Whether a refit starts from the last state of the latest fit."""
    retries: NonNegativeInt = 3
    retry_delay: NonNegativeFloat = 120.0
    """Seconds between attempts after a passing fault."""
    settle: NonNegativeFloat = later(60.0)
    """Seconds for which the input files must have been left alone before a scheduled run reads them."""
    max_shrink: Annotated[float, Field(ge=0, le=1)] = later(0.2)
    """The share of its rows that an input may lose from one published result to the next."""
    keep: PositiveInt | None = later(None)
    """How many dated results of each flow to keep. Unset: all."""
    next_trip: Annotated[bool | PathOrUrl, Field(union_mode="left_to_right")] = later(False)
    """The menus from which a refresh forecasts every household's next trip: a file, or true for the source's prices."""
