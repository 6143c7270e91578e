"""The config for a matrix of counts."""

from typing import Any

from considerset.starter.roles import Glance
from considerset.starter.writing import entry

_FEWEST_ITEMS = 5


def matrix_keys(table: Glance) -> dict[str, Any] | None:
    """If the first column labels the rows, and nearly all others hold counts. Columns of text are taken for traits."""
    subject, others = ("sample", table.names) if table.has_row_names else (table.names[0], table.names[1:])
    if not table.has_row_names and not table.labels(subject).is_unique:
        return None
    numbers = [name for name in others if table.rows[name].holds_numbers() or table.rows[name].blank().all()]
    counts = sum(map(table.holds_counts, numbers))
    if counts < max(_FEWEST_ITEMS, 0.8 * len(others)) or any(map(table.candidates, ("choice", "chosen", "price"))):
        return None
    traits = [name for name in others if name not in numbers]
    return {"layout": "matrix", "subject": subject} | ({"traits": traits} if traits else {})


def count_sections() -> list[str]:
    """For counts without covariates."""
    return [
        entry("holdout", {"thin": 0.2}, "score a fifth of the counts; leave it out for the final estimates", depth=0),
        "",
        "model:",
        entry("variants", ["absences", "no_absences"], "with true zeros, and a check on them"),
        entry("fixed", [], "no covariates"),
        entry("factors", 2, "along which the items rise and fall together"),
        entry("tastes", True, "each subject has its own level of each item besides"),
        "  define:",
        entry("absences", {"like": "MNL_C"}, "MNL_C_K1 would make the zeros independent", depth=2),
        entry("no_absences", {"like": "MNL"}, depth=2),
        entry("prior", {"attention": "learned"}, "items differ in how widely they are present", depth=0),
        entry("report", {"subjects": ["sample", "samples"], "items": ["item", "items"]}, "what the page calls them", 0),
        "",
        "sampler:",
        entry("draws", "auto"),
        entry("warmup", 400, "a first look; raise these two if the page warns"),
        entry("max_draws", 750),
        entry("start_clusters", 4, "among hundreds of items, clusters seldom merge"),
        entry("cluster", {"workers": 0}, "this process alone, on all cores", depth=0),
    ]
