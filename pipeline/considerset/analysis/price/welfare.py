"""What a change in the menus is worth to each subject, in money."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Block
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.states import States
from considerset.arrays import Floats, Singles
from considerset.summaries import summarize_ratios

FLAT_SLOPE = 0.1
"""A price slope counts as near zero below this share of the population's root-mean-square slope.

One that is `negative` never does.
"""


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


class ValueOfMoney:
    """−∂V/∂price on each occasion, as (draw, row); NaN where it is near zero or negative.

    Where it differs between items, as with a log price, it is averaged with the choice probabilities.
    """

    def __init__(self, occasions: Occasions) -> None:
        prices = occasions.prices
        self.subject = occasions.subject
        self.terms = prices.terms
        self.parts = np.hstack([prices.derivative(), prices.priced[:, None]]).swapaxes(1, 2).astype(np.float32)
        self.evenly = 1e-12 * self.parts.sum(axis=1)  # decides for a subject who considers no priced item

    def __call__(self, states: States, chance: Singles) -> Floats:
        sums = (chance.swapaxes(0, 1) @ self.parts).swapaxes(0, 1) + self.evenly
        derivative = sums[..., :-1] / np.maximum(sums[..., -1:], 1e-30)
        squares = states.normal_means**2
        squares[..., states.random] += states.population.random_cov.diagonal(axis1=1, axis2=2)[:, None]
        sizes = (np.sqrt(squares) * ~states.link.negative)[..., self.terms]
        usual = (np.abs(derivative) * sizes[:, self.subject]).sum(axis=2)
        value = -(derivative * states.slopes[..., self.terms][:, self.subject]).sum(axis=2)
        return np.where(value > FLAT_SLOPE * usual, value, np.nan)


def welfare_of(occasions: Occasions, subjects: int, gain: Floats, money: Floats) -> Welfare:
    """`gain` is the change in the log sum, which is −∞ where nothing is left."""
    utility = occasions.by_subject(gain * occasions.repeats, subjects)
    flat = np.isnan(occasions.by_subject(money, subjects))
    surplus = occasions.by_subject(np.nan_to_num(gain, neginf=0) / money * occasions.repeats, subjects)
    valued = ~flat & np.isfinite(utility)
    flags = np.array([utility > 0, utility < 0, np.isinf(utility), flat], np.float64)
    purchases = np.bincount(occasions.subject, occasions.repeats)
    return Welfare._make([*flags, np.where(valued, surplus, 0.0), valued * purchases])


def subjects_table(tile: Block, welfare: Welfare) -> pd.DataFrame:
    surplus = summarize_ratios(welfare.surplus, welfare.valued)
    columns = {
        "probability_of_gain": welfare.gains.mean(axis=0),
        "probability_of_loss": welfare.loses.mean(axis=0),
        "surplus_change": surplus["mean"],
        "lower": surplus["lower"],
        "upper": surplus["upper"],
    }
    return pd.DataFrame(columns, index=tile.subjects)
