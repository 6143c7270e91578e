"""What Prefect's UI shows of a run: progress, the coverage and the estimates."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast
from uuid import UUID

import pandas as pd
from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact

from considerset.fitting.diagnostics import convergence_warnings, read_summary
from considerset.stages.job import Job

_SECONDS_BETWEEN_UPDATES = 3.0


class ProgressBars:
    """One artifact per label. An update costs a request, so most are dropped."""

    def __init__(self) -> None:
        self.artifacts: dict[str, UUID] = {}
        self.complete: set[str] = set()
        self.next_update = 0.0

    def __call__(self, label: str, done: int, total: int) -> None:
        percent = 100 * min(done / total, 1.0) if total else 100.0
        if label not in self.artifacts:
            self.artifacts[label] = cast(UUID, create_progress_artifact(percent, description=label))
        elif time.monotonic() >= self.next_update or (percent == 100 and label not in self.complete):
            update_progress_artifact(self.artifacts[label], percent)
        else:
            return
        self.next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES
        if percent == 100:
            self.complete.add(label)


@contextmanager
def showing_progress(job: Job) -> Iterator[None]:
    job.listeners.append(ProgressBars())
    try:
        yield
    finally:
        job.listeners.pop()


def publish_coverage(job: Job) -> None:
    if coverage := job.panel.manifest.get("coverage"):
        publish_table(f"coverage-{job.output.name}", pd.DataFrame(coverage), "What each step kept and dropped.")


def publish_estimates(job: Job) -> None:
    for variant in job.config.model.variants:
        remarks = " ".join([f"Estimates of {variant}.", *convergence_warnings(job.draws(variant))])
        publish_table(f"estimates-{variant}-{job.output.name}", read_summary(job.folder / variant), remarks)


def publish_table(name: str, table: pd.DataFrame, description: str) -> None:
    key = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    rows = table.round(4).astype(object).where(table.notna(), None).to_dict("records")
    create_table_artifact(rows, key=key, description=description)
