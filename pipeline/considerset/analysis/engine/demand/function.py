"""The demand function that every analysis of prices, promotions and availability calls."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.engine.blocks import Block, Outcome, Sweep
from considerset.analysis.engine.demand.choices import Choices, PlannedTile
from considerset.analysis.engine.demand.measures import Per, Profit, Response, Sales, Till, with_own_derivatives
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.demand.promotions import Promotions
from considerset.arrays import Floats, Integers
from considerset.progress import silent

Sums = TypeVar("Sums", Sales, Response, Profit)
Arrays = TypeVar("Arrays", bound=tuple[NDArray[Any], ...])

HELD_CELLS = 2**27
"""Draws × occasions × items in a demand that is held. Each takes a few bytes at most."""
FEWEST_DRAWS = 50
"""A sample thins the draws down to this many before it leaves out any occasion."""


@dataclass(frozen=True, eq=False)
class Demand:
    """The packs that the fitted subjects would have bought on their training occasions, under any `Plan`.

    Results are by draw, span and item. Each call reads the subjects' states block by block, unless they are `held`.
    Every call uses the same random numbers, so two plans differ by no chance event.
    """

    sweep: Sweep
    rows: pd.DataFrame
    """Occasions of the sweep's panel. Their `repeats` are the packs that each stands for."""
    spans: Integers
    """(week): the position of its sums in the results."""
    knows_weeks: bool
    blocks: list[Block] | None = None
    """Those of the rows, if they are held."""

    @staticmethod
    def of(sweep: Sweep, spans: Integers | None = None) -> Demand:
        """Without `spans` all weeks are taken together, and a plan must be the same in all of them."""
        sweep = sweep if sweep.priced else replace(sweep, priced=True)
        if spans is None:
            return Demand(sweep, sweep.menus(), np.zeros(len(sweep.calendar.periods), np.int64), knows_weeks=False)
        return Demand(sweep, sweep.menus(merged=False), spans, knows_weeks=True)

    @staticmethod
    def by_week(sweep: Sweep) -> Demand:
        """Its spans are the `periods` of the sweep's calendar."""
        return Demand.of(sweep, np.arange(len(sweep.calendar.periods)))

    def sales(self, plan: Plan) -> Sales:
        return self._total(plan, Till.sales)

    def response(self, plan: Plan, per: Per) -> Response:
        """The packs, and the derivative of each item's in each item's price."""
        return with_own_derivatives(self._total(plan, Till.response, per))

    def profit(self, plan: Plan, costs: Floats, per: Per) -> Profit:
        """At `costs` per pack, as (week or 1, item). Its gradient takes much less work than the `response`."""
        self._require_weeks(len(costs))
        return self._total(plan, partial(Till.profit, costs=costs), per)

    def held(self, cells: int = HELD_CELLS, whole_subjects: bool = False) -> Demand:
        """For a search: a demand that never reads the store again. Beyond `cells` it is that of a `sample`."""
        sample = self.sample(cells // len(self.sweep.panel.items), whole_subjects)
        sweep = replace(sample.sweep, workers=None, progress=silent)
        return replace(sample, sweep=sweep, blocks=[sweep.read(rows) for rows in sweep.cut(sample.rows)])

    def sample(self, cases: int, whole_subjects: bool = False) -> Demand:
        """With about that many draws × occasions at most. The occasions that are kept stand for all."""
        sweep = self.sweep
        rows = self.rows
        draws = min(sweep.n_draws, max(FEWEST_DRAWS, cases // len(rows)))
        most_rows = max(cases // draws, 1)
        if len(rows) > most_rows:
            rng = np.random.default_rng(sweep.settings.seed)
            rows = _some_rows(rng, rows, most_rows, whole_subjects or sweep.draws.model.sets_change)
            rows = rows.assign(repeats=rows["repeats"] * len(self.rows) / len(rows))
        thinned = replace(sweep, settings=sweep.settings.model_copy(update={"max_draws": draws}))
        return replace(self, sweep=thinned, rows=rows, blocks=None)

    def map(self, function: Callable[[Block], Outcome], plan: Plan) -> Iterator[Outcome]:
        """Yield `function` of each block, whose tiles are ready to be a `PlannedTile` of this plan."""
        return self.sweep.run(function, *self.ready_for(plan))

    def ready_for(self, plan: Plan) -> tuple[Iterator[Block], int]:
        """Those blocks, and their number."""
        self._require_weeks(plan.weeks)
        pieces = self.sweep.cut(self.rows)
        blocks = iter(self.blocks) if self.blocks else map(self.sweep.read, pieces)
        if plan.covariates:
            blocks = map(partial(_promoted, Promotions(self.sweep, plan.covariates)), pieces, blocks)
        return blocks, len(pieces)

    def _total(self, plan: Plan, measure: Callable[[Till, Choices], Sums], per: Per = "price") -> Sums:
        return added_up(self.map(partial(_block_total, plan=plan, measure=measure, spans=self.spans, per=per), plan))

    def _require_weeks(self, weeks: int) -> None:
        allowed = {1, len(self.spans)} if self.knows_weeks else {1}
        if weeks not in allowed:
            raise ValueError(
                f"This demand takes arrays of {' or '.join(map(str, sorted(allowed)))} weeks, not {weeks}."
            )


def added_up(blocks: Iterator[Arrays]) -> Arrays:
    first = next(blocks)
    totals: list[Any] = [array.astype(np.float64) for array in first]
    for block in blocks:
        for total, part in zip(totals, block, strict=True):
            total += part
    return type(first)(*totals)


def _promoted(promotions: Promotions, rows: pd.DataFrame, block: Block) -> Block:
    return block._replace(altered=promotions.alter(rows, block.occasions))


def _block_total(block: Block, plan: Plan, measure: Callable[[Till, Choices], Sums], spans: Integers, per: Per) -> Sums:
    totals: list[Any] = []
    for tile in block.tiles():
        planned = PlannedTile(tile, plan)
        till = Till(planned.occasions, tile.row_weights, spans, per)
        for step, states in tile.steps():
            sums = measure(till, planned.choices(states))
            if not totals:
                totals = zeros_like(sums, block.states.draws)
            for total, part in zip(totals, sums, strict=True):
                total[step] += part
    return type(sums)(*totals)


def zeros_like(arrays: Iterable[NDArray[Any]], draws: int) -> list[NDArray[Any]]:
    return [np.zeros((draws, *array.shape[1:]), array.dtype) for array in arrays]


def _some_rows(rng: np.random.Generator, rows: pd.DataFrame, most: int, whole_subjects: bool) -> pd.DataFrame:
    """About `most` rows, in their order."""
    if not whole_subjects:
        return rows.iloc[np.sort(rng.choice(len(rows), most, replace=False))]
    counts = rows["subject"].value_counts(sort=False).sample(frac=1, random_state=rng)
    return rows[rows["subject"].isin(counts.index[counts.cumsum() - counts < most])]
