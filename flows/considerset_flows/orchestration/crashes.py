"""Ending the runs whose process has died, which Prefect would show as running for good.

A run holds a lock of its own in its output folder. The operating system gives that up however the process ends,
so a run that Prefect thinks is running, and whose lock is free, is dead.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.context import FlowRunContext
from prefect.states import Crashed
from upath import UPath

from considerset.config.run import load_config
from considerset.errors import InputError
from considerset.locking import exclusive, is_held
from considerset.storage import Location, locate, remove

logger = logging.getLogger("considerset.flows")

_PAGE = 100
_TIME_TO_TAKE_THE_LOCK = {
    StateType.PENDING: timedelta(minutes=10),
    StateType.RUNNING: timedelta(minutes=1),
    StateType.CANCELLING: timedelta(minutes=1),
}

Parameters = dict[str, Any]


def _own_folder(output: Location, run: FlowRun) -> UPath:
    return locate(output) / ".runs" / str(run.id)


@contextmanager
def attending(output: Location) -> Iterator[None]:
    """Show that the current flow run is alive, for the length of the block."""
    context = FlowRunContext.get()
    if context is None or context.flow_run is None:
        yield
        return
    folder = _own_folder(output, context.flow_run)
    try:
        with exclusive(folder):
            yield
    finally:
        with suppress(Exception):  # what is left holds nothing up
            remove(folder)


def mark_dead_runs_of(config: str, restarting: bool = False) -> None:
    """`restarting` says that what launches this config's runs has been down, so that none can be about to begin."""

    def output_of(parameters: Parameters) -> Location:
        return load_config(config, parameters.get("overrides") or ()).output

    mark_dead_runs({"config": config}, output_of, restarting)


def mark_dead_runs(wanted: Parameters, output_of: Callable[[Parameters], Location], restarting: bool = False) -> None:
    """Set the dead among the runs with the `wanted` parameters to Crashed. If that fails, it is left to a later run."""
    try:
        with get_client(sync_client=True) as client:
            for run in _unfinished(client):
                if any(run.parameters.get(name) != value for name, value in wanted.items()):
                    continue
                with suppress(InputError):  # its overrides no longer fit the config, so there is no telling
                    folder = _own_folder(output_of(run.parameters), run)
                    _mark_if_dead(client, run, folder, restarting)
    except httpx.HTTPError as error:
        logger.warning("Prefect could not be told of earlier runs that crashed (%r).", error)


def _unfinished(client: SyncPrefectClient) -> list[FlowRun]:
    wanted = FlowRunFilter.model_validate({"state": {"type": {"any_": list(_TIME_TO_TAKE_THE_LOCK)}}})
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(flow_run_filter=wanted, limit=_PAGE, offset=len(runs)):
        runs += page
    return runs


def _mark_if_dead(client: SyncPrefectClient, run: FlowRun, folder: UPath, restarting: bool) -> None:
    if not _is_dead(run, folder, restarting):
        return
    if client.read_flow_run(run.id).state_id != run.state_id:  # it has ended, or begun, since it was listed
        return
    logger.warning("The run %s ended without a word, and is marked as crashed.", run.name)
    message = "Its process died. The next run goes on from what it stored."
    client.set_flow_run_state(run.id, Crashed(message=message), force=True)
    remove(folder)


def _is_dead(run: FlowRun, folder: UPath, restarting: bool) -> bool:
    folder.fs.invalidate_cache()
    if folder.exists():
        return not is_held(folder)
    if restarting:
        return True
    assert run.state is not None
    time_in_state = datetime.now(UTC) - run.state.timestamp
    return time_in_state > _TIME_TO_TAKE_THE_LOCK[run.state.type]
