"""The audit, from Python."""

import logging
from collections.abc import Sequence

import pandas as pd

from considerset.api.arguments import require_panel
from considerset.config.audit import Accepted
from considerset.config.loading import validated
from considerset.panel.audit.checks import all_findings, audited
from considerset.panel.audit.finding import accepted_in, as_record, in_order, table_of, warnings_of
from considerset.panel.panel import Panel

logger = logging.getLogger(__name__)


def audit(panel: Panel, *, price: str = "price") -> pd.DataFrame:
    """What is doubtful about a panel's prices and purchases: a row for each finding, the gravest first.

    The columns are `check`, `severity` (error, warning or note), `place`, `message`, `remedy`, `count` and `share`.
    `price` names the covariate that is the price. Nothing is refused here, but `fit` refuses a panel with an error.
    """
    require_panel(panel)
    accepted = accepted_in(panel.manifest)
    return table_of({"audit": as_record(in_order(all_findings(panel, price), accepted), accepted)})


def checked(panel: Panel, accept: str | Sequence[str] = (), *, is_new: bool = True) -> Panel:
    """The audited panel. Its warnings are logged, or for one that is not new, those that it did not have."""
    known = [] if is_new else warnings_of(panel.manifest)
    panel = audited(panel, validated(Accepted, {"accept": accept}).accept)
    for finding in warnings_of(panel.manifest):
        if finding not in known:
            logger.warning(finding.text)
    return panel
