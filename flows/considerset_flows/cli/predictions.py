"""The table that compares the models' predictions, of the hold-out or of new data."""

from collections.abc import Mapping

import pandas as pd

from considerset.analysis.predict.measures import compare_predictions
from considerset_flows.cli.terminal import show_columns

SCORE_HEADINGS = {"marginal_log_score": "marginal", "next_trip_log_score": "next trip"}

_HEADINGS_OF_OCCASIONS = {
    "variant": "model",
    "occasions": "occasions",
    **SCORE_HEADINGS,
    "log_score": "joint",
    "difference": "joint, against the best",
    "se": "its s.e.",
}
_HEADINGS_OF_COUNTS = {
    "variant": "model",
    "occasions": "counts",
    "log_score": "marginal",
    "difference": "against the best",
    "se": "its s.e.",
}


def show_comparison(title: str, predictive: Mapping[str, pd.DataFrame], thinned: bool = False) -> None:
    """`predictive` has each model's table. `thinned` says that they score a share of each count, not occasions."""
    table = compare_predictions(predictive)
    per_occasion = table["log_score"] / table["log_predictive"]
    table = table.assign(difference=table["difference"] * per_occasion, se=table["se"] * per_occasion)
    headings = _HEADINGS_OF_COUNTS if thinned else _HEADINGS_OF_OCCASIONS
    show_columns(f"{title}: log scores per occasion, higher is better", table, headings)
