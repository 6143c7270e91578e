"""The demand function for a fit with a second stage: whether households buy, what, and how many packs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from considerset.analysis.engine.blocks import Block, Outcome, Sweep
from considerset.analysis.engine.demand.function import HELD_CELLS, Demand, added_up, zeros_like
from considerset.analysis.engine.demand.measures import Per, Profit, Sales
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.demand.purchases import Market, PlannedMarket, Step
from considerset.analysis.engine.demand.whole_measures import Spread, WholeResponse, WholeTill
from considerset.arrays import Floats, Integers
from considerset.demand.history import History
from considerset.demand.quantities import Outlook, Quantities
from considerset.demand.store import DemandDraws, stored_demand
from considerset.errors import InputError
from considerset.panel.panel import counts_of

Sums = TypeVar("Sums", Sales, Spread, WholeResponse, Profit)


@dataclass(frozen=True, eq=False)
class WholeDemand:
    """Like `Demand`, in the training weeks or in later ones. Every call uses the same random numbers."""

    choices: Demand
    """Its rows are sorted by subject and time, and their `repeats` are lines."""
    history: History
    stored: DemandDraws
    quantities: Quantities
    outlook: Outlook | None = None

    def __post_init__(self) -> None:
        if (price := self.sweep.settings.price) not in ("price", "log_price"):
            raise InputError(f'Whole demand was fitted to `price`, and `analysis.price` is "{price}". Leave that out.')

    @staticmethod
    def of(sweep: Sweep, spans: Integers | None = None) -> WholeDemand | None:
        """On the training occasions; None if the fit has no second stage. Without `spans`, all weeks are one."""
        stored = stored_demand(sweep.draws)
        if stored is None:
            return None
        choices = Demand.of(sweep, np.zeros(len(sweep.calendar.periods), np.int64) if spans is None else spans)
        choices = replace(choices, rows=choices.rows.assign(repeats=counts_of(choices.rows)))
        history = History(sweep.panel, sweep.draws.model)
        return WholeDemand(choices, history, stored, Quantities.of(history, stored, sweep.n_draws))

    @property
    def sweep(self) -> Sweep:
        return self.choices.sweep

    def sales(self, plan: Plan) -> Sales:
        return self._total(plan, _sales)

    def spread(self, plan: Plan) -> Spread:
        """For later weeks, whose purchases are yet to be counted."""
        assert self.outlook is not None
        return self._total(plan, partial(WholeTill.spread, dispersion=self.outlook.dispersion))

    def response(self, plan: Plan, per: Per) -> WholeResponse:
        return self._total(plan, WholeTill.whole_response, per)

    def profit(self, plan: Plan, costs: Floats, per: Per) -> Profit:
        """At `costs` per pack, as (week or 1, item). The gradient is net of what a span takes from later ones."""
        return self._total(plan, partial(WholeTill.whole_profit, costs=costs), per)

    def held(self, cells: int = HELD_CELLS) -> WholeDemand:
        """For a search: one that never reads the store again. Beyond `cells` it has fewer draws, and then subjects."""
        choices = self.choices.held(cells, whole_subjects=True)
        draws = choices.sweep.n_draws
        outlook = self.outlook
        if outlook is not None:
            weeks = outlook.steps + self.history.fitted_weeks
            outlook = Outlook.of(self.history, self.stored, weeks, outlook.appeal, draws, self.sweep.settings.seed)
        return replace(
            self, choices=choices, quantities=Quantities.of(self.history, self.stored, draws), outlook=outlook
        )

    def map(self, function: Callable[[Market], Outcome], plan: Plan) -> Iterator[Outcome]:
        """Yield `function` of each block, whose tiles are ready to be a `PlannedMarket` of this plan."""
        blocks, count = self.choices.ready_for(plan)
        return self.sweep.run(function, map(self._market, blocks), count)

    def _market(self, block: Block) -> Market:
        own = np.searchsorted(self.history.subjects, block.subjects)
        outlook = None if self.outlook is None else self.outlook.of_households(own)
        return Market(block, self.quantities.of_households(own), outlook, self.sweep.calendar.periods)

    def _total(self, plan: Plan, measure: Callable[[WholeTill, Step], Sums], per: Per = "price") -> Sums:
        return added_up(
            self.map(partial(_block_total, plan=plan, measure=measure, spans=self.choices.spans, per=per), plan)
        )


def _sales(till: WholeTill, step: Step) -> Sales:
    return till.whole_sales(step.after)


def _block_total(
    market: Market, plan: Plan, measure: Callable[[WholeTill, Step], Sums], spans: Integers, per: Per
) -> Sums:
    totals: list[Any] = []
    for tile in market.tiles():
        planned = PlannedMarket(tile, plan)
        till = WholeTill(planned.after, planned.weights, spans, tile.quantities, per)
        for step in planned.steps():
            sums = measure(till, step)
            if not totals:
                totals = zeros_like(sums, market.block.states.draws)
            for total, part in zip(totals, sums, strict=True):
                total[step.draws] += part
    return type(sums)(*totals)
