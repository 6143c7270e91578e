"""Items' intercepts and households' own coefficients."""

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.draws.snapshots import Snapshots
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.diagnostics import read_summary
from considerset.model.choice import own_slopes
from considerset.summaries import MAX_SNAPSHOTS, RunningSummary


def intercepts(draws: Draws) -> pd.DataFrame:
    """Each item's δ and whether its interval excludes zero. The reference item is left out."""
    summary = read_summary(draws.path.parent).set_index("parameter")
    names = pd.Series([f"delta[{item}]" for item in draws.items], index=draws.items.rename("item"))
    names = names[names.isin(summary.index)]
    table = summary.loc[names, ["mean", "sd", "lower", "upper"]].set_axis(names.index).reset_index()
    return table.assign(excludes_zero=(table["lower"] > 0) | (table["upper"] < 0))


def own_coefficients(draws: Draws, batch: Snapshots) -> Floats:
    """(draw, subject, random covariate): β + b, where β is 0 for a covariate that is not among the fixed."""
    return own_slopes(draws.model, batch.beta, batch.effects)[..., draws.model.random_columns]


def household_coefficients(draws: Draws) -> pd.DataFrame:
    """Each household's β + b for each random covariate, and the probability that it is `positive`."""
    if not draws.model.random:
        raise InputError(
            f"In {draws.variant} all households share their coefficients. Fit MNL_R or MNL_RC for their own."
        )
    running = RunningSummary(MAX_SNAPSHOTS)
    positive, count = np.zeros(len(draws.subjects) * len(draws.model.random)), 0
    for batch in draws.snapshots(limit=MAX_SNAPSHOTS, sets=False):
        own = own_coefficients(draws, batch)
        running.add(own)
        positive += (own > 0).sum(axis=0).ravel()
        count += len(own)
    rows = pd.MultiIndex.from_product([draws.subjects, draws.model.random], names=["subject", "covariate"])
    return pd.DataFrame(running.summary() | {"positive": positive / count}, rows).reset_index()
