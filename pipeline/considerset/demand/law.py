"""The law of whole demand. Both of its parts are the same regression for counts.

    count ~ negative binomial with the mean μ and the variance μ + μ²/k
    log μ = group effect + household level + spell_sd·spell level + covariates'coefficients

A *spell* is one household's quarter of a year, so that habits can drift. Spell levels are standard normal, and
household levels normal around 0. The group effects are normal around their `mean`, and an AR(1) if they are in order.

| Part      | A row            | Its count              | Groups | Covariates                        |
|-----------|------------------|------------------------|--------|-----------------------------------|
| incidence | a household-week | the lines bought       | weeks  | appeal (φ), −stock (ρ), log trips |
| packs     | a line           | its packs beyond one   | items  | log price, promotions             |

The *appeal* of a week's menu is the log of the sum of the household's odds, less its mean over the weeks. The *stock*
is a fading sum of the packs that the household bought in earlier weeks.
"""

from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers

SPELL_WEEKS = 13
PERSISTENCES = np.linspace(0, 0.95, 20)
"""The values, all equally likely, of the correlation of neighbouring groups."""


class Coefficient(NamedTuple):
    """Its prior is a normal one, cut off at the bounds."""

    name: str
    mean: float
    sd: float
    lower: float = -np.inf
    upper: float = np.inf


APPEAL = Coefficient("appeal", 0.5, 10.0, lower=0.0, upper=1.0)
"""As good as uniform, between a category whose demand is fixed and one that acts as an outside option would."""
STOCK = Coefficient("stock", 0.0, 0.25, lower=0.0)
TRIPS = Coefficient("trips", 1.0, 0.5)
LOG_PRICE = "log_price"


class Prior(NamedTuple):
    coefficients: tuple[Coefficient, ...]
    """Those with bounds come first."""
    in_order: bool
    """Whether neighbouring groups are correlated."""
    group_sd: float
    """The variances are inverse gamma, with the `shape` and a mean of this squared."""
    household_sd: float = 0.7
    shape: float = 2.0
    mean: Coefficient = Coefficient("mean", -1.0, 3.0)
    spell_sd: Coefficient = Coefficient("spell_sd", 0.0, 0.5)
    """It has a sign, which makes no difference."""
    log_dispersion: Coefficient = Coefficient("log_dispersion", 0.0, 1.5)

    @property
    def scalars(self) -> tuple[Coefficient, ...]:
        return (*self.coefficients, self.spell_sd, self.log_dispersion)

    def variance_scale(self, sd: float) -> float:
        return (self.shape - 1) * sd**2


def incidence_prior(has_trips: bool) -> Prior:
    coefficients = (APPEAL, STOCK, TRIPS) if has_trips else (APPEAL, STOCK)
    return Prior(coefficients, in_order=True, group_sd=0.1)


def packs_prior(promotions: tuple[str, ...]) -> Prior:
    coefficients = tuple(Coefficient(name, 0.0, 2.0) for name in (LOG_PRICE, *promotions))
    return Prior(coefficients, in_order=False, group_sd=0.5)


def group_precision(groups: int, persistence: float) -> Floats:
    """(group, group): that of a stationary AR(1) with the variance 1."""
    diagonal = np.full(groups, 1 + persistence**2)
    diagonal[0] -= persistence**2
    diagonal[-1] -= persistence**2
    beside = np.eye(groups, k=1) + np.eye(groups, k=-1)
    return (np.diag(diagonal) - persistence * beside) / (1 - persistence**2)


def spells_of(weeks: int) -> Integers:
    """(week). They are counted from the end, so that the next week begins a new one."""
    return (np.arange(weeks) + -weeks % SPELL_WEEKS) // SPELL_WEEKS


def stock_of(packs: Floats, fade: float) -> Floats:
    """(household, week + 1): at the start of each week. At first it is what the household's mean purchases keep up."""
    households, weeks = packs.shape
    stock = np.empty((households, weeks + 1))
    stock[:, 0] = packs.mean(axis=1) / (1 - fade)
    for week in range(weeks):
        stock[:, week + 1] = fade * stock[:, week] + packs[:, week]
    return stock


def draw_counts(rng: np.random.Generator, mean: Floats, dispersion: Floats | float) -> Integers:
    return rng.poisson(mean * rng.gamma(dispersion, 1 / dispersion, mean.shape))
