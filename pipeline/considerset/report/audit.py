"""The audit's part of the page."""

from typing import Any

import pandas as pd

from considerset.panel.audit.finding import findings_of, is_audited, table_of, warnings_of
from considerset.report.results import Results


def audit(results: Results) -> dict[str, Any] | None:
    manifest = results.panel.manifest
    if not is_audited(manifest):
        return None
    return {"findings": findings_of(manifest), "warnings": warnings_of(manifest)}


def audit_table(results: Results) -> pd.DataFrame | None:
    return table_of(results.panel.manifest) if is_audited(results.panel.manifest) else None
