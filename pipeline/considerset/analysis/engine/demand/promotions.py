"""The menus under a plan's changes to covariates other than the price."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.engine.demand.plan import Edit
from considerset.analysis.engine.occasions import Occasions, less_origin
from considerset.arrays import Integers
from considerset.errors import InputError
from considerset.model.design.price_terms import find_prices
from considerset.panel.panel import Panel
from considerset.panel.terms.computed import with_computed


class Promotions:
    """The sweep's panel with the edits made, and the model's terms computed anew.

    A market that spans weeks which the edits treat differently becomes one market for each treatment.
    """

    def __init__(self, sweep: Sweep, edits: Mapping[str, Edit]) -> None:
        panel = sweep.panel
        self._model = sweep.draws.model
        week = _first_week_alike(edits, len(sweep.calendar.periods))[sweep.calendar.period]
        new_market, treatments = pd.MultiIndex.from_arrays([panel.occasions["market"], week]).factorize()
        markets, weeks = (treatments.get_level_values(level).to_numpy() for level in (0, 1))
        self._before = replace(
            panel,
            markets=panel.markets.iloc[markets].reset_index(drop=True),
            values=panel.values[markets],
            available=panel.available[markets],
            imputed=None,
            occasions=panel.occasions.assign(market=new_market),
        )
        self._after = self._edited(edits, weeks)
        self._prices = find_prices(self._after, self._model, sweep.settings)

    def alter(self, rows: pd.DataFrame, occasions: Occasions) -> Occasions:
        """`occasions` are these `rows` of the sweep's panel."""
        markets = self._after.occasions.loc[rows.index, "market"].to_numpy(np.int64)
        return occasions._replace(
            values=less_origin(self._model.menus(self._after, markets, seen=self._before), occasions.origin),
            openers=self._after.menus(self._model.opened_by, markets).astype(np.float32),
            prices=self._prices.take(markets),
        )

    def _edited(self, edits: Mapping[str, Edit], weeks: Integers) -> Panel:
        panel = replace(self._before, values=self._before.values.copy())
        for name, edit in edits.items():
            column = panel.column(name)
            column[:] = edit.apply(column, weeks) * panel.available
        for name in self._model.opened_by:
            if (least := panel.column(name).min()) < 0:
                raise InputError(
                    f"{name} would fall to {least:.4g}, and what opens sets cannot be negative. Keep it at 0 or more."
                )
        return with_computed(panel, self._model.computed)


def _first_week_alike(edits: Mapping[str, Edit], weeks: int) -> Integers:
    """(week): the first week in which all the edits are the same as in it."""
    by_week = np.hstack([np.broadcast_to(array, (weeks, array.shape[1])) for edit in edits.values() for array in edit])
    _, first, kind = np.unique(by_week, axis=0, return_index=True, return_inverse=True)
    return first[kind]
