"""Deployments of the flows for one config: served by this process, or described to prefect.yaml."""

from typing import Any

from prefect import Flow, serve
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import DeploymentApplyError, RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from considerset.config.run import load_config
from considerset.config.schedule import ScheduleSettings
from considerset.errors import InputError, RunError
from considerset.storage import locate
from considerset_flows import TELEMETRY_SETTINGS, flows
from considerset_flows.orchestration.server import require_server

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


def deployments(config: str, overrides: list[str]) -> list[RunnerDeployment]:
    """One deployment per flow, named after the config file."""
    schedule = _schedule(config, overrides)
    return [_deployment(flow, config, overrides, schedule) for flow in DEPLOYED]


def _schedule(config: str, overrides: list[str]) -> ScheduleSettings:
    """The config's own check of cron lines knows no Prefect, which is what runs them."""
    schedule = load_config(config, overrides).schedule
    for name in ("refresh", "refit"):
        try:
            CronSchedule(cron=getattr(schedule, name) or _PAUSED_CRON)
        except ValueError:
            raise InputError(
                f"{config}: Prefect cannot run `schedule.{name}`, {getattr(schedule, name)!r}. "
                "Use only numbers, names, `*`, ranges, lists and steps, as in '0 6 * * mon'."
            ) from None
    return schedule


def _deployment(flow: Flow, config: str, overrides: list[str], schedule: ScheduleSettings) -> RunnerDeployment:
    path, cron = locate(config), getattr(schedule, flow.name, None)
    return RunnerDeployment.from_flow(
        flow,
        name=path.stem,
        parameters={"config": str(path), "overrides": overrides},
        schedules=[Cron(cron, timezone=schedule.timezone)] if cron else [],
        concurrency_limit=None,  # a crash would hold its slot for good; `limit` and the lock keep runs apart
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def serve_deployments(served: list[RunnerDeployment]) -> None:
    """Run the deployments, one run at a time, until the process is stopped."""
    try:
        serve(*served, limit=1, print_starting_message=False)
    except Exception as error:
        require_server()
        if isinstance(error, DeploymentApplyError):
            raise InputError(f"The Prefect server refuses the deployments: {error}") from error
        raise RunError(f"Prefect's runner has stopped: {error!r}.") from error


def describe_config(path: str = "") -> dict[str, Any]:
    """The build step of prefect.yaml, whose templates cannot leave a schedule out, only pause it."""
    if not path or "{{" in path:
        raise InputError("Set CONSIDERSET_CONFIG to the path of the config that is to be deployed.")
    schedule = _schedule(path, [])
    crons = {"refresh": schedule.refresh, "refit": schedule.refit}
    return {
        "name": locate(path).stem,
        "path": str(locate(path)),
        "timezone": schedule.timezone,
        "environment": TELEMETRY_SETTINGS,
        **{name: {"cron": cron or _PAUSED_CRON, "active": cron is not None} for name, cron in crons.items()},
    }
