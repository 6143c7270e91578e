"""What the page on a table of counts shows, besides what it shares with the page on choices."""

from considerset.analysis.describe.compositions import counted_cells
from considerset.fitting.diagnostics import cluster_warnings
from considerset.report import figures
from considerset.report.prediction import contest, rank_predictors
from considerset.report.results import Results
from considerset.report.sections import Content

_LISTED = 30


def zeros(results: Results) -> Content | None:
    if not results.main.model.has_sets:
        return None
    table = results.table("compositions")
    absent = table.loc[~counted_cells(results.panel), "absent"]
    return {
        "count": len(absent),
        "share": len(absent) / len(table),
        "absent": absent.mean(),
        "likely": (absent > 0.9).mean(),
        "figure": figures.absences(absent) if len(absent) else None,
        "prevalence": results.table("funnel").set_index("item").loc[results.brands[:_LISTED]],
        "test": results.table("dependence_test").iloc[0] if results.main.model.has_mixture else None,
        "unsettled": bool(cluster_warnings(results.main)) or results.is_unsettled("segments"),
        "groups": results.table("segments") if results.main.model.has_mixture else None,
    }


def compositions(results: Results) -> Content:
    own = results.table("compositions", [results.household])
    unseen = own[own["count"] == 0]
    return {
        "name": f"{results.nouns.subject} {results.household}" if results.settings.household_ids else None,
        "total": own["count"].sum(),
        "leading": own.nlargest(_LISTED, "mean"),
        "unseen": len(unseen),
        "unseen_share": unseen["mean"].sum(),
    }


def scores(results: Results) -> Content | None:
    if results.table("predictive").empty:
        return None
    ranking = rank_predictors(results)
    return {"ranking": ranking, "contest": contest(ranking, "marginal_log_score")}
