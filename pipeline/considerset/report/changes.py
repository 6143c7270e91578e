"""What the page shows of sets that change. The terms that change over time add their figures to the same section."""

import pandas as pd

from considerset.report import figures
from considerset.report.results import Results
from considerset.report.sections import Content

_LINES = 4


def changes(results: Results) -> Content | None:
    model = results.main.model
    if not model.is_timed:
        return None
    unit = unit_of_time(results)
    stays = results.table("stays")
    weekly = best_sellers_weekly(results)
    return {
        "unit": unit,
        "span": weekly["week"].nunique(),
        "stay": stays.iloc[0] if model.drift else None,
        "stays": stays.set_index("item").reindex(results.brands).dropna() if model.drift else None,
        "considered": figures.over_time(weekly, "considered", unit, "Trips with the item in the set")
        if model.sets_change
        else None,
        "openers": [_opener(results.table("openings"), name, results.brands) for name in model.opened_by],
    }


def unit_of_time(results: Results) -> str:
    clock = results.main.model.clock
    if clock == "trips":
        return "occasion"
    return "week" if clock == "dates" or "week" in results.panel.markets else "period"


def best_sellers_weekly(results: Results) -> pd.DataFrame:
    """The rows of the table `weekly` that a figure has room for."""
    weekly = results.table("weekly")
    return weekly[weekly["item"].isin(results.brands[:_LINES])]


def _opener(openings: pd.DataFrame, name: str, items: pd.Index) -> Content:
    rows = openings[openings["covariate"] == name].set_index("item")
    return {
        "name": name,
        "first": rows.iloc[0],
        "entries": rows["entries"].sum(),
        "leading": rows.loc[items].nlargest(8, "households"),
    }
