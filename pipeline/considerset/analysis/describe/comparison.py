"""The table that sets the fitted models side by side."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from considerset.analysis.describe.coefficients import intercepts
from considerset.analysis.describe.dependence import dependence_test
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import judged, read_summary
from considerset.model.parameters import PARAMETERS
from considerset.summaries import prefixed

_SINGLE_NUMBERS = [
    name
    for name, parameter in PARAMETERS.items()
    if parameter.group == "posterior" and parameter.role == "judged" and not parameter.dimensions
]
COMPARED = ("beta[", "random_sd[", "opening[", *_SINGLE_NUMBERS)
"""How the names of the parameters in the table begin."""


def compare_models(fits: Iterable[Draws]) -> pd.DataFrame:
    """A row per model: β, √D, the laws of its other terms, the intercepts, the test, mixing and time.

    Inefficiency is draws per effective draw, over the judged parameters. What a model lacks is missing.
    """
    fits = list(fits)
    summaries = [read_summary(draws.path.parent).set_index("parameter") for draws in fits]
    parts = [
        [{"model": draws.variant} for draws in fits],
        [_coefficients(summary) for summary in summaries],
        [_findings(draws) for draws in fits],
        [_effort(draws, summary) for draws, summary in zip(fits, summaries, strict=True)],
    ]
    return pd.concat([pd.DataFrame(rows) for rows in parts], axis=1)


def _coefficients(summary: pd.DataFrame) -> dict[str, Any]:
    rows = summary.loc[summary.index.str.startswith(COMPARED), ["mean", "sd", "lower", "upper"]]
    return {
        column: value
        for parameter, row in rows.iterrows()
        for column, value in prefixed(str(parameter), row.to_dict()).items()
    }


def _findings(draws: Draws) -> dict[str, Any]:
    nonzero = intercepts(draws)["excludes_zero"]
    return {
        "intercepts": len(nonzero),
        "nonzero_intercepts": int(nonzero.sum()),
        "dependence": dependence_test(draws)["conclusion"].item() if draws.model.has_mixture else None,
    }


def _effort(draws: Draws, summary: pd.DataFrame) -> dict[str, Any]:
    varying = judged(summary.reset_index())
    inefficiency = draws.chains * draws.draws / varying["ess_bulk"]
    return {
        "chains": draws.chains,
        "draws": draws.draws,
        "inefficiency_mean": inefficiency.mean(),
        "inefficiency_max": inefficiency.max(),
        "r_hat_max": varying["r_hat"].max(),
        "seconds": draws.seconds,
    }
