"""What the page shows of the hold-out."""

import numpy as np
import pandas as pd

from considerset.analysis.engine.fitted import subject_weights
from considerset.analysis.predict.measures import FORECASTS
from considerset.analysis.predict.verdicts import CLEAR, score_of
from considerset.panel.panel import counts_of
from considerset.report import figures
from considerset.report.results import Results, read_table
from considerset.report.sections import Content

_RIVALS = {"own_counts": "Own counts", "loyalty_logit": "Loyalty logit"}


def prediction(results: Results) -> Content | None:
    predictive = results.table("predictive")
    if predictive.empty:
        return None
    ranking = rank_predictors(results)
    bins = results.table("calibration")
    future = results.panel.occasions.query("holdout")
    weights = subject_weights(results.panel, results.weighted)[future["subject"]] * counts_of(future)
    return {
        "naive": np.average(results.panel.items[future["choice"]] == results.best_sellers[0], weights=weights),
        "occasions": counts_of(future).sum(),
        "subjects": len(predictive),
        "ranking": ranking,
        "models": [row for row in ranking if not row["rival"]],
        "contests": {score: contest(ranking, score) for score in FORECASTS},
        "against": _likelihood_against_baseline(results, predictive),
        "calibration": None if bins.empty else _calibration(bins[bins["count"] > 0]),
        "example": _example_forecast(results),
    }


def rank_predictors(results: Results) -> list[Content]:
    """The models and the rivals, by their marginal log score."""
    rows: list[Content] = []
    for name, table in (results.predictives | results.rivals).items():
        rival = name not in results.predictives
        scores = {} if rival else read_table(results.folder / name, "scores").set_index("measure")["value"].to_dict()
        row = {"name": _RIVALS[name] if rival else name, "rival": rival, "table": table}
        rows.append(row | scores | {score: score_of(table, score)[0] for score in FORECASTS})
    rows.sort(key=lambda row: -row["marginal_log_score"])
    for score in FORECASTS:
        best = max(rows, key=lambda row: row[score])
        for row in rows:
            row[f"{score}_gap"] = None if row is best else score_of(row["table"], score, best["table"])
    models = [row for row in rows if not row["rival"]]
    for row in models[1:2]:
        lead, se = score_of(models[0]["table"], "marginal_log_score", row["table"])
        row["clearly_behind"] = lead > CLEAR * se
    return rows


def contest(ranking: list[Content], score: str) -> Content:
    """The best model against the best rival."""
    model, rival = (
        max((row for row in ranking if row["rival"] == kind), key=lambda row: row[score]) for kind in (False, True)
    )
    lead, se = score_of(model["table"], score, rival["table"])
    return {
        "model": model["name"],
        "rival": rival["name"].lower(),
        "lead": lead,
        "se": se,
        "clear": abs(lead) > CLEAR * se,
    }


def _calibration(bins: pd.DataFrame) -> str:
    lower, upper = ((bins["observed"] + side * 1.96 * bins["se"].fillna(0)).clip(0, 1) for side in (-1, 1))
    predicted = bins["predicted"].rename("Predicted probability")
    observed = bins["observed"]
    return figures.shares_against(predicted, observed.rename("How often it was chosen"), lower, upper)


def _likelihood_against_baseline(results: Results, predictive: pd.DataFrame) -> Content | None:
    table = results.baseline_table("predictive")
    if results.baseline is None or table.empty:
        return None
    both = table.merge(predictive, on="subject", suffixes=("_baseline", ""))
    label = "Log predictive likelihood, {}".format
    baseline = both["log_predictive_baseline"].rename(label(results.baseline.variant))
    main = both["log_predictive"].rename(label(results.main.variant))
    return {
        "figure": figures.two_models(baseline, main),
        "better": np.average(main > baseline, weights=both.get("weight")),
    }


def _example_forecast(results: Results) -> list[Content]:
    """The example's first held-out occasion: its likeliest items and the chosen one, under both models."""
    main, baseline = (read("probabilities", [results.household]) for read in (results.table, results.baseline_table))
    if main.empty:
        return []
    occasion = main["occasion"].iloc[0]
    main = main[main["occasion"] == occasion].sort_values("mean", ascending=False)
    others = {row["item"]: row for row in baseline.to_dict("records") if row["occasion"] == occasion}
    shown = main[(np.arange(len(main)) < 10) | main["chosen"]]
    return [row | {"baseline": others.get(row["item"])} for row in shown.to_dict("records")]
