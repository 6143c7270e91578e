"""Demand and welfare as they were and under a plan, in the same draws."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel

from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.demand.choices import PlannedTile
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.measures import Till
from considerset.analysis.engine.demand.plan import Plan
from considerset.analysis.engine.demand.purchases import Market, PlannedMarket
from considerset.analysis.engine.demand.whole import WholeDemand
from considerset.analysis.engine.demand.whole_measures import WholeTill
from considerset.analysis.price.welfare import ValueOfMoney, Welfare, subjects_table, welfare_of
from considerset.arrays import Floats, Integers


class Effects(NamedTuple):
    packs: Floats
    """(draw, before or after, span, item), like `revenue`."""
    revenue: Floats
    welfare: Floats
    """(field of `Welfare`, draw)."""
    subjects: pd.DataFrame
    """Indexed by position in the panel."""


def effects(demand: Demand | WholeDemand, plan: Plan) -> Effects:
    """Both sides come from one pass, since welfare compares them subject by subject."""
    if isinstance(demand, WholeDemand):
        return _joined(demand.map(partial(_market_effects, plan=plan, spans=demand.choices.spans), plan))
    return _joined(demand.map(partial(_block_effects, plan=plan, spans=demand.spans), plan))


def _joined(blocks: Iterator[Effects]) -> Effects:
    packs, revenue, welfare, first_subjects = next(blocks)
    subjects = [first_subjects]
    for block in blocks:
        packs = packs + block.packs
        revenue = revenue + block.revenue
        welfare = welfare + block.welfare
        subjects.append(block.subjects)
    return Effects(packs, revenue, welfare, pd.concat(subjects))


def _block_effects(block: Block, plan: Plan, spans: Integers) -> Effects:
    draws = block.states.draws
    items = block.states.items
    packs = np.zeros((draws, 2, spans.max() + 1, items))
    revenue = np.zeros_like(packs)
    totals = np.zeros((len(Welfare._fields), draws))
    subjects = []
    for tile in block.tiles():
        sides = [PlannedTile(tile, Plan.unchanged(items)), PlannedTile(tile, plan)]
        tills = [Till(side.occasions, tile.row_weights, spans) for side in sides]
        value_of_money = ValueOfMoney(tile.occasions)
        welfare = np.empty((len(Welfare._fields), draws, len(tile.subjects)))
        for step, states in tile.steps():
            before, after = (side.choices(states) for side in sides)
            for side, choices in enumerate((before, after)):
                sales = tills[side].sales(choices)
                packs[step, side] += sales.packs
                revenue[step, side] += sales.revenue
            gain = after.odds.log_sums() - before.odds.log_sums()
            welfare[:, step] = welfare_of(tile.occasions, states.subjects, gain, value_of_money(states, before.chance))
        totals += welfare @ tile.weights
        subjects.append(subjects_table(tile, Welfare(*welfare)))
    return Effects(packs, revenue, totals, pd.concat(subjects))


def _market_effects(market: Market, plan: Plan, spans: Integers) -> Effects:
    """A line's gain is (exp(φ·ΔI) − 1)/φ, which counts the purchases that the plan wins or loses."""
    draws = market.block.states.draws
    packs = np.zeros((draws, 2, spans.max() + 1, market.block.states.items))
    revenue = np.zeros_like(packs)
    totals = np.zeros((len(Welfare._fields), draws))
    subjects = []
    for tile in market.tiles():
        planned = PlannedMarket(tile, plan)
        rows = planned.before
        tills = [WholeTill(side, planned.weights, spans, tile.quantities, "price") for side in (rows, planned.after)]
        value_of_money = ValueOfMoney(rows)
        welfare = np.empty((len(Welfare._fields), draws, len(tile.block.subjects)))
        for step in planned.steps():
            for side, bought in enumerate((step.before, step.after)):
                sales = tills[side].whole_sales(bought)
                packs[step.draws, side] += sales.packs
                revenue[step.draws, side] += sales.revenue
            per_line = step.before.per_line
            gain = per_line * step.gain * exprel(tile.quantities.appeal[step.draws, None] * step.gain.clip(min=-1e3))
            money = value_of_money(step.states, step.before.choices.chance)
            found = welfare_of(rows, step.states.subjects, gain, money)
            own_packs = rows.by_subject(per_line * rows.repeats, step.states.subjects)
            welfare[:, step.draws] = found._replace(valued=np.where(found.valued > 0, own_packs, 0.0))
        totals += welfare @ tile.block.weights
        subjects.append(subjects_table(tile.block, Welfare(*welfare)))
    return Effects(packs, revenue, totals, pd.concat(subjects))
