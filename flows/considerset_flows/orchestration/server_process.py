"""A Prefect server on loopback that ends with the process that started it, however that one ends.

Usage: python -m considerset_flows.orchestration.server_process PORT [SCRATCH_FOLDER]. It prints the port that it got.
With a scratch folder it serves one command's flows, without schedules or a UI, and leaves nothing behind.
"""

import os
import shutil
import socket
import sys
import threading
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose


def _only_own_origin(app: ASGIApp) -> ASGIApp:
    """Whoever reaches the API can run commands, and any page in the user's browser can reach 127.0.0.1.

    CORS alone would stop neither a form, nor a WebSocket, nor a site whose name is made to resolve to this machine.
    """

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_own(Headers(scope=scope)):
            answer = app
        elif scope["type"] == "http":
            answer = PlainTextResponse("This server answers only its own pages, at 127.0.0.1 or localhost.", 403)
        else:
            answer = WebSocketClose()
        await answer(scope, receive, send)

    return guarded


def _is_own(headers: Headers) -> bool:
    """Whether a request names this machine, and comes from a page of this server or from no page at all."""
    own_origin = f"http://{headers.get('host', '')}"
    names_this_machine = urlsplit(own_origin).hostname in ("127.0.0.1", "localhost", "::1")
    return names_this_machine and headers.get("origin", own_origin) == own_origin


def _exit_with_parent(scratch: str | None) -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _serve(port: str, scratch: str | None = None) -> None:
    threading.Thread(target=_exit_with_parent, args=(scratch,), daemon=True).start()
    listener = socket.create_server(("127.0.0.1", int(port)))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the parent reads no more, and a full pipe would block

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=scratch is not None, final=True)
    uvicorn.Server(uvicorn.Config(_only_own_origin(app), log_level="error")).run(sockets=[listener])


if __name__ == "__main__":
    _serve(*sys.argv[1:])
