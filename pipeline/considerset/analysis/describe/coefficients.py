"""Items' intercepts and households' own coefficients."""

import numpy as np
import pandas as pd

from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.diagnostics import read_summary
from considerset.model.design.traits import centred
from considerset.model.laws.slopes import varying_slopes
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary


def intercepts(draws: Draws) -> pd.DataFrame:
    """Each item's δ and whether its interval excludes zero. The reference item is left out."""
    summary = read_summary(draws.path.parent).set_index("parameter")
    names = pd.Series([f"delta[{item}]" for item in draws.items], index=draws.items.rename("item"))
    names = names[names.isin(summary.index)]
    table = summary.loc[names, ["mean", "sd", "lower", "upper"]].set_axis(names.index).reset_index()
    return table.assign(excludes_zero=(table["lower"] > 0) | (table["upper"] < 0))


def household_coefficients(panel: Panel, draws: Draws) -> pd.DataFrame:
    """Each household's own coefficients, where they differ, and the probability that each is `positive`."""
    model = draws.model
    if not model.varying:
        raise InputError(
            f"In {draws.variant} all households share their coefficients. Fit MNL_R or MNL_RC for their own."
        )
    running = RunningSummary(MAX_SNAPSHOTS)
    traits = centred(model.traits, panel, draws.subjects)
    positive = np.zeros(len(draws.subjects) * len(model.varying))
    count = 0
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS, sets=False):
        own = varying_slopes(model, batch, traits)
        running.add(own)
        positive += (own > 0).sum(axis=0).ravel()
        count += len(own)
    rows = pd.MultiIndex.from_product([draws.subjects, model.varying], names=["subject", "covariate"])
    return pd.DataFrame(running.summary() | {"positive": positive / count}, rows).reset_index()
