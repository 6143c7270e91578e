"""A Prefect server on loopback that ends with the process that started it, however that one ends.

Usage: python -m considerset_flows.server_process PORT [SCRATCH_FOLDER]. It prints the port that it got.
With a scratch folder it serves one command's flows, without schedules or a UI, and leaves nothing behind.
"""

import os
import shutil
import socket
import sys
import threading


def _exit_with_parent(scratch: str | None) -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _serve(port: str, scratch: str | None = None) -> None:
    threading.Thread(target=_exit_with_parent, args=(scratch,), daemon=True).start()
    listener = socket.create_server(("127.0.0.1", int(port)))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=scratch is not None, final=True)
    uvicorn.Server(uvicorn.Config(app, log_level="error")).run(sockets=[listener])


if __name__ == "__main__":
    _serve(*sys.argv[1:])
