"""The Prefect server that a command talks to: the user's own if one is set, or else one started for it."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.request import getproxies

import httpx
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

from considerset.errors import InputError, RunError

logger = logging.getLogger("considerset.flows")

_STARTUP_SECONDS = 300


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[None]:
    """Point Prefect at a live server for the length of the block.

    Unless PREFECT_API_URL names one, a server is started: with `port`, a full one with schedules and the UI,
    on Prefect's usual database; without, a bare one that is thrown away. Prefect can start such a one by
    itself, but that one prints tracebacks as it stops, and outlives a killed parent.
    """
    _bypass_proxies()
    if PREFECT_API_URL.value():
        require_server()
        with explaining_outages():
            yield
        return
    logger.info("Starting a Prefect server.")
    with _started(port) as url, temporary_settings({PREFECT_API_URL: url}), explaining_outages():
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


def _bypass_proxies() -> None:
    """Prefect's client would send even its requests to this machine through HTTP_PROXY. Runs inherit the setting."""
    proxies = getproxies()
    exempt = [host for host in proxies.pop("no", "").split(",") if host]
    if proxies and exempt != ["*"]:
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(dict.fromkeys([*exempt, "127.0.0.1", "localhost"]))
    try:
        httpx.Client().close()
    except (ImportError, ValueError) as error:
        raise InputError(
            f"Prefect cannot use the proxy in ALL_PROXY, HTTP_PROXY or HTTPS_PROXY ({type(error).__name__}). "
            "Give an http:// one, or install httpx[socks], or set NO_PROXY=* for this command."
        ) from None


def require_server() -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"The Prefect server at {client.api_url.host} does not answer ({type(error).__name__}). "
                "Start it, or unset PREFECT_API_URL."
            )


@contextmanager
def _started(port: int | None) -> Iterator[str]:
    command = [sys.executable, "-P", "-m", "considerset_flows.orchestration.server_process", str(port or 0)]
    settings = {"PREFECT_SERVER_UI_API_URL": "/api"}
    if port is None:
        scratch = tempfile.mkdtemp(prefix="considerset-prefect-")
        command.append(scratch)
        settings |= {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{scratch}/prefect.db",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        }
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command,
            env=os.environ | settings,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C must leave it up until the flows have recorded their end
        ) as process,
    ):
        url = _wait_for(process)
        if url is None:
            log.seek(0)
            reason = log.read().strip().rpartition("\n")[2]
            raise RunError(f"The Prefect server did not start: {reason}")
        yield url


def _wait_for(process: subprocess.Popen[bytes]) -> str | None:
    """The server's URL once it answers. It listens from the start, so one patient request is enough."""
    assert process.stdout is not None
    with suppress(ValueError, httpx.HTTPError):
        url = f"http://127.0.0.1:{int(process.stdout.readline())}/api"
        httpx.get(f"{url}/health", timeout=_STARTUP_SECONDS, trust_env=False).raise_for_status()
        return url
    return None
