"""A private socket from the coordinator to an actor on a local worker.

On one machine, Dask's event loops and framing cost more per round than the network that they stand in for, and
they take it from the cores that do the work. The socket's path and key travel over Dask; it takes one caller.
"""

import os
import secrets
import socket
import struct
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Client, Connection, Listener

Invitation = tuple[str, bytes]


def share_cores(workers: int) -> Sequence[int | None]:
    """A core for each worker if they fill the machine, where Linux often wakes two on one core; otherwise none."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    return cores if len(cores) == workers else [None] * workers


def listen(answer: Callable[[bytes], bytes], core: int | None) -> Invitation | None:
    """Answer messages on a thread until the caller hangs up. None where there are no Unix sockets to be had."""
    key = secrets.token_bytes(32)
    try:
        listener = Listener(family="AF_UNIX", authkey=key)
    except (OSError, ValueError):
        return None

    def serve() -> None:
        if core is not None:
            with suppress(OSError):
                os.sched_setaffinity(0, {core})  # of this thread alone
        with listener:
            connection = listener.accept()
        with connection, suppress(EOFError, OSError):
            while True:
                connection.send_bytes(answer(connection.recv_bytes()))

    invitation = str(listener.address), key
    threading.Thread(target=serve, daemon=True).start()
    return invitation


def call(invitation: Invitation, timeout: float) -> Connection:
    """Connect. A message that stalls halfway, as to a frozen worker, raises OSError after `timeout` seconds."""
    connection = Client(invitation[0], "AF_UNIX", authkey=invitation[1])
    with socket.socket(fileno=os.dup(connection.fileno())) as twin:
        for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
            twin.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", int(timeout) + 1, 0))
    return connection
