"""What a run does with the audit: it gives the warnings, stores the table, and holds back a faulty delivery."""

from contextlib import suppress

from considerset.errors import DamageError, InputError
from considerset.export import update_copies, write_table
from considerset.panel.audit.checks import require_same_units
from considerset.panel.audit.finding import Finding, findings_of, is_audited, refusal, table_of, warnings_of
from considerset.panel.audit.origin import rule_of
from considerset.panel.panel import Panel
from considerset.panel.store.format import read_panel
from considerset.stages.history import Latest
from considerset.stages.job import Job
from considerset.storage import read_parquet

_OF_IDLE_RULES = ("returns", "discount_lines", "weighed_goods")
"""These turn from notes into warnings at a share that sound data may cross by degrees."""
_NO_FAULT_OF_A_DELIVERY = ("odd_prices", "filled_prices", "own_deals", "nearest_week", "pooled_seller")
"""Odd prices that matter are left out. The others describe the market."""
_GROWTH = 1.5


def tell_of_audit(job: Job) -> None:
    job.warn(finding.text for finding in warnings_of(job.panel.manifest))
    table = table_of(job.panel.manifest)
    path = job.folder / "audit.parquet"
    with suppress(DamageError):
        if path.exists() and read_parquet(path).to_dict("list") == table.to_dict("list"):
            update_copies([path], job.config.report.csv, refresh=False)
            return
    write_table(table, job.folder / "audit", job.config.report.csv)


def refuse_new_faults(job: Job, latest: Latest) -> None:
    """Hold back data with a warning that those of the published fit did not have, or with prices in other units."""
    if latest.panel == job.panel_fingerprint:
        return
    try:
        fitted = read_panel(job.output / latest.fit / "panel")
    except (DamageError, InputError):  # it is about to be made again
        return
    if all(rule_of(fitted, key) == rule_of(job.panel, key) for key in ("price_index", "weighed")):
        require_same_units(fitted, job.panel, job.config.analysis.price)
    if not is_audited(fitted.manifest):
        return
    if faults := [finding for finding in warnings_of(job.panel.manifest) if _is_new(finding, fitted)]:
        raise InputError(
            f"The new data fail the audit, unlike those of {job.output / latest.fit}, so nothing is published.\n"
            + refusal(faults)
        )


def _is_new(finding: Finding, fitted: Panel) -> bool:
    if finding.check in _NO_FAULT_OF_A_DELIVERY:
        return False
    earlier = findings_of(fitted.manifest) if finding.check in _OF_IDLE_RULES else warnings_of(fitted.manifest)
    return all(finding.share > _GROWTH * other.share for other in earlier if other.check == finding.check)
