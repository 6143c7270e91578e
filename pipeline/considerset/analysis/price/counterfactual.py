"""Demand and welfare before and after a change, draw by draw."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.analysis.engine import paths
from considerset.analysis.engine.blocks import Block, Sweep
from considerset.analysis.engine.fitted import ratio
from considerset.analysis.engine.logit import Occasions, States, probabilities
from considerset.arrays import Flags, Floats, Singles
from considerset.summaries import summarize_ratios

FLAT_SLOPE = 0.1
"""A price slope counts as near zero below this share of the population's root-mean-square slope.

One that is `negative` never does.
"""


class Change(NamedTuple):
    """By item: the new price is scale·price + add."""

    scale: Floats
    add: Floats
    delisted: Flags
    reach: Floats
    """The chance that a subject who does not consider the item begins to."""
    periods: Flags | None = None
    """(period): when all this applies. None: always."""

    @staticmethod
    def none(items: int) -> "Change":
        return Change(np.ones(items), np.zeros(items), np.zeros(items, bool), np.zeros(items))

    def applies(self, occasions: Occasions) -> Flags:
        return np.ones(len(occasions.period), bool) if self.periods is None else self.periods[occasions.period]

    def apply(self, before: Occasions, altered: Occasions | None = None) -> Occasions:
        """`altered` has the changes to other covariates, on every row."""
        occasions = altered or before
        prices, now = occasions.prices, self.applies(before)[:, None]
        level = np.where(prices.priced, self.scale * prices.level + self.add, 0.0)
        values = occasions.values.copy()
        values[:, prices.terms] += prices.terms_at(level) - prices.terms_at(prices.level)
        return before._replace(
            values=np.where(now[..., None], values, before.values),
            openers=np.where(now[..., None], occasions.openers, before.openers),
            available=before.available & ~(self.delisted & now),
            prices=prices._replace(level=np.where(now, level, before.prices.level)),
        )


class Welfare(NamedTuple):
    """Arrays of (draw, subject), or their weighted sums over subjects."""

    gains: Floats
    """Whether the expected utility of the subject's occasions, Σ_t log Σ_j exp V, rises."""
    loses: Floats
    stranded: Floats
    """Whether on some occasion nothing that the subject considers is left."""
    flat: Floats
    """Whether its price slope is near zero or positive, so that utility has no value in money."""
    surplus: Floats
    """Σ_t Δ log Σ_j exp V ÷ −slope; 0 for the flat and the stranded."""
    valued: Floats
    """The occasions behind `surplus`."""


class Effects(NamedTuple):
    units: Floats
    """(draw, before or after, item), like `revenue`."""
    revenue: Floats
    phases: Floats
    """(draw, before or after, phase, item): the units in the change's periods, and in the others after the first."""
    welfare: Floats
    """(field of `Welfare`, draw)."""
    subjects: pd.DataFrame
    """Indexed by position in the panel."""


def effects(sweep: Sweep, change: Change) -> Effects:
    """The effects of `change` on the training occasions. `sweep` must be `priced`."""
    shape = (sweep.n_draws, 2, len(sweep.panel.items))
    units, revenue, welfare = np.zeros(shape), np.zeros(shape), np.zeros((len(Welfare._fields), sweep.n_draws))
    subjects, phases = [], np.zeros((*shape[:2], 2, shape[2]))
    for block in sweep.map(partial(_block_effects, change=change), sweep.menus(merged=change.periods is None)):
        phases += block.phases
        units += block.units
        revenue += block.revenue
        welfare += block.welfare
        subjects.append(block.subjects)
    return Effects(units, revenue, phases, welfare, pd.concat(subjects))


def _block_effects(block: Block, change: Change) -> Effects:
    draws, items = block.states.delta.shape
    (units, revenue), phases = np.zeros((2, draws, 2, items)), np.zeros((draws, 2, 2, items))
    totals, subjects = np.zeros((len(Welfare._fields), draws)), []
    for tile in block.tiles():
        rng, sides = tile.rng(), (tile.occasions, change.apply(tile.occasions, tile.altered))
        weights = tile.row_weights.astype(np.float32)
        takings = [side.prices.level.astype(np.float32) * weights[:, None] for side in sides]
        value_of_money = _ValueOfMoney(tile.occasions)
        welfare = np.empty((len(Welfare._fields), draws, len(tile.subjects)))
        for step, states in tile.steps():
            before = probabilities(sides[0], states)
            after = probabilities(sides[1], _with_new_sets(rng, sides, states, change))
            for side, (chance, log_sum) in enumerate((before, after)):
                units[step, side] += _units(chance, log_sum, tile.row_weights)
                for phase, rows in enumerate(_phases(tile.occasions, change)):
                    phases[step, side, phase] += _units(chance, log_sum, tile.row_weights * rows)
                revenue[step, side] += np.einsum("drj,rj->dj", chance, takings[side])
            money = value_of_money(states, before[0])
            welfare[:, step] = _welfare(tile.occasions, states.subjects, after[1] - before[1], money)
        totals += welfare @ tile.weights
        subjects.append(_by_subject(tile, Welfare(*welfare)))
    return Effects(units, revenue, phases, totals, pd.concat(subjects))


