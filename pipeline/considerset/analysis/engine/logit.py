"""Choice probabilities for a few draws and a few subjects at once."""

from dataclasses import replace

from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.odds import Odds, Sets, find_odds
from considerset.analysis.engine.states import States
from considerset.analysis.engine.utility import Utility
from considerset.arrays import Floats, Singles


def sets_on(occasions: Occasions, states: States) -> Sets:
    return Sets(states.paths, occasions.row) if states.paths.size else Sets(states.sets, occasions.subject)


def probabilities(occasions: Occasions, states: States) -> Singles:
    """(draw, row, item): P. It is 0 where no item is both considered and available."""
    return find_odds(occasions, Utility.of(states), sets_on(occasions, states), beyond_set=False).values


def relative_odds(occasions: Occasions, states: States) -> Singles:
    """(draw, row, item): exp V without θ of every available item, in units in which the set's best has 1."""
    return odds_without_tastes(occasions, states).values


def odds_without_tastes(occasions: Occasions, states: States) -> Odds:
    utility = Utility.of(replace(states, tastes=states.tastes[..., :0]) if states.has_tastes else states)
    return find_odds(occasions, utility, sets_on(occasions, states), beyond_set=True)


def log_likelihood(occasions: Occasions, states: States) -> Floats:
    """(draw, subject): Σ_t log P(choice). The sets must hold the chosen items."""
    utility = Utility.of(states)
    menus = occasions.merged()
    chosen = utility.at(occasions, occasions.choice[:, None])[..., 0]
    log_sums = find_odds(menus, utility, sets_on(menus, states), beyond_set=False).log_sums()
    return occasions.by_subject((chosen - log_sums[:, occasions.place]) * occasions.times, states.subjects)
