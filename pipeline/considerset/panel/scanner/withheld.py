"""Which till lines a fit does not see. The ranking by sales and the estimated prices must not learn from them."""

import numpy as np
import pandas as pd

from considerset.arrays import Flags
from considerset.calendar import YearWeeks, week_start_of
from considerset.config.source import Holdout
from considerset.panel.holdout import mark_holdout
from considerset.panel.panel import Panel
from considerset.panel.scanner.lines import counts_weeks_from_dates
from considerset.panel.scanner.offers import times_of
from considerset.panel.scanner.till import Till


def held_out_lines(till: Till, warn: bool) -> Flags:
    """(line), for lines that are in order."""
    lines = till.lines
    if till.holdout in (None, Holdout()):
        return np.zeros(len(lines), bool)
    starts = np.diff(lines["visit"].to_numpy(), prepend=-1) != 0
    visits = lines.loc[starts, ["household", "trip", "week", "date"]]
    trips = pd.DataFrame(times_of(visits, counts_weeks_from_dates(visits, week_start_of(till.tables.manifest))))
    trips["subject"] = pd.factorize(visits["household"])[0]
    if visits["trip"].notna().any():
        trips["trip"] = pd.Series(pd.factorize(visits["trip"])[0], visits.index).where(visits["trip"].notna())
    return mark_holdout(trips, till.holdout, YearWeeks.of(till.tables.manifest), warn)[starts.cumsum() - 1]


def lines_to_score(lines: pd.DataFrame, fitted: Panel) -> Flags:
    """(line): those that came after the last fitted occasion of their household, and all of a week that mostly did."""
    times = times_of(lines, dated=True)["time"]
    training = fitted.training
    if "time" not in training or (training["time"].dtype.kind == "M") != (times.dtype.kind == "M"):
        return np.ones(len(lines), bool)
    last = training.groupby("subject")["time"].max()
    last.index = fitted.subjects[last.index]
    is_new = ~(times <= last.reindex(lines["household"]).to_numpy())
    return (is_new | (is_new.groupby(lines["week"]).transform("mean") > 0.5)).to_numpy()
