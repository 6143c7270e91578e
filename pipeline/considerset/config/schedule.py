"""The `schedule` section."""

from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, NonNegativeFloat, NonNegativeInt

from considerset.config.base import Section


def _check_cron(text: str) -> str:
    try:
        CronSim(text, datetime.now(UTC))
    except CronSimError as error:
        raise ValueError(f"{error}; give a cron line, such as '0 6 * * mon' for Mondays at 6:00") from None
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
