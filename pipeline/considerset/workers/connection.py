"""A Dask client for the length of a run: of an existing scheduler, or of a cluster that starts for it."""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError
from considerset.workers.advice import no_scheduler
from considerset.workers.local import local_cluster
from considerset.workers.tls import TLS_ADVICE, causes, explaining_tls

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_SECONDS_BETWEEN_SIGNS_OF_USE = 2.0
_LOCAL_SECONDS = 120.0
"""What a busy machine may need to restart a worker of a local cluster."""


def patience(settings: ClusterSettings) -> float:
    """The seconds to wait for the scheduler or for a first worker. A local cluster is there, so it can only be slow."""
    if settings.address:
        return settings.timeout
    return max(settings.timeout, _LOCAL_SECONDS)


@contextmanager
def connected(settings: ClusterSettings) -> Iterator[Client]:
    gc.collect()  # a client that failed to connect earlier would deadlock the new one's start if it were freed then
    with ExitStack() as cleanup:
        scheduler = settings.address or cleanup.enter_context(local_cluster(settings.workers))
        client = _connect(scheduler, settings)
        cleanup.callback(_close, client, settings.timeout)
        if settings.address:
            cleanup.enter_context(_keeping_awake(client))
        yield client


def _connect(scheduler: str | LocalCluster, settings: ClusterSettings) -> Client:
    from distributed import Client

    try:
        with explaining_tls(settings.address or "the local cluster"):
            return Client(scheduler, timeout=patience(settings), direct_to_workers=True, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        if any(isinstance(cause, ConnectionRefusedError) for cause in causes(error)):
            raise no_scheduler(settings) from error
        raise no_scheduler(settings, TLS_ADVICE) from error  # something may listen there, and want another protocol


def _close(client: Client, timeout: float) -> None:
    with suppress(OSError, RuntimeError):  # a scheduler that is gone cannot be taken leave of
        client.close(timeout=timeout)


@contextmanager
def _keeping_awake(client: Client) -> Iterator[None]:
    """Calls to actors bypass the scheduler, so with `--idle-timeout` it would shut down in mid-fit."""
    done = threading.Event()

    def show_use() -> None:
        while not done.wait(_SECONDS_BETWEEN_SIGNS_OF_USE):
            with suppress(Exception):  # a lost scheduler is noticed by whatever needs it next
                client.submit(int, pure=False)

    threading.Thread(target=show_use, daemon=True).start()
    try:
        yield
    finally:
        done.set()
