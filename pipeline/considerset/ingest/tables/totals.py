"""Rows of totals and subtotals, which reports put among and below their lines."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from considerset.arrays import Flags
from considerset.ingest.reading.cells import Column

TOTAL = re.compile(
    r"(?i)(.*\s)?(sub-?)?(tota+l(s|e|es|en|t)?|totaux|(zwischen|gesamt)?(summe|ergebnis)|gesamt|sum+a?|som|razem"
    r"|итого|всего|合計|合计|总计|小計|小计)(\W.*)?"
)


def rows_of_totals(labels: Mapping[str, Column]) -> Flags:
    """`labels` are the columns that say what, who, where and when, by role. The first is the product, or the order."""
    product, *others = labels.values()
    totals = _without_product(product, others)
    time = labels.get("date") or labels.get("week")
    if time is not None and time.blank().any():  # a spreadsheet may have added up the ids too
        for role in labels.keys() & {"household", "trip"}:
            totals |= time.blank() & labels[role].says(TOTAL)
    return totals


def _without_product(product: Column, others: Sequence[Column]) -> Flags:
    """The rows without a product, in which one of the other columns says "Total", or all are blank.

    A product may itself be called Total, so that word stands for none only where no other row shows such a product.
    """
    suspect = product.blank() | product.says(TOTAL)
    if not suspect.any():
        return suspect
    is_bare = np.ones(len(suspect), bool)
    for column in others:
        is_bare &= column.blank() | column.says(TOTAL)
    texts = product.texts()
    is_sold = texts.isin(texts[~is_bare].dropna().unique())
    is_named = np.any([column.says(TOTAL) for column in others], axis=0)
    return (suspect & is_bare & ~is_sold) | (product.blank() & is_named)
