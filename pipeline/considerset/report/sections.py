"""What each section of the page shows. A section that the run has nothing for is None."""

import re
from typing import Any

import numpy as np
import pandas as pd

from considerset.analysis.describe.comparison import COMPARED
from considerset.analysis.describe.similarity import similar_households
from considerset.analysis.engine.fitted import fitted_weights
from considerset.analysis.price.drivers import clear_drivers, drivers
from considerset.fitting.diagnostics import convergence_warnings
from considerset.model.design.cautions import data_cautions
from considerset.model.laws.sets import median_attention
from considerset.panel.panel import counts_of, held_out_count
from considerset.report import figures
from considerset.report.paper import papers_model
from considerset.report.results import Results, read_table
from considerset.report.settling import settling
from considerset.report.terms import terms_of

Content = dict[str, Any]

_SMALLEST_SEGMENT = 0.02
_MOST_SEGMENTS = 9
_CROSS_ITEMS = 8
_MOST_TRACES = 4
_MOST_DRIVERS = 3


def coverage(results: Results) -> Content:
    panel = results.panel
    places = {place: read_table(results.folder, f"purchases_by_{place}") for place in ("region", "store")}
    steps = panel.manifest.get("coverage", [])
    return {
        "households": len(panel.subjects),
        "fitted_households": len(results.main.subjects),
        "unit": "count" if results.is_count_table else "choice",
        "occasions": counts_of(panel.occasions).sum(),
        "held_out": held_out_count(panel.occasions),
        "steps": [step for step in steps if step["dropped"]],
        "idle_steps": sum(not step["dropped"] for step in steps),
        "filled": panel.manifest.get("filled"),
        "places": {place: table for place, table in places.items() if len(table) > 1},
        "never_bought": list(panel.items.delete(panel.training["choice"].unique())),
    }


def estimates(results: Results) -> Content:
    comparison = read_table(results.folder, "comparison")
    own = results.table("household_coefficients")
    evidence = read_table(results.folder, "sets_evidence").iloc[0]
    models = [draws.model for draws in results.fits.values()]
    spreads = []
    weights = fitted_weights(results.panel, results.main, results.weighted)
    for covariate in results.main.model.random:
        rows = own[own["covariate"] == covariate]
        spread = figures.coefficient_spread(rows["mean"], weights, covariate)
        spreads.append({"covariate": covariate, "figure": spread, "positive": weights @ rows["positive"]})
    return {
        "models": comparison.to_dict("records"),
        "parameters": [name for name in comparison if name.startswith(COMPARED) and f"{name}_lower" in comparison],
        "intercepts": results.table("intercepts").sort_values("mean", ascending=False),
        "has_rough_intercepts": any(name.startswith("delta[") for name in results.rough[results.main.variant]),
        "spreads": spreads,
        "evidence": evidence,
        "paper": papers_model(models, results.predictives, evidence["with_sets"]),
        "drivers": clear_drivers(drivers(results.panel, results.main, results.analysis)).head(_MOST_DRIVERS),
        "set_sizes": {
            variant: read_table(results.folder / variant, "funnel")["considered"].sum()
            for variant, draws in results.fits.items()
            if draws.model.has_sets
        },
    }


def consideration(results: Results) -> Content | None:
    if not results.main.model.has_sets:
        return None
    funnel = results.table("funnel").set_index("item").sort_values("considered", ascending=False)
    charted = funnel[funnel.index.isin(results.brands)]
    contenders = funnel.drop(["other", *results.main.model.always_considered], errors="ignore")
    named = extremes(charted["considered"], charted["share_if_considered"], charted["share"])
    sizes = results.table("set_sizes")
    sets = results.table("set_probabilities")
    return {
        "funnel": charted,
        "aside": funnel.drop(charted.index),
        "widest": contenders.nlargest(1, "considered"),
        "strongest": contenders.nlargest(1, "share_if_considered"),
        "mean_size": funnel["considered"].sum(),
        "mean_bought": funnel["bought"].sum(),
        "funnel_map": figures.funnel_map(charted, named),
        "set_sizes": figures.set_sizes(sizes),
        "sets": sets if sets.empty else sets.query("size > 0").nlargest(31, "nonempty"),
        "dependence": _dependence(results) if results.main.model.has_mixture else None,
        "example": _example_sets(results),
    }


def _dependence(results: Results) -> Content:
    pairs = results.table("pairs")
    return {
        "test": results.table("dependence_test").iloc[0],
        "pairs": len(pairs),
        "flagged": int(pairs["flagged"].sum()),
        "strongest": pairs[pairs["flagged"]].nlargest(6, "mean"),
        "map": figures.pair_map(pairs, results.main.items),
    }


def _example_sets(results: Results) -> Content:
    similarity = {results.household: np.nan}
    if results.main.model.has_mixture:
        nearest = similar_households(results.main, [results.household], count=3)
        similarity |= dict(zip(nearest["other"], nearest["similarity"], strict=True))
    sets = results.table("estimated_sets", list(similarity))
    sets = sets.sort_values(["purchases", "probability"], ascending=False)
    households = [
        {
            "name": results.household_name(subject, place),
            "similarity": similarity[subject] if place else None,
            "bought": sets[(sets["subject"] == subject) & (sets["purchases"] > 0)],
            "unbought": sets[(sets["subject"] == subject) & (sets["purchases"] == 0)],
        }
        for place, subject in enumerate(similarity)
    ]
    return {
        "households": households,
        "threshold": results.settings.threshold or median_attention(results.main.model.prior),
    }


