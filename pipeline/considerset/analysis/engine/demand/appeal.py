"""How good each week's menu looks to each household, by the fit of the choices.

It is the mean over the first stage's draws. A single draw would hold much noise that has nothing to do with when the
household bought, and so make the category seem to answer less to prices than it does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from considerset.analysis.engine.blocks import Block, Sweep
from considerset.analysis.engine.odds import Sets, find_odds
from considerset.analysis.engine.states import States
from considerset.analysis.engine.utility import Utility
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.config.scenario import AnalysisSettings
from considerset.demand.history import History
from considerset.panel.panel import Panel

STATES = 50
_LEAST = -4.0
"""For a week in which nothing that the household considers is on offer."""


class Later(NamedTuple):
    """Weeks after the fitted ones."""

    menus: Panel
    market: Integers
    """(household, week)."""


class _Task(NamedTuple):
    block: Block
    market: Integers
    """(subject of the block, week)."""
    counted: Flags
    """(subject of the block, week): those over which the mean is taken."""
    values: Singles
    available: Flags


def find_appeal(sweep: Sweep, history: History, later: Later | None = None, states: int = STATES) -> Floats:
    """(fitted household, fitted and then later week): log Σ exp V over the household's set, less its usual value.

    Shocks are left out: they move shares, and not the category. Where sets change, each draw takes the set of one of
    the household's trips for all weeks, so that the weeks with a purchase are treated like the others.
    """
    sweep = replace(sweep, label="appeal", settings=AnalysisSettings(max_draws=states), priced=False)
    model = sweep.draws.model
    menus = [history.shelves.menus]
    market = history.market
    if later:
        market = np.hstack([market, later.market + len(menus[0].markets)])
        menus.append(later.menus)
    values = np.concatenate([model.menus(each, np.arange(len(each.markets))).astype(np.float32) for each in menus])
    available = np.concatenate([each.available for each in menus])
    counted = np.zeros(market.shape, bool)
    counted[:, : history.fitted_weeks] = history.whole_weeks

    def task(block: Block) -> _Task:
        own = np.searchsorted(history.subjects, block.subjects)
        used, places = np.unique(market[own], return_inverse=True)
        return _Task(block, places.reshape(len(own), -1), counted[own], values[used], available[used])

    pieces = sweep.cut(sweep.menus())
    return np.concatenate(list(sweep.run(_block_appeal, (task(sweep.read(rows)) for rows in pieces), len(pieces))))


def _block_appeal(task: _Task) -> Floats:
    appeal = np.zeros(task.market.shape)
    for tile in task.block.tiles():
        own = np.searchsorted(task.block.subjects, tile.subjects)
        market = task.market[own].ravel()
        subject = np.repeat(np.arange(len(own)), task.market.shape[1])
        weeks = tile.occasions._replace(
            subject=subject, period=np.zeros_like(subject), values=task.values[market], available=task.available[market]
        )
        rng = tile.rng()
        for _, states in tile.steps():
            utility = Utility.of(states)
            utility = utility._replace(weekly=utility.weekly[:, :0])
            sets = Sets(_one_set_each(rng, tile, states), subject)
            log_sums = find_odds(weeks, utility, sets, beyond_set=True).log_sums()
            appeal[own] += _centred(log_sums.reshape(states.draws, len(own), -1), task.counted[own]).sum(axis=0)
    return appeal / task.block.states.draws


def _one_set_each(rng: np.random.Generator, tile: Block, states: States) -> Flags:
    if not states.sets_change:
        return states.sets
    rows = np.bincount(tile.occasions.subject)
    picked = np.cumsum(rows) - rows + rng.integers(rows, size=(states.draws, len(rows)))
    return states.paths[np.arange(states.draws)[:, None], picked]


def _centred(log_sums: Floats, counted: Flags) -> Floats:
    known = np.isfinite(log_sums) & counted
    usual = np.where(known, log_sums, 0).sum(axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    return np.maximum(log_sums - usual, _LEAST)
