"""What the page shows of the shocks."""

from considerset.report import figures
from considerset.report.changes import best_sellers_weekly, unit_of_time
from considerset.report.results import Results
from considerset.report.sections import Content


def shocks(results: Results) -> Content | None:
    if not results.main.model.shocks:
        return None
    means = results.summary(results.main.variant)["mean"]
    weekly = best_sellers_weekly(results)
    return {
        "figure": figures.over_time(weekly, "shock", unit_of_time(results), "Shock to the item's utility"),
        "sd": means["shock_sd"],
        "persistence": means["shock_persistence"],
    }
