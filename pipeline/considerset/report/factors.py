"""What the page shows of the factors."""

import pandas as pd

from considerset.report import figures
from considerset.report.results import Results
from considerset.report.sections import Content, extremes

_MAPPED = 100
_PAIRED = 30


def factors(results: Results) -> Content | None:
    if not results.main.model.factors:
        return None
    items, subjects = (
        results.table(f"{name}_map").pivot(index=name, columns="factor", values="mean") for name in ("item", "subject")
    )
    items = items.loc[results.brands[:_MAPPED]]
    pairs = results.table("taste_correlations")
    leading = pairs[pairs["item"].isin(results.brands[:_PAIRED]) & pairs["other"].isin(results.brands[:_PAIRED])]
    named = extremes(*(side * items[factor] for factor in items.columns[:2] for side in (1, -1)))
    return {
        "mapped": len(items),
        "paired": min(_PAIRED, len(results.brands)),
        "item_map": figures.factor_map(items, named),
        "subject_map": figures.factor_map(subjects, pd.Index([])),
        "pairs": len(pairs),
        "sure": int((pairs["lower"] * pairs["upper"] > 0).sum()),
        "together": leading[leading["lower"] > 0].nlargest(5, "mean"),
        "apart": leading[leading["upper"] < 0].nsmallest(3, "mean"),
    }
