"""The utility, as every analysis takes it.

    V_ijt = lasting_ij + weekly_jw + x_jt'β_i

A term of the model adds itself to `lasting_utility` if it stays the same over time, and to `weekly_utility` if it stays
the same over the subjects. Nothing else in the analyses adds up terms.
"""

from typing import NamedTuple

import numpy as np

from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.states import States
from considerset.arrays import Floats, Integers, Singles
from considerset.draws.snapshots import Snapshots
from considerset.model.laws.shocks import shocks_in
from considerset.model.specification import Specification


def lasting_utility(states: States) -> Singles:
    """(draw, subject, item): δ + log θ + f'λ. If all subjects are alike, one stands for all."""
    utility = states.population.delta[:, None]
    if states.has_tastes:
        utility = utility + states.tastes
    if states.factors.size:
        utility = utility + (states.factors @ states.population.loadings).astype(np.float32)
    return utility.astype(np.float32, copy=False)


def weekly_utility(rng: np.random.Generator, model: Specification, stored: Snapshots, periods: Integers) -> Singles:
    """(draw, one of the `periods`, item): ξ. Without any such term it has no periods."""
    terms: list[Floats] = []
    if model.shocks:
        fitted = np.array(model.periods)
        terms.append(shocks_in(rng, periods, fitted, stored.shocks, stored.shock_sd, stored.shock_persistence))
    if not terms:
        return np.zeros((len(stored.delta), 0, stored.delta.shape[1]), np.float32)
    return np.sum(terms, axis=0).astype(np.float32)


class Utility(NamedTuple):
    """The three parts of V, in some draws."""

    lasting: Singles
    """(draw, subject or 1, item)."""
    weekly: Singles
    """(draw, period or 0, item)."""
    slopes: Floats
    """(draw, subject, column)."""

    @staticmethod
    def of(states: States) -> "Utility":
        return Utility(lasting_utility(states), states.population.weekly, states.slopes)

    def at(self, occasions: Occasions, items: Integers) -> Floats:
        """(draw, row, one of the `items`), which are (row or 1, any number). `odds` has the same for whole menus."""
        rows = np.arange(len(occasions.subject))[:, None]
        subjects = np.minimum(occasions.subject, self.lasting.shape[1] - 1)[:, None]
        utility = np.einsum("drc,rjc->drj", self.slopes[:, occasions.subject], occasions.values[rows, :, items])
        utility += self.lasting[:, subjects, items]
        if self.weekly.size:
            utility += self.weekly[:, occasions.period[:, None], items]
        return utility
