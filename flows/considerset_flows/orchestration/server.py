"""The Prefect server that a command talks to: the user's own if one is set, or else one started for it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

from considerset.errors import RunError
from considerset_flows.orchestration.own_server import started_server
from considerset_flows.orchestration.proxies import bypass_proxies

logger = logging.getLogger("considerset.flows")


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[None]:
    """Point Prefect at a live server for the length of the block.

    Unless PREFECT_API_URL names one, a server is started: with `port`, a full one with schedules and the UI,
    on Prefect's usual database; without, a bare one that is thrown away. Prefect can start such a one by
    itself, but that one prints tracebacks as it stops, and outlives a killed parent.
    """
    bypass_proxies()
    if PREFECT_API_URL.value():
        require_server()
        with explaining_outages():
            yield
        return
    logger.info("Starting a Prefect server.")
    with started_server(port) as url, temporary_settings({PREFECT_API_URL: url}), explaining_outages():
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=5)
            EventsWorker.drain_all(timeout=5)


@contextmanager
def explaining_outages() -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:
        raise RunError(
            f"The Prefect server did not answer as it should ({type(error).__name__}). "
            "When it is back, the same command goes on from what was stored."
        ) from error


def require_server() -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"The Prefect server at {client.api_url.host} does not answer ({type(error).__name__}). "
                "Start it, or unset PREFECT_API_URL."
            )
