"""A cell's replications, reduced to the figures that the paper reports."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from considerset.arrays import Floats


def _with_jackknife(values: Floats, of_mean: Callable) -> tuple[float, float]:
    """A function of the mean, and its jackknife standard error."""
    count = len(values)
    leaving_one_out = of_mean((values.sum() - values) / max(count - 1, 1))
    return float(of_mean(values.mean())), float(np.sqrt((count - 1) * leaving_one_out.var()))


def accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    """By parameter: the `error` of the posterior mean with its Monte Carlo error, SD, ESD and coverage.

    The error is the RMSE. The row `sets` stands for the probabilities of all sets: its error is their L1
    distance from the truth, and its other figures are averages over sets.
    """
    rows = rows.assign(miss=rows["mean"] - rows["truth"], covered=rows["truth"].between(rows["lower"], rows["upper"]))
    table = []
    for name, own in rows.groupby(rows["parameter"].mask(rows["parameter"].str.startswith("{"), "sets"), sort=False):
        if name == "sets":
            distance = own["miss"].abs().groupby(own["replication"]).sum()
            error, noise = _with_jackknife(distance.to_numpy(), np.asarray)
        else:
            error, noise = _with_jackknife(own["miss"].to_numpy() ** 2, np.sqrt)
        spread = own.groupby("parameter")["mean"].std().mean()
        figures = {
            "error": error,
            "mce": noise,
            "sd": own["sd"].mean(),
            "esd": spread,
            "coverage": own["covered"].mean(),
        }
        table.append({"parameter": name} | figures)
    return pd.DataFrame(table)


def verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """How the posterior probability of dependent consideration is distributed over replications."""
    value = rows["value"]
    return pd.DataFrame([{"mean": value.mean(), "median": value.median(), "share_above_half": (value > 0.5).mean()}])


def as_they_are(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns="replication")