def segments(results: Results) -> Content | None:
    if not results.main.model.has_mixture:
        return None
    summary = results.table("segments")
    profiles = results.table("segment_profiles")
    profiles["overall"] = profiles["item"].map(results.table("funnel").set_index("item")["considered"])
    profiles = profiles.sort_values("considered", ascending=False, key=lambda own: own - profiles["overall"])
    large = summary[summary["share"] >= min(_SMALLEST_SEGMENT, summary["share"].max())]
    shown = large.head(_MOST_SEGMENTS)
    counts = results.table("cluster_counts")
    return {
        "large": len(large),
        "smallest": _SMALLEST_SEGMENT,
        "shown": [
            row | {"distinctive": profiles[profiles["segment"] == row["segment"]].head(5)}
            for row in shown.to_dict("records")
        ],
        "rest": summary.drop(shown.index),
        "likeliest_count": counts["clusters"][counts["probability"].idxmax()],
        "counts": figures.cluster_counts(counts),
        "concentration": figures.concentration(results.table("concentration")),
        "similarity": figures.similarity_map(results.table("similarity")),
    }


def elasticities(results: Results) -> Content | None:
    table = results.table("elasticities")
    if table.empty:
        return None
    own = _own_price(table, results.best_sellers)
    if own.empty:
        return None
    leading = results.brands.intersection(own.index, sort=False)[:_CROSS_ITEMS]
    diversion = results.table("diversion")
    if not diversion.empty:
        lost = (diversion["price_of"] == results.brands[0]) & (diversion["item"] != results.brands[0])
        diversion = diversion[lost].dropna().nlargest(8, "mean")
    return {
        "own": own,
        "cross": table.pivot(index="item", columns="price_of", values="mean").loc[leading, leading],
        "diversion": diversion,
        "against": _sensitivity_against_baseline(results, own),
    }


def _own_price(table: pd.DataFrame, order: pd.Index) -> pd.DataFrame:
    """The diagonal, without items that have no price or no demand."""
    own = table[table["item"] == table["price_of"]].set_index("item").reindex(order)
    return own[own["mean"].abs() > 0]


def _sensitivity_against_baseline(results: Results, own: pd.DataFrame) -> Content | None:
    table = results.baseline_table("elasticities")
    if results.baseline is None or table.empty:
        return None
    label = "% of demand lost, {}".format
    baseline = -_own_price(table, own.index)["mean"].rename(label(results.baseline.variant))
    main = -own["mean"][baseline.index].rename(label(results.main.variant))
    return {
        "figure": figures.two_models(baseline, main, extremes(main - baseline, baseline - main)),
        "higher": int((main > baseline).sum()),
        "median": -baseline.median(),
    }


def diagnostics(results: Results) -> Content:
    read = results.main.read
    checks = results.table("checks")
    traces = [
        figures.trace(read("beta", place), f"Coefficient of {name}")
        for place, name in enumerate(results.main.model.fixed[:_MOST_TRACES])
    ]
    for place, name in enumerate(results.main.model.random[:1]):
        spread = np.sqrt(read("random_cov", place, place))
        traces.append(figures.trace(spread, f"Spread of {name}"))
    for term in terms_of(results.main.model):
        for name, title in term.traces.items():
            traces.append(figures.trace(read(name), title.replace("tastes", results.nouns.tastes)))
    cautions = [text for draws in results.fits.values() for text in data_cautions(results.panel, draws.model)]
    if results.main.model.has_mixture:
        traces.append(figures.trace(read("n_clusters"), "Number of clusters"))
        traces.append(figures.trace(read("max_weight"), "Weight of the largest cluster"))
    return {
        "warnings": _warnings(results),
        **settling(results),
        "cautions": list(dict.fromkeys(text.replace("`", "") for text in cautions)),
        "traces": traces,
        "checks": None if checks.empty else _checks(checks, results.brands),
    }


def _warnings(results: Results) -> dict[str, list[str]]:
    """By model, the main one first, without the terminal's backticks around settings."""
    fits = {results.main.variant: results.main} | results.fits
    found = {variant: convergence_warnings(draws) for variant, draws in fits.items()}
    return {
        variant: [re.sub(r"`(sampler\.[^`]+)`", r"\1", text) for text in texts]
        for variant, texts in found.items()
        if texts
    }


def _checks(checks: pd.DataFrame, items: pd.Index) -> Content:
    shares = checks[checks["item"].isin(items)]
    observed = shares["observed"].rename("Observed share")
    simulated = shares["mean"].rename("Simulated share")
    return {
        "habits": checks[checks["statistic"] != "share"],
        "inside": int(observed.between(shares["lower"], shares["upper"]).sum()),
        "figure": figures.shares_against(observed, simulated, shares["lower"], shares["upper"]),
    }


def extremes(*measures: pd.Series) -> pd.Index:
    """The labels worth naming in a figure: all of a few, or else the highest on each measure."""
    if len(measures[0]) <= 6:
        return measures[0].index
    return pd.Index([label for measure in measures for label in measure.nlargest(1).index]).unique()
