"""The audit in the terminal."""

from typing import Any

from considerset.panel.audit.finding import findings_of, summary_of
from considerset.panel.store.format import read_manifest
from considerset.stages.job import Job
from considerset_flows.cli.terminal import say


def show_audit(job: Job) -> None:
    say(f"\nThe audit: {summary_of(job.panel.manifest)}", "bold")
    for finding in findings_of(job.panel.manifest):
        say(f"{finding.severity} ({finding.check}): {finding.text}", "yellow" if finding.severity == "warning" else "")


def _manifest(job: Job) -> dict[str, Any]:
    if job.loaded_panel is None:  # a question about a stored fit
        return read_manifest(job.folder / "panel") or {}
    return job.panel.manifest


def recall_audit(job: Job) -> None:
    """Its warnings were given before the fit, and have long left the screen."""
    manifest = _manifest(job)
    if any(finding.severity == "warning" for finding in findings_of(manifest)):
        say(f"The audit of the data has {summary_of(manifest)}. `considerset panel` shows why.", "yellow")
