"""What the hold-out says: whether the models beat the rivals, and whether sets add anything to tastes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from considerset.analysis.predict.measures import FORECASTS, compare_predictions, weighted_ratio
from considerset.model.specification import Specification

CLEAR = 2.0
"""A difference counts once it exceeds this many standard errors."""

Predictives = Mapping[str, pd.DataFrame]


def score_of(table: pd.DataFrame, score: str, against: pd.DataFrame | None = None) -> tuple[float, float]:
    """One of the `FORECASTS`, or its lead over another table's, and the standard error by household."""
    table = table.set_index("subject")
    sums = table[FORECASTS[score]] - (
        0 if against is None else against.set_index("subject")[FORECASTS[score]].loc[table.index]
    )
    weights = table["weight"].to_numpy() if "weight" in table else np.ones(len(table))
    value, se = weighted_ratio(sums.to_numpy()[:, None], table[["occasions"]].to_numpy(), weights)
    return value.item(), se.item()


def rivals_table(rivals: Predictives, models: Predictives) -> pd.DataFrame:
    """A row per rival: each score with its `_se`, and its `_lead` over the best model's, with that `_lead_se`."""
    rows: dict[str, dict[str, float]] = {name: {} for name in rivals}
    for score, column in FORECASTS.items():
        best = models[compare_predictions(models, column)["variant"][0]]
        for name, table in rivals.items():
            figures = *score_of(table, score), *score_of(table, score, against=best)
            rows[name] |= dict(zip((score + end for end in ("", "_se", "_lead", "_lead_se")), figures, strict=True))
    return pd.DataFrame.from_dict(rows, orient="index").reset_index(names="rival")


def sets_evidence(models: list[Specification], predictives: Predictives) -> pd.DataFrame:
    """One row: by how much the marginal log score `with_sets` exceeds that of the same model `without_sets`.

    The latter must have tastes, or any difference between households would count for the sets. If the former lacks
    them, a loss says nothing against sets, and leaves them `untested`.
    """
    pairs = [
        (with_sets, without)
        for with_sets in models
        for without in models
        if with_sets.has_sets and without.tastes and not without.has_sets and _logit(with_sets) == _logit(without)
    ]
    row = {"with_sets": None, "without_sets": None, "difference": np.nan, "se": np.nan, "conclusion": "untested"}
    if pairs:
        with_sets, without = max(pairs, key=lambda pair: pair[0].richness)
        row |= {"with_sets": with_sets.variant, "without_sets": without.variant}
        if all(len(predictives.get(model.variant, ())) for model in (with_sets, without)):
            difference, se = score_of(
                predictives[with_sets.variant], "marginal_log_score", predictives[without.variant]
            )
            otherwise = "not supported" if with_sets.tastes and np.isfinite(se) else "untested"
            row |= {
                "difference": difference,
                "se": se,
                "conclusion": "supported" if difference > CLEAR * se else otherwise,
            }
    return pd.DataFrame([row]).astype(dict.fromkeys(("with_sets", "without_sets"), "str"))


def _logit(model: Specification) -> tuple[object, ...]:
    slopes = set(model.negative), model.correlated, model.by, model.instruments
    return set(model.fixed), set(model.random), model.intercepts, model.standardize, model.shocks, *slopes
