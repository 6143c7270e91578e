"""How flows share one job: the outermost opens it, and tries again after a passing fault."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from considerset.config.run import RunConfig, load_config
from considerset.errors import RunError
from considerset.stages.faults import explaining_faults
from considerset.stages.job import Job, open_job
from considerset_flows.orchestration.crashes import attending, mark_dead_runs_of
from considerset_flows.orchestration.logs import send_logs_to_prefect
from considerset_flows.orchestration.server import explaining_outages

logger = logging.getLogger("considerset.flows")

Outcome = TypeVar("Outcome")

_job: ContextVar[Job | None] = ContextVar("job", default=None)


@contextmanager
def sharing(job: Job) -> Iterator[None]:
    """Let the flows in the block work with `job`, rather than open their own."""
    token = _job.set(job)
    try:
        yield
    finally:
        _job.reset(token)


def with_job(config: str, overrides: Sequence[str] | None, work: Callable[[Job], Outcome]) -> Outcome:
    """Do `work` with the shared job, or else with a new one."""
    send_logs_to_prefect()
    if job := _job.get():
        with explaining_faults(), explaining_outages(), attending(job.output):
            return work(job)
    return _with_new_job(config, load_config(config, overrides or ()), work)


def _with_new_job(config: str, settings: RunConfig, work: Callable[[Job], Outcome]) -> Outcome:
    """Prefect's own flow retries would also repeat a run that bad input has stopped, so they are done here.

    Each attempt takes the lock and connects to the cluster anew, and goes on from what is stored.
    """
    presence = ExitStack()
    is_present = False

    def attempt() -> Outcome:
        nonlocal is_present
        with explaining_faults(), explaining_outages():
            if not is_present:  # it lasts through the pauses, but may itself need a second attempt
                presence.enter_context(attending(settings.output))
                is_present = True
            with open_job(settings) as job, sharing(job):
                mark_dead_runs_of(config)
                return work(job)

    with presence:
        for _ in range(settings.schedule.retries):
            try:
                return attempt()
            except RunError as error:
                logger.warning("%s Trying again in %g seconds.", error, settings.schedule.retry_delay)
                time.sleep(settings.schedule.retry_delay)
        return attempt()
