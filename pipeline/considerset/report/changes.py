"""What the page shows of drift, openings and shocks."""

import pandas as pd

from considerset.report import figures
from considerset.report.results import Results, read_table
from considerset.report.sections import Content

_LINES = 4


def changes(results: Results) -> Content | None:
    model = results.main.model
    if not model.is_timed:
        return None
    in_weeks = model.clock == "dates" or (model.clock == "numbers" and "week" in results.panel.markets)
    unit = "week" if in_weeks else "occasion" if model.clock == "trips" else "period"
    weekly, stays = results.table("weekly"), results.table("stays")
    shown = weekly[weekly["item"].isin(results.brands[:_LINES])]
    return {
        "unit": unit,
        "span": weekly["week"].nunique(),
        "estimates": read_table(results.folder / model.variant, "summary").set_index("parameter"),
        "stay": stays.iloc[0] if model.drift else None,
        "stays": stays.set_index("item").reindex(results.brands).dropna() if model.drift else None,
        "considered": figures.over_time(shown, "considered", unit, "Trips with the item in the set")
        if model.sets_change
        else None,
        "shocks": figures.over_time(shown, "shock", unit, "Shock to the item's utility") if model.shocks else None,
        "openers": [_opener(results.table("openings"), name, results.brands) for name in model.opened_by],
    }


def _opener(openings: pd.DataFrame, name: str, items: pd.Index) -> Content:
    rows = openings[openings["covariate"] == name].set_index("item")
    return {
        "name": name,
        "first": rows.iloc[0],
        "entries": rows["entries"].sum(),
        "leading": rows.loc[items].nlargest(8, "households"),
    }
