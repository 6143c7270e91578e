"""Huang and Wand's (2013) prior of D, which gives each sd a half-t law with the scale A, and so allows it to be near 0.

    D⁻¹ | R ~ Wishart(df, R),    (R⁻¹)_rr ~ Gamma(shape ½, rate 1/(2·ν·A²)),    df = ν + k − 1

R is no part of the state. It is drawn just before D, and is summed out when b and √D are scaled together.
"""

import math

import numpy as np

from considerset.arrays import Floats
from considerset.config.prior import HALF_T_FREEDOM
from considerset.numerics.compile import inlined
from considerset.sampler.core.problem import Model


def given_rates(rng: np.random.Generator, model: Model, precision: Floats) -> Model:
    """The priors with R⁻¹ drawn given D."""
    rate = precision.diagonal() / 2 + 1 / (2 * HALF_T_FREEDOM * model.spread_scale**2)
    return model._replace(wishart_rate=rng.gamma((model.wishart_df + 1) / 2, 1 / rate))


@inlined
def log_density_of_scale(model: Model, scale: float) -> tuple[float, float]:
    """Of s = 1/√(D⁻¹)_rr at fixed correlations, with R summed out; and its derivative."""
    width = HALF_T_FREEDOM * model.spread_scale**2
    power = model.wishart_df + 1
    return -0.5 * power * math.log(width + scale**2), -power * scale / (width + scale**2)


def curvature_of_scale(model: Model) -> float:
    """Of that log density at 0, where it is greatest."""
    return (model.wishart_df + 1) / (HALF_T_FREEDOM * model.spread_scale**2)
