"""Demand and welfare as they were and under a plan, in the same draws."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.demand.choices import PlannedTile
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.measures import Till
from considerset.analysis.engine.demand.plan import Plan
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


def effects(demand: Demand, plan: Plan) -> Effects:
    """Both sides come from one pass, since welfare compares them subject by subject."""
    blocks = demand.map(partial(_block_effects, plan=plan, spans=demand.spans), plan)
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
