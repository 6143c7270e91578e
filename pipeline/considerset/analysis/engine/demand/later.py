"""Whole demand in weeks after the fitted ones, in which each household faces the menus of its usual store."""

from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.engine.demand.appeal import Later, find_appeal
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.whole import WholeDemand
from considerset.analysis.engine.fitted import subject_weights
from considerset.arrays import Integers
from considerset.demand.history import History
from considerset.demand.quantities import Outlook, Quantities
from considerset.demand.store import DemandDraws
from considerset.panel.panel import Panel

_MOST_DRAWS = 200


def later_demand(sweep: Sweep, history: History, stored: DemandDraws, weeks: Integers, menus: Panel) -> WholeDemand:
    """Its spans are the `weeks`, and a `Plan` changes the `menus`.

    Those are one store's in each of the weeks, then the next store's, in the order of the history's shelves.
    """
    market = history.usual_store[:, None] * len(weeks) + np.arange(len(weeks))
    appeal = find_appeal(sweep, history, Later(menus, market))[:, history.fitted_weeks :]
    draws = sweep.n_draws if sweep.settings.max_draws else min(sweep.n_draws, _MOST_DRAWS)
    settings = sweep.settings.model_copy(update={"max_draws": draws})
    occasions = _occasions(history, weeks, market, settings.weighted)
    later = replace(sweep, panel=replace(menus, occasions=occasions), settings=settings, priced=True)
    choices = Demand(later, occasions.assign(repeats=1.0), np.arange(len(weeks)), knows_weeks=True)
    outlook = Outlook.of(history, stored, weeks, appeal, draws, settings.seed)
    return WholeDemand(choices, history, stored, Quantities.of(history, stored, draws), outlook)


def _occasions(history: History, weeks: Integers, market: Integers, weighted: bool) -> pd.DataFrame:
    """One for each household and week. Its choice only holds a place."""
    household, week = np.indices(market.shape).reshape(2, -1)
    subject = history.subjects[household]
    columns = {
        "subject": subject,
        "occasion": week,
        "market": market.ravel(),
        "choice": 0,
        "holdout": True,
        "time": history.weeks.times(weeks)[week],
        "weight": subject_weights(history.panel, weighted)[subject],
    }
    return pd.DataFrame(columns)
