"""What the page shows of the assumptions behind the price effect, of who is sensitive, and of willingness to pay."""

import pandas as pd

from considerset.report.results import Results, read_table
from considerset.report.sections import Content
from considerset.report.terms import TERMS

_ASSUMPTIONS = {
    "covariates": "Covariates",
    "random": "Coefficients that differ at random",
    "negative": "Coefficients kept below zero",
    "trait_variables": "Traits that shift them",
    "instruments": "Instruments for",
    "has_sets": "Consideration sets",
    **{term.option: term.heading for term in TERMS},
}
"""The rows of the table of what the models assume: an attribute of the specification, and its heading."""


def elasticity_comparison(results: Results) -> pd.DataFrame | None:
    """A row per model with a price: its median own-price elasticity."""
    tables = {name: read_table(results.folder / name, "median_elasticity").dropna() for name in results.fits}
    found = {name: table for name, table in tables.items() if len(table)}
    return pd.concat(found, names=["model"]).reset_index("model").reset_index(drop=True) if found else None


def prices(results: Results) -> Content | None:
    models = read_table(results.folder, "elasticity_comparison")
    shifts = _shifts(results)
    stages = {name: read_table(results.folder / name, "first_stage") for name in results.fits}
    stages = {name: table for name, table in stages.items() if len(table)}
    if models.empty and not shifts and not stages:
        return None
    values = results.table("willingness_to_pay")
    return {
        "models": models,
        "assumptions": _ASSUMPTIONS,
        "shifts": shifts,
        "stages": [
            {"model": name, "table": table, "control": results.summary(name).loc["control"]}
            for name, table in stages.items()
        ],
        "values": {name: rows.set_index("statistic") for name, rows in values.groupby("covariate", sort=False)}
        if len(values)
        else {},
    }


def _shifts(results: Results) -> list[Content]:
    """Of the main model, or else of the richest with traits. A number's shift is per standard deviation."""
    fits = [draws for draws in (results.main, *results.fits.values()) if draws.model.by]
    if not fits:
        return []
    draws = fits[0] if fits[0] is results.main else max(fits, key=lambda each: each.model.richness)
    model = draws.model
    summary = results.summary(draws.variant)
    shifts = []
    steps = pd.Series({str(trait.factor): 1.0 if trait.levels else trait.sd for trait in model.traits})
    for covariate, traits in model.by.items():
        rows = summary.loc[[f"slope_shift[{covariate},{trait}]" for trait in traits], ["mean", "lower", "upper"]]
        table = rows.set_axis(list(traits)).mul(steps[list(traits)], axis=0).sort_values("mean", key=abs)[::-1]
        shifts.append({"model": model, "covariate": covariate, "table": table})
    return shifts
