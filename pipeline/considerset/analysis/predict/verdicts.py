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

    The latter must have tastes or factors, or any difference between households would count for the sets. Of several,
    it is the one that scores best. If only it has tastes, a loss says nothing against sets, and leaves them `untested`.
    """
    rivals = [model for model in models if (model.tastes or model.factors) and not model.has_sets]
    matched = [model for model in models if model.has_sets and _logit(model) in map(_logit, rivals)]
    row = {"with_sets": None, "without_sets": None, "difference": np.nan, "se": np.nan, "conclusion": "untested"}
    if matched:
        with_sets = max(matched, key=lambda model: model.richness)
        scores = {name: score_of(table, "marginal_log_score")[0] for name, table in predictives.items() if len(table)}
        without = max(
            (model for model in rivals if _logit(model) == _logit(with_sets)),
            key=lambda model: scores.get(model.variant, -np.inf),
        )
        row |= {"with_sets": with_sets.variant, "without_sets": without.variant}
        if {with_sets.variant, without.variant} <= scores.keys():
            difference, se = score_of(
                predictives[with_sets.variant], "marginal_log_score", predictives[without.variant]
            )
            otherwise = "not supported" if with_sets.tastes >= without.tastes and np.isfinite(se) else "untested"
            row |= {
                "difference": difference,
                "se": se,
                "conclusion": "supported" if difference > CLEAR * se else otherwise,
            }
    return pd.DataFrame([row]).astype(dict.fromkeys(("with_sets", "without_sets"), "str"))


def _logit(model: Specification) -> tuple[object, ...]:
    slopes = set(model.negative), model.correlated, model.by, model.instruments
    return set(model.fixed), set(model.random), model.intercepts, model.standardize, model.shocks, *slopes
