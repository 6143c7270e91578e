"""A Dask cluster on this machine, which lasts for one run."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

import psutil

from considerset.memory import shared_memory_limit
from considerset.workers.tls import explaining_tls

if TYPE_CHECKING:
    from distributed import LocalCluster

logger = logging.getLogger(__name__)

_DASK_CONFIG = {
    # Otherwise a worker that is not back 15 s after it died is never started again.
    "distributed.deploy.lost-worker-timeout": "365 days",
    # Dask's own profiling wakes a worker a hundred times a second, and each time holds up a round of messages.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
# A terminal sends Ctrl-C to the local workers too. It is this process that closes them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
BYTES_PER_PROCESS = 0.6e9
"""What a process takes while it compiles the sampler, before any data."""


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    import dask
    from distributed import LocalCluster

    _warn_of_too_many(workers)
    dask_logger = logging.getLogger("distributed")  # `silence_logs` misses what reaches the root's handlers
    with dask.config.set(_DASK_CONFIG), ExitStack() as cleanup:
        cleanup.callback(dask_logger.setLevel, dask_logger.level)
        dask_logger.setLevel(logging.CRITICAL)
        with explaining_tls("the local cluster"):
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,  # they share the run's memory; with a limit each, one would pause while there is room
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
        yield cleanup.enter_context(cluster)


def _warn_of_too_many(workers: int) -> None:
    """Said beforehand, since SLURM or a container ends the whole run without a word when it passes the limit."""
    needed_bytes = (workers + 1) * BYTES_PER_PROCESS
    allowed_bytes = shared_memory_limit()
    if needed_bytes > allowed_bytes:
        logger.warning(
            "With `cluster.workers: %d` this run may need %.1f GB of memory, and it is allowed %.1f GB. "
            "If it is killed, use fewer workers, or 0.",
            workers,
            needed_bytes / 1e9,
            allowed_bytes / 1e9,
        )


def restart_worker(cluster: LocalCluster, address: str) -> None:
    """Kill a worker, so that its nanny starts another. A nanny does that for a dead worker, never for a silent one."""
    for nanny in list(cluster.workers.values()):
        pid = nanny.pid
        if pid and nanny.worker_address == address:
            with suppress(psutil.NoSuchProcess):
                psutil.Process(pid).kill()
