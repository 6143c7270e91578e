"""How each subject's coefficients come about.

    η_i = β + Π·traits_i + b_i,    b_i ~ N(0, D)

The coefficient is η, or −exp η for a `negative` covariate. Those of a control function's columns come last.
"""

from typing import NamedTuple, Protocol

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.model.specification import Specification

HORSESHOE_SCALE = 0.1
"""Of the half-Cauchy prior of τ, the shifts' common scale."""


class SlopeParameters(Protocol):
    """One draw, or several along leading axes. `Snapshots` describes the fields."""

    @property
    def beta(self) -> Floats: ...
    @property
    def slope_shift(self) -> Floats: ...
    @property
    def control(self) -> Floats: ...
    @property
    def first_stage(self) -> Floats: ...
    @property
    def effects(self) -> Floats: ...


class Link(NamedTuple):
    """Between η and the coefficients, along the last axis."""

    negative: Flags

    @staticmethod
    def of(model: Specification) -> "Link":
        return Link(np.array([name in model.negative for name in model.covariates] + [False] * model.controls, bool))

    def slopes(self, normal: Floats) -> Floats:
        slopes = normal.copy()
        slopes[..., self.negative] = -np.exp(normal[..., self.negative])
        return slopes

    def normal(self, slopes: Floats) -> Floats:
        normal = slopes.copy()
        normal[..., self.negative] = np.log(-slopes[..., self.negative])
        return normal


def normal_means(model: Specification, draw: SlopeParameters, traits: Floats) -> Floats:
    """(..., subject, column): η without b. β is 0 for a covariate that is only random."""
    means = np.zeros((*draw.beta.shape[:-1], len(traits), len(model.covariates) + model.controls))
    means[..., : len(model.fixed)] = draw.beta[..., None, :] + traits @ draw.slope_shift.swapaxes(-1, -2)
    if model.stage:
        means[..., len(model.covariates) :] = model.stage.slopes(draw.control, draw.first_stage)[..., None, :]
    return means


def own_slopes(model: Specification, draw: SlopeParameters, traits: Floats) -> Floats:
    """(..., subject, column), from the subjects' centred traits."""
    normal = normal_means(model, draw, traits)
    normal[..., model.random_columns] += draw.effects
    return Link.of(model).slopes(normal)


def varying_slopes(model: Specification, draw: SlopeParameters, traits: Floats) -> Floats:
    """Those of the model's `varying` covariates."""
    return own_slopes(model, draw, traits)[..., [model.covariates.index(name) for name in model.varying]]


def coefficient_moments(model: Specification, beta: Floats, random_cov: Floats) -> tuple[Floats, Floats]:
    """From β and D to the mean of the fixed coefficients and the covariance of the random ones, at average traits."""
    negative = Link.of(model).negative[: len(model.covariates)]
    random = model.random_columns
    centre = np.zeros((*beta.shape[:-1], len(negative)))
    centre[..., : len(model.fixed)] = beta
    centre[..., random] += negative[random] * random_cov.diagonal(axis1=-2, axis2=-1) / 2
    mean = Link(negative).slopes(centre)
    factor = np.where(negative, mean, 1.0)[..., random]
    both = np.outer(negative[random], negative[random])
    covariance = np.where(both, np.expm1(random_cov * both), random_cov) * factor[..., None] * factor[..., None, :]
    return mean[..., : len(model.fixed)], covariance


def draw_horseshoe(rng: np.random.Generator, size: int) -> Floats:
    """Shifts in units of their normal prior's sd, by rejection. Their density is the horseshoe's times that prior's."""
    while True:
        shifts = HORSESHOE_SCALE * rng.standard_cauchy() * rng.standard_cauchy(size) * rng.standard_normal(size)
        if rng.standard_exponential() > shifts @ shifts / 2:
            return shifts
