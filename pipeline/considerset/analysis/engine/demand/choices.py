"""What the subjects of a tile choose under a plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from considerset.analysis.engine import paths
from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.demand.plan import Plan, in_weeks
from considerset.analysis.engine.logit import sets_on
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.odds import Odds, Sets, find_odds
from considerset.analysis.engine.states import States
from considerset.analysis.engine.utility import Utility
from considerset.arrays import Floats, Singles


class Choices(NamedTuple):
    """On some occasions, in some draws."""

    odds: Odds
    slopes: Floats
    """(draw, subject, column)."""

    @staticmethod
    def of(occasions: Occasions, utility: Utility, sets: Sets) -> "Choices":
        return Choices(find_odds(occasions, utility, sets, beyond_set=False), utility.slopes)

    @property
    def chance(self) -> Singles:
        """(draw, row, item): P."""
        return self.odds.values


class PlannedTile:
    """A tile under a plan. Ask for the `choices` in each of the tile's steps, in order."""

    def __init__(self, tile: Block, plan: Plan) -> None:
        self.occasions = plan.menus(tile.altered if plan.covariates and tile.altered else tile.occasions)
        self._before = tile.occasions
        self._reach = plan.reach
        self._rng = tile.rng()
        opens_differently = (self._before.openers != self.occasions.openers).any(axis=(0, 1))
        self._items = np.flatnonzero(plan.reach.any(axis=0) | opens_differently)
        """Those whose place in the sets may change."""

    def choices(self, states: States) -> Choices:
        if len(self._items):
            states = self._with_new_sets(states)
        return Choices.of(self.occasions, Utility.of(states), sets_on(self.occasions, states))

    def _with_new_sets(self, states: States) -> States:
        """The sets as they would have been, with all chance events that the plan does not touch kept as they were.

        A subject that is reached considers the item on every trip of those weeks, and keeps it as it would any other.
        """
        before = self._before
        items = self._items
        numbers = self._rng.random((states.draws, states.subjects, len(items)))
        if not states.sets_change and len(self._reach) == 1:
            sets = states.sets.copy()
            sets[..., items] |= numbers < self._reach[0, items]
            return replace(states, sets=sets)

        reached = numbers[:, before.subject] < in_weeks(self._reach[:, items], before.period)
        members, which = sets_on(before, states)
        sets = members[:, which]
        old = self._moves(before, states)
        new = self._moves(self.occasions, states)
        attention = states.own_attention()[..., items][:, before.subject]
        causes = paths.draw_causes(self._rng, sets[..., items], attention, old)
        was_opened = sets[..., items] & ~causes.drifted
        opened = np.where(new.closed == old.closed, was_opened, causes.numbers > new.closed)
        sets[..., items] = paths.replay(causes, opened | reached)
        return replace(states, paths=sets)

    def _moves(self, occasions: Occasions, states: States) -> paths.Moves:
        return paths.Moves.of(occasions._replace(openers=occasions.openers[..., self._items]), states)