def _units(chance: Singles, log_sum: Floats, weights: Floats) -> Floats:
    """(draw, item), scaled to the number of purchases so that rounding neither makes nor loses any."""
    units = (weights.astype(np.float32) @ chance).astype(np.float64)
    return units * ratio(np.isfinite(log_sum) @ weights, units.sum(axis=1))[:, None]


def _phases(occasions: Occasions, change: Change) -> list[Flags]:
    if change.periods is None:
        return []
    during = change.applies(occasions)
    return [during, ~during & (occasions.period > change.periods.argmax())]


def _with_new_sets(
    rng: np.random.Generator, sides: tuple[Occasions, Occasions], states: States, change: Change
) -> States:
    """The sets as they would have been, with all chance events that the change does not touch kept as they were.

    A subject that is reached considers the item on every trip of the change, and keeps it as it would any other.
    """
    before, after = sides
    items = np.flatnonzero((change.reach > 0) | (before.openers != after.openers).any(axis=(0, 1)))
    reached = rng.random((*states.cluster.shape, len(items))) < change.reach[items]
    if not states.sets_change and change.periods is None:
        sets = states.sets.copy()
        sets[..., items] |= reached
        return states._replace(sets=sets)
    sets, which = states.sets_on(before)
    sets, attention = sets[:, which], states.own_attention()[..., items][:, before.subject]
    old, new = (paths.Moves.of(side._replace(openers=side.openers[..., items]), states) for side in sides)
    causes = paths.draw_causes(rng, sets[..., items], attention, old)
    opened = np.where(new.closed == old.closed, sets[..., items] & ~causes.drifted, causes.numbers > new.closed)
    sets[..., items] = paths.replay(causes, opened | (reached[:, before.subject] & change.applies(before)[:, None]))
    return states._replace(paths=sets)


class _ValueOfMoney:
    """−∂V/∂price on each occasion, as (draw, row); NaN where it is near zero or negative.

    Where it differs between items, as with a log price, it is averaged with the choice probabilities.
    """

    def __init__(self, occasions: Occasions) -> None:
        prices = occasions.prices
        self.subject, self.terms = occasions.subject, prices.terms
        self.parts = np.hstack([prices.derivative(), prices.priced[:, None]]).swapaxes(1, 2).astype(np.float32)
        self.evenly = 1e-12 * self.parts.sum(axis=1)  # decides for a subject who considers no priced item

    def __call__(self, states: States, chance: Singles) -> Floats:
        sums = (chance.swapaxes(0, 1) @ self.parts).swapaxes(0, 1) + self.evenly
        derivative = sums[..., :-1] / np.maximum(sums[..., -1:], 1e-30)
        squares = states.normal_means**2
        squares[..., states.random] += states.random_cov.diagonal(axis1=1, axis2=2)[:, None]
        sizes = (np.sqrt(squares) * ~states.link.negative)[..., self.terms]
        usual = (np.abs(derivative) * sizes[:, self.subject]).sum(axis=2)
        value = -(derivative * states.slopes[..., self.terms][:, self.subject]).sum(axis=2)
        return np.where(value > FLAT_SLOPE * usual, value, np.nan)


def _welfare(occasions: Occasions, subjects: int, gain: Floats, money: Floats) -> Welfare:
    """`gain` is the change in the log sum, which is −∞ where nothing is left."""
    utility = occasions.by_subject(gain * occasions.repeats, subjects)
    flat = np.isnan(occasions.by_subject(money, subjects))
    surplus = occasions.by_subject(np.nan_to_num(gain, neginf=0) / money * occasions.repeats, subjects)
    valued = ~flat & np.isfinite(utility)
    flags = np.array([utility > 0, utility < 0, np.isinf(utility), flat], np.float64)
    purchases = np.bincount(occasions.subject, occasions.repeats)
    return Welfare._make([*flags, np.where(valued, surplus, 0.0), valued * purchases])


def _by_subject(tile: Block, welfare: Welfare) -> pd.DataFrame:
    surplus = summarize_ratios(welfare.surplus, welfare.valued)
    columns = {
        "probability_of_gain": welfare.gains.mean(axis=0),
        "probability_of_loss": welfare.loses.mean(axis=0),
        "surplus_change": surplus["mean"],
        "lower": surplus["lower"],
        "upper": surplus["upper"],
    }
    return pd.DataFrame(columns, index=tile.subjects)
