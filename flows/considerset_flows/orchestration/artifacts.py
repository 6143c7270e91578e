"""What Prefect's UI shows of a run: progress, the coverage and the estimates."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import Self, cast
from uuid import UUID

import pandas as pd
from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact

from considerset.fitting.diagnostics import convergence_warnings, read_summary, settled_line
from considerset.ingest.coverage import Coverage
from considerset.stages.job import Job

logger = logging.getLogger("considerset.flows")

_SECONDS_BETWEEN_UPDATES = 3.0
_SECONDS_FOR_THE_LAST_UPDATE = 10.0


class ProgressBars:
    """One artifact per label. A thread of their own sends them, so that the server never holds up or fails a job."""

    def __init__(self) -> None:
        self._percents: dict[str, float] = {}
        self._artifacts: dict[str, UUID] = {}
        self._sent_percents: dict[str, float] = {}
        self._done = threading.Event()
        self._sender = threading.Thread(target=copy_context().run, args=(self._keep_sending,), daemon=True)

    def __enter__(self) -> Self:
        self._sender.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        self._sender.join(_SECONDS_FOR_THE_LAST_UPDATE)

    def __call__(self, label: str, done: int, total: int) -> None:
        self._percents[label] = 100 * min(done / total, 1.0) if total else 100.0

    def _keep_sending(self) -> None:
        has_warned = False
        is_last = False
        while not is_last:
            is_last = self._done.wait(_SECONDS_BETWEEN_UPDATES)
            try:
                self._send()
            except Exception as error:
                if not has_warned:
                    logger.warning("Progress could not be sent to Prefect (%r). The work goes on.", error)
                has_warned = True

    def _send(self) -> None:
        for label, percent in self._percents.copy().items():
            if label not in self._artifacts:
                self._artifacts[label] = cast(UUID, create_progress_artifact(percent, description=label))
            elif percent != self._sent_percents[label]:
                update_progress_artifact(self._artifacts[label], percent)
            self._sent_percents[label] = percent


@contextmanager
def showing_progress(job: Job) -> Iterator[None]:
    with ProgressBars() as bars:
        job.listeners.append(bars)
        try:
            yield
        finally:
            job.listeners.pop()


def publish_coverage(job: Job) -> None:
    if coverage := job.panel.manifest.get("coverage"):
        publish_table(f"coverage-{job.output.name}", Coverage(coverage).table(), "What each step kept and dropped.")


def publish_estimates(job: Job) -> None:
    for variant in job.config.model.variants:
        draws = job.draws(variant)
        remarks = " ".join([f"Estimates of {variant}.", settled_line(draws), *convergence_warnings(draws)])
        publish_table(f"estimates-{variant}-{job.output.name}", read_summary(job.folder / variant), remarks)


def publish_table(name: str, table: pd.DataFrame, description: str) -> None:
    """Prefect takes keys of small letters, digits and dashes, and rows as JSON, which has no NaN."""
    key = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    rows = table.round(4).astype(object).where(table.notna(), None).to_dict("records")
    try:
        create_table_artifact(rows, key=key, description=description)
    except Exception as error:
        logger.warning("The table %s could not be sent to Prefect (%r). The work goes on.", key, error)
