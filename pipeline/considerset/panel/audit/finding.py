"""What a check has found, and how a panel's manifest keeps that."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

import pandas as pd

from considerset.config.audit import Check
from considerset.errors import InputError

FORMAT_VERSION = 1

Severity = Literal["error", "warning", "note"]

HARMFUL = 0.1
"""A fault matters once it adds this share to the variance of the prices. It then takes about as much off the slope."""

_ACCEPTED = "Accepted under `panel.accept`."


@dataclass(frozen=True)
class Finding:
    check: Check
    severity: Severity
    """An error refuses the panel. A warning is given on every run. A note is only listed."""
    message: str
    remedy: str = ""
    place: str = ""
    count: int = 0
    """Of the lines, prices or purchases that it concerns."""
    share: float = 0.0

    @property
    def text(self) -> str:
        where = f"{self.place}: " if self.place else ""
        return f"{where}{self.message} {self.remedy}".strip()


def settle(findings: Iterable[Finding], accepted: Sequence[str]) -> list[Finding]:
    """The findings in order. If an error is not accepted, it is raised."""
    settled = in_order(findings, accepted)
    if errors := [finding for finding in settled if finding.severity == "error"]:
        raise InputError(f"The data fail the audit.\n{refusal(errors)}")
    return settled


def in_order(findings: Iterable[Finding], accepted: Sequence[str]) -> list[Finding]:
    """The gravest first, and the accepted ones as notes."""
    settled = []
    for finding in findings:
        if finding.check in accepted and finding.severity != "note":
            settled.append(replace(finding, severity="note", remedy=_ACCEPTED))
        else:
            settled.append(finding)
    return sorted(settled, key=lambda finding: get_args(Severity).index(finding.severity))


def refusal(findings: Sequence[Finding]) -> str:
    """The findings, and how to go on in spite of them."""
    checks = ", ".join(dict.fromkeys(finding.check for finding in findings))
    return "\n".join([*(finding.text for finding in findings), f"To go on as it is, set `panel.accept: [{checks}]`."])


def as_record(findings: Iterable[Finding], accepted: Sequence[str]) -> dict[str, Any]:
    """What a manifest holds under `audit`."""
    rows = [asdict(finding) | {"count": int(finding.count), "share": float(finding.share)} for finding in findings]
    return {"format_version": FORMAT_VERSION, "accepted": list(accepted), "findings": rows}


def is_audited(manifest: Mapping[str, Any]) -> bool:
    """A panel of an earlier release was not, and a prepared one may use the key for something else."""
    record = manifest.get("audit")
    return isinstance(record, dict) and record.get("format_version") == FORMAT_VERSION


def findings_of(manifest: Mapping[str, Any]) -> list[Finding]:
    return [Finding(**row) for row in manifest["audit"]["findings"]] if is_audited(manifest) else []


def accepted_in(manifest: Mapping[str, Any]) -> list[str]:
    return manifest["audit"]["accepted"] if is_audited(manifest) else []


def warnings_of(manifest: Mapping[str, Any]) -> list[Finding]:
    return [finding for finding in findings_of(manifest) if finding.severity == "warning"]


def summary_of(manifest: Mapping[str, Any]) -> str:
    """One line, such as "2 warnings: returns, odd prices"."""
    if not is_audited(manifest):
        return "not audited"
    warnings = warnings_of(manifest)
    if not warnings:
        return "no warnings"
    checks = dict.fromkeys(finding.check.replace("_", " ") for finding in warnings)
    return f"{counted(len(warnings), 'warning')}: {', '.join(checks)}"


def table_of(manifest: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each finding."""
    types = dict.fromkeys(["check", "severity", "place", "message", "remedy"], "str")
    types |= {"count": "int64", "share": "float64"}
    return pd.DataFrame(map(asdict, findings_of(manifest)), columns=list(types)).astype(types)


def counted(number: float, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,.0f} {noun}s"


def some_of(labels: Iterable[object], most: int = 3) -> str:
    """The first few, and how many more there are."""
    texts = [str(label) for label in labels]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def amount(price: float) -> str:
    return f"{price:.2f}" if abs(price) >= 0.1 or price == 0 else f"{price:.2g}"
