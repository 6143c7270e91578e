"""A Dask client for the length of a run: of an existing scheduler, or of a cluster that starts for it."""

from __future__ import annotations

import gc
import logging
import ssl
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_LOCAL_CONFIG = {
    # Otherwise a worker that is not back 15 s after it died is never started again.
    "distributed.deploy.lost-worker-timeout": "365 days",
    # Dask's own profiling wakes a worker a hundred times a second, and each time holds up a round of messages.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
# A terminal sends Ctrl-C to the local workers too. It is this process that closes them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_SECONDS_BETWEEN_SIGNS_OF_USE = 2.0
_TLS_ADVICE = (
    "A scheduler with TLS needs a `tls://` address, and DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ...__CLIENT__CERT and "
    "...__CLIENT__KEY must name files of the scheduler's authority; one without needs `tcp://`."
)


@contextmanager
def connected(settings: ClusterSettings) -> Iterator[Client]:
    gc.collect()  # a client that failed to connect earlier would deadlock the new one's start if it were freed then
    with ExitStack() as cleanup:
        client = _connect(settings.address or cleanup.enter_context(_local_cluster(settings.workers)), settings)
        cleanup.callback(_close, client, settings.timeout)
        if settings.address:
            cleanup.enter_context(_keeping_awake(client))
        yield client


def unreachable(settings: ClusterSettings, detail: str = "") -> RunError:
    return RunError(
        f"No Dask scheduler answers at {settings.address or 'the local cluster'}. Check that it runs and that "
        f"`cluster.address` is right, or leave the address out to use workers on this machine. {detail}".rstrip()
    )


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    import dask
    from distributed import LocalCluster

    chatter = logging.getLogger("distributed")  # `silence_logs` misses what reaches the root's handlers
    with dask.config.set(_LOCAL_CONFIG), ExitStack() as cleanup:
        cleanup.callback(chatter.setLevel, chatter.level)
        chatter.setLevel(logging.CRITICAL)
        with _explaining_tls("the local cluster"):
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
        yield cleanup.enter_context(cluster)


def _connect(target: Any, settings: ClusterSettings) -> Client:
    from distributed import Client

    try:
        with _explaining_tls(settings.address or "the local cluster"):
            return Client(target, timeout=settings.timeout, direct_to_workers=True, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        answered = not any(isinstance(cause, ConnectionRefusedError) for cause in _causes(error))
        raise unreachable(settings, _TLS_ADVICE * answered) from error


@contextmanager
def _explaining_tls(where: str) -> Iterator[None]:
    """Dask reports these mistakes as half a dozen types of error, some of them wrapped in others."""
    try:
        yield
    except Exception as error:
        for cause in reversed(list(_causes(error))):
            of_files = isinstance(cause, FileNotFoundError | PermissionError | IsADirectoryError)
            refused = isinstance(cause, ssl.SSLError) and not isinstance(cause, ssl.SSLEOFError)
            of_settings = not isinstance(cause, OSError) and any(word in str(cause) for word in ("TLS", "encryption"))
            if of_files or refused or of_settings:
                reason = str(cause).splitlines()[0].rstrip(".")
                raise InputError(f"The TLS settings do not work for {where}: {reason}. {_TLS_ADVICE}") from error
        raise


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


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
