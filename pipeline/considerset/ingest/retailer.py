"""Which retailer a panel is about."""

import logging

import pandas as pd

from considerset.errors import InputError
from considerset.ingest.coverage import Coverage, packs

logger = logging.getLogger(__name__)


def keep_one_retailer(lines: pd.DataFrame, wanted: str | None, coverage: Coverage) -> tuple[pd.DataFrame, str]:
    """The till lines of the wanted `retailer`, or else of the one with most purchases, and its label."""
    totals = packs(lines).groupby(lines["retailer"]).sum().sort_values(ascending=False, kind="stable")
    if totals.empty:
        raise InputError(
            f"No purchase is at a store whose retailer is known (dropped so far: {coverage.losses()}). "
            "Check that the purchases and the stores use the same store codes."
        )
    if wanted is not None and wanted not in totals.index:
        largest = ", ".join(f"{label} ({count:,.0f})" for label, count in totals.head(8).items())
        raise InputError(
            f"source.retailer: no purchase is at a listed store of retailer {wanted}. "
            f"Those with the most purchases are {largest}. Give one of them, or leave the key out."
        )
    retailer = wanted or str(totals.index[0])
    logger.info("Retailer %s has %d of %d purchases.", retailer, totals[retailer], totals.sum())
    return coverage.named("other_retailer").keep(lines, lines["retailer"] == retailer, "At another retailer"), retailer
