"""What the hold-out says: whether the models beat the rivals, and whether sets add anything to tastes."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from considerset.analysis.predict.measures import FORECASTS, compare_predictions, weighted_ratio
from considerset.model.specification import Specification

CLEAR = 2.0
"""A difference counts once it exceeds this many standard errors."""

Predictives = Mapping[str, pd.DataFrame]

_OF_SETS = {"sets", "always_considered", "drift", "opened_by", "attention", "alpha", "drift_rate", "opening_mean"}
"""The options and the priors that say something about the sets alone."""
_NO_OPTIONS = {"variant", "like", "terms", "promotions", "prior", "computed", "traits", "stage"}
_NO_OPTIONS |= {"clock", "calendar", "periods"}
"""The fields of a specification that only name things, or that follow from the panel and the other fields."""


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

    The two differ in the sets alone. Both have tastes or factors, or any difference between households would count
    for the sets. Of several such pairs it is the richest, and without one the sets are `untested`.
    """
    row = {"with_sets": None, "without_sets": None, "difference": np.nan, "se": np.nan, "conclusion": "untested"}
    if pair := _pair_that_tests_sets(models):
        with_sets, without_sets = pair
        row |= {"with_sets": with_sets, "without_sets": without_sets}
        if all(len(predictives.get(variant, ())) for variant in pair):
            difference, se = score_of(predictives[with_sets], "marginal_log_score", predictives[without_sets])
            row |= {"difference": difference, "se": se, "conclusion": _conclude(difference, se)}
    return pd.DataFrame([row]).astype(dict.fromkeys(("with_sets", "without_sets"), "str"))


def baseline_of(model: Specification, models: Iterable[Specification]) -> Specification | None:
    """The other model that it is set against: one without sets if there is any, and as like it as can be."""
    others = [other for other in models if other.variant != model.variant]
    richest_first = sorted(others, key=lambda other: (other.richness, other.variant), reverse=True)
    return min(richest_first, key=lambda other: (other.has_sets, len(differences(model, other))), default=None)


def differences(first: Specification, second: Specification) -> list[str]:
    """The options and the priors in which two models differ, apart from their sets."""
    ours = _beside_the_sets(first)
    theirs = _beside_the_sets(second)
    return [name for name in ours if ours[name] != theirs[name]]


def _beside_the_sets(model: Specification) -> dict[str, object]:
    """Every field counts unless it is listed above, so that a new option is never overlooked."""
    fields = dict(model) | dict(model.prior)
    options = {name: _in_any_order(value) for name, value in fields.items() if name not in _OF_SETS | _NO_OPTIONS}
    # A column that only opens sets would win points for them by whatever it does to sales.
    return options | {"columns": _in_any_order(model.columns)}


def _in_any_order(value: object) -> object:
    if isinstance(value, dict):
        return {key: _in_any_order(each) for key, each in value.items()}
    return set(value) if isinstance(value, tuple | list) else value


def _pair_that_tests_sets(models: list[Specification]) -> tuple[str, str] | None:
    candidates = [model for model in models if model.has_sets and (model.tastes or model.factors)]
    for model in sorted(candidates, key=lambda model: model.richness, reverse=True):
        baseline = baseline_of(model, models)
        if baseline is not None and not baseline.has_sets and not differences(model, baseline):
            return model.variant, baseline.variant
    return None


def _conclude(difference: float, se: float) -> str:
    if not np.isfinite(se):  # a single household is held out
        return "untested"
    return "supported" if difference > CLEAR * se else "not supported"
