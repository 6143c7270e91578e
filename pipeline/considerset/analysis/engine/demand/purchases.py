"""What the subjects of a tile buy under a plan, in whole demand.

A plan multiplies the lines that a row stands for by exp(φ·ΔI − ρ·Δstock), where I is the log of the sum of the odds.
A training occasion stands for the lines that were bought on it, and a later week for those that are expected.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.demand.choices import Choices, PlannedTile
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.states import States
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.demand import kernels
from considerset.demand.quantities import Outlook, Quantities
from considerset.model.laws import drift


class Market(NamedTuple):
    """Some subjects, with all that their whole demand depends on."""

    block: Block
    quantities: Quantities
    outlook: Outlook | None
    """If the rows are later weeks: all of them, for each subject in turn."""
    periods: Integers
    """Those of the calendar."""

    def tiles(self) -> Iterator["Market"]:
        for tile in self.block.tiles():
            own = np.searchsorted(self.block.subjects, tile.subjects)
            outlook = None if self.outlook is None else self.outlook.of_households(own)
            yield Market(tile, self.quantities.of_households(own), outlook, self.periods)


class Purchases(NamedTuple):
    """On some rows, in some draws."""

    choices: Choices
    further: Singles
    """(draw, row, item): a line's packs beyond the first, if it is of that item."""
    packs: Singles
    """(draw, row, item): those expected of one line."""
    per_line: Floats
    """(draw, row): their sum."""
    lines: Floats
    """(draw, row)."""


class Step(NamedTuple):
    draws: slice
    states: States
    before: Purchases
    after: Purchases
    gain: Floats
    """(draw, row): ΔI, which is −∞ where the plan leaves nothing to buy."""
    stock: kernels.Stock


class _Side:
    """A tile under one plan."""

    def __init__(self, tile: Market, plan: Plan) -> None:
        self._planned = PlannedTile(tile.block, plan)
        self._quantities = tile.quantities
        self.occasions = occasions = self._planned.occasions
        level = occasions.prices.level
        columns = tile.quantities.promotions
        promotions = occasions.values[:, columns] + occasions.origin[:, columns, None]
        covariates = [np.log(np.where(level > 0, level, 1.0)), *promotions.swapaxes(0, 1)]
        self._covariates = np.array(covariates, np.float32).reshape(len(covariates), -1)

    def purchases(self, draws: slice, states: States) -> Purchases:
        """Of one line on each row."""
        quantities = self._quantities
        choices = self._planned.choices(states)
        further = (quantities.packs_slopes[draws].astype(np.float32) @ self._covariates).reshape(choices.chance.shape)
        further += quantities.item_levels[draws, None].astype(np.float32)
        further += quantities.household_levels[draws][:, self.occasions.subject, None].astype(np.float32)
        np.exp(further, out=further)
        packs = choices.chance * (1 + further)
        per_line = np.einsum("drj->dr", packs).astype(np.float64)
        return Purchases(choices, further, packs, per_line, np.ones(per_line.shape))


class PlannedMarket:
    """A tile as it was and under a plan, with the same chance events."""

    def __init__(self, tile: Market, plan: Plan) -> None:
        self._tile = tile
        self._before = _Side(tile, Plan.unchanged(tile.block.states.items))
        self._after = _Side(tile, plan) if plan.changes_anything else self._before
        self.before = self._before.occasions
        self.after = self._after.occasions
        self._stock = kernels.Stock.of(self.before.subject, tile.periods[self.before.period], tile.quantities.fade)

    @property
    def weights(self) -> Floats:
        """(row): for how many such rows each stands."""
        return self._tile.block.row_weights / self.before.times

    def steps(self) -> Iterator[Step]:
        quantities = self._tile.quantities
        for draws, states, before in self._baselines():
            stock = self._stock._replace(effect=quantities.stock[draws])
            if self._after is self._before:
                yield Step(draws, states, before, before, np.zeros(before.lines.shape), stock)
                continue
            after = self._after.purchases(draws, states)
            old = before.choices.odds.log_sums()
            gain = np.where(np.isfinite(old), after.choices.odds.log_sums() - np.nan_to_num(old), 0.0)
            lifted = before.lines * np.exp(quantities.appeal[draws, None] * np.maximum(gain, -1e3))
            lines = kernels.lines_left(stock, lifted, after.per_line, before.lines * before.per_line)
            yield Step(draws, states, before, after._replace(lines=lines), gain, stock)

    def _baselines(self) -> Iterator[tuple[slice, States, Purchases]]:
        block, _, outlook, _ = self._tile
        if outlook is None:
            for draws, states in block.steps():
                bought = self._before.purchases(draws, states)
                yield draws, states, bought._replace(lines=bought.lines * self.before.times)
            return
        rng = np.random.default_rng([block.seed, block.subjects[0], 2])
        for draws, states in block.stored_steps():
            if states.sets_change:
                states = replace(states, paths=_later_sets(rng, self.before, states, outlook))
            bought = self._before.purchases(draws, states)
            rates = outlook.rates(rng.spawn(1)[0], draws, bought.per_line.reshape(states.draws, states.subjects, -1))
            yield draws, states, bought._replace(lines=rates.reshape(bought.lines.shape))


def _later_sets(rng: np.random.Generator, occasions: Occasions, states: States, outlook: Outlook) -> Flags:
    """(draw, row, item). Each week's set has drifted from that of the subject's last trip, and then been opened.

    Somebody who buys considers something, so a set with nothing on offer gives way to the last trip's.
    """
    subject = occasions.subject
    gap = (outlook.idle[:, None] + outlook.steps).ravel()
    kept = drift.chance_kept(states.population.drift_rate, gap).astype(np.float32)[..., None]
    closed: Singles | float = 1.0
    if occasions.openers.shape[1]:
        closed = drift.chance_closed(states.population.opening.astype(np.float32), occasions.openers, gap)
    last = states.sets[:, subject]
    numbers = rng.random(states.sets.shape, np.float32)[:, subject]  # the same in all weeks, so that a set lasts
    sets = numbers < drift.carry(last, states.own_attention()[:, subject], kept, closed)
    return np.where((sets & occasions.available).any(axis=2, keepdims=True), sets, last)
