"""How large a panel may be."""

from considerset.errors import InputError
from considerset.memory import require_memory
from considerset.panel.panel import Panel

MAX_ITEMS = 10_000
MAX_COVARIATES = 1_000
MAX_OCCASIONS = 500_000_000
MAX_LEVELS = 100
MAX_COUNT = 1_000_000
"""Of one subject. The kernels work in single precision, whose rounding grows with the counts."""
_BYTES_PER_OCCASION = 200


def check_levels(variable: str, count: int) -> None:
    if count > MAX_LEVELS:
        raise InputError(
            f"As categories, {variable} has {count:,} levels, and the limit is {MAX_LEVELS}. Group them or, if it "
            f"holds numbers, write I({variable}) in the model for one slope."
        )


def check_counts(panel: Panel) -> None:
    totals = panel.subject_totals
    if totals.max() > MAX_COUNT:
        raise InputError(
            f'Subject "{panel.subjects[totals.argmax()]}" has {totals.max():,.0f} counts in all, and the limit is '
            f"{MAX_COUNT:,}. Take a random share of its counts, or raise `holdout.thin`."
        )


def check_size(*, markets: int, items: int, covariates: int, occasions: int) -> None:
    """Refuse a panel that is beyond the limits or the memory. Call it before allocating the arrays."""
    for what, count, limit, remedy in (
        ("items", items, MAX_ITEMS, "Check that the right column names the item, or pool the rare ones."),
        ("covariates", covariates, MAX_COVARIATES, "Keep only those that the model uses."),
        ("occasions", occasions, MAX_OCCASIONS, "Take a sample of the subjects."),
    ):
        if count > limit:
            raise InputError(f"The panel has {count:,} {what}, and the limit is {limit:,}. {remedy}")
    require_memory(
        markets * items * (8 * covariates + 2) + occasions * _BYTES_PER_OCCASION,
        f"A panel of {occasions:,} occasions, {markets:,} menus, {items:,} items and {covariates} covariates",
        "Pool the rare items, keep fewer covariates, or take a sample of the subjects.",
    )
