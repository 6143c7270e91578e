"""Deployments of the flows for one config: as objects for `serve`, or described to prefect.yaml."""

from typing import Any

from prefect import Flow
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from considerset.config.run import load_config
from considerset.config.schedule import ScheduleSettings
from considerset.errors import InputError
from considerset.storage import locate
from considerset_flows import TELEMETRY_SETTINGS, flows

DEPLOYED = (
    flows.ingest,
    flows.panel,
    flows.fit,
    flows.predict,
    flows.elasticities,
    flows.report,
    flows.pipeline,
    flows.refresh,
    flows.refit,
)
_PAUSED_CRON = "0 0 1 1 *"
"""Stands in for a schedule that the config does not have."""


def deployments(config: str, overrides: list[str]) -> list[RunnerDeployment]:
    """One deployment per flow, named after the config file."""
    schedule = _schedule(config, overrides)
    return [_deployment(flow, config, overrides, schedule) for flow in DEPLOYED]


def _schedule(config: str, overrides: list[str]) -> ScheduleSettings:
    """The config's own check of cron lines knows no Prefect, which is what runs them."""
    schedule = load_config(config, overrides).schedule
    for name, cron in _crons(schedule).items():
        try:
            CronSchedule(cron=cron or _PAUSED_CRON)
        except ValueError:
            raise InputError(
                f"{config}: Prefect cannot run `schedule.{name}`, {cron!r}. "
                "Use only numbers, names, `*`, ranges, lists and steps, as in '0 6 * * mon'."
            ) from None
    return schedule


def _crons(schedule: ScheduleSettings) -> dict[str, str | None]:
    """By name, the flows that can be scheduled."""
    return {"refresh": schedule.refresh, "refit": schedule.refit}


def _deployment(flow: Flow, config: str, overrides: list[str], schedule: ScheduleSettings) -> RunnerDeployment:
    path = locate(config)
    cron = _crons(schedule).get(flow.name)
    return RunnerDeployment.from_flow(
        flow,
        name=path.stem,
        parameters={"config": str(path), "overrides": overrides},
        schedules=[Cron(cron, timezone=schedule.timezone)] if cron else [],
        concurrency_limit=None,  # a crash would hold its slot for good; `limit` and the lock keep runs apart
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def describe_config(path: str = "") -> dict[str, Any]:
    """The build step of prefect.yaml, whose templates cannot leave a schedule out, only pause it."""
    if not path or "{{" in path:  # Prefect leaves the template as it is if the variable is unset
        raise InputError("Set CONSIDERSET_CONFIG to the path of the config that is to be deployed.")
    schedule = _schedule(path, [])
    description: dict[str, Any] = {
        "name": locate(path).stem,
        "path": str(locate(path)),
        "timezone": schedule.timezone,
        "environment": TELEMETRY_SETTINGS,
    }
    for name, cron in _crons(schedule).items():
        description[name] = {"cron": cron or _PAUSED_CRON, "active": cron is not None}
    return description
