"""What to tell a user whose Dask cluster fails. The remedies differ between a local cluster and the user's own."""

from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.memory import shared_memory_limit

DISCONNECTED = "the connection to the Dask scheduler was lost"
PAUSED = "has paused for want of memory"

_BUSY_MACHINE = "On a busy machine, raise `cluster.timeout`."


def worker_advice(settings: ClusterSettings) -> str:
    """For workers that die, stall or lack memory."""
    if settings.address:
        return "Check the workers' logs and memory: each needs a `--memory-limit` of 2GB, or more for a large panel."
    return (
        f"The local workers share {shared_memory_limit() / 1e9:,.1f} GB of memory with this run. Free some, or lower "
        f"`cluster.workers`; with 0, this process does the work itself. {_BUSY_MACHINE}"
    )


def no_scheduler(settings: ClusterSettings, detail: str = "") -> RunError:
    if not settings.address:
        return RunError(
            f"The local Dask cluster does not answer. {_BUSY_MACHINE} "
            "With `cluster.workers: 0`, this process does the work itself."
        )
    return RunError(
        f"No Dask scheduler answers at {settings.address}. Check that it runs and that `cluster.address` is right, "
        f"or leave the address out to use workers on this machine. {detail}".rstrip()
    )


def all_paused(settings: ClusterSettings) -> RunError:
    cluster = settings.address or "the local cluster"
    return RunError(f"Every working Dask worker of {cluster} {PAUSED}. {worker_advice(settings)}")


def no_worker(settings: ClusterSettings, seconds: float, silent: list[str], any_failed: bool) -> RunError:
    """`silent` are the workers that the scheduler still lists, but that do not answer."""
    finding = f"has had no working worker for {seconds:g} s."
    if not settings.address:
        return RunError(f"The local Dask cluster {finding} {worker_advice(settings)}")
    sentences = [f"The Dask scheduler at {settings.address} {finding}"]
    if silent:
        sentences.append(
            f"No answer comes from {', '.join(silent)}. Restart what is stuck, or raise `cluster.timeout`."
        )
    else:
        sentences.append(
            f"Start one with `dask worker {settings.address}`, or raise `cluster.timeout` if they are slow to arrive."
        )
    if any_failed:
        sentences.append(worker_advice(settings))
    return RunError(" ".join(sentences))
