"""A Dask cluster on this machine whose workers are reached through relays that hold every reply back."""

import multiprocessing
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from distributed import LocalCluster
from distributed.utils import open_port

from considerset.config.sampler import ClusterSettings
from considerset.workers import Workers

HOST = "127.0.0.1"


def _pass_on(source: socket.socket, target: socket.socket, delay: float) -> None:
    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with suppress(OSError), target:
        while data := source.recv(1 << 22):
            time.sleep(delay)
            target.sendall(data)


def _relay(port: int, worker_port: int, delay: float) -> None:
    with socket.create_server((HOST, port)) as server:
        while True:
            caller, worker = server.accept()[0], socket.create_connection((HOST, worker_port))
            for direction in ((caller, worker, 0.0), (worker, caller, delay)):
                threading.Thread(target=_pass_on, args=direction, daemon=True).start()


@contextmanager
def delayed_workers(count: int, delay: float) -> Iterator[Workers]:
    """`delay` seconds are added to each round trip between this process and a worker."""
    with ExitStack() as cleanup:
        cluster = cleanup.enter_context(LocalCluster(n_workers=0, host=HOST, dashboard_address=f"{HOST}:0"))
        for _ in range(count):
            own, public = open_port(HOST), open_port(HOST)
            relay = multiprocessing.get_context("spawn").Process(target=_relay, args=(public, own, delay))
            relay.start()
            cleanup.callback(relay.kill)
            options = f"--listen-address tcp://{HOST}:{own} --contact-address tcp://{HOST}:{public}"
            options += " --no-nanny --no-dashboard --nthreads 1 --memory-limit 0"
            command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *options.split()]
            cleanup.callback(subprocess.Popen(command, stderr=subprocess.DEVNULL).kill)
        workers = cleanup.enter_context(Workers(ClusterSettings(address=cluster.scheduler_address)))
        workers.client.wait_for_workers(count, timeout=120)
        yield workers
