"""Starting a Prefect server for one command. `server_process` is the program that is started."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx

from considerset.errors import RunError

_STARTUP_SECONDS = 300


@contextmanager
def started_server(port: int | None) -> Iterator[str]:
    """The URL of its API. Without `port`, it takes any free one and a database that is thrown away."""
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
            last_line = log.read().strip().rpartition("\n")[2]
            raise RunError(f"The Prefect server did not start: {last_line}")
        yield url


def _wait_for(process: subprocess.Popen[bytes]) -> str | None:
    """The server's URL once it answers. It listens from the start, so one patient request is enough."""
    assert process.stdout is not None
    with suppress(ValueError, httpx.HTTPError):
        port = int(process.stdout.readline())
        url = f"http://127.0.0.1:{port}/api"
        httpx.get(f"{url}/health", timeout=_STARTUP_SECONDS, trust_env=False).raise_for_status()
        return url
    return None
