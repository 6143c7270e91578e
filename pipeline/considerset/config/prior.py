"""The `prior` section."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from considerset.config.base import Section, later


class WishartPrior(Section):
    """D⁻¹ ~ Wishart(df, scale·I). Unset, df is 9 or the dimension plus 3 if larger, and scale is 1/df."""

    df: PositiveFloat | None = None
    scale: PositiveFloat | None = None


HALF_T_FREEDOM = 2.0
"""Of the half-t prior. With 2, every correlation between random coefficients is as likely as any other."""

MEAN_LOGIT_PRIOR = (-1.5, 1.5)
LOG_STRENGTH_PRIOR = (1.0, 1.0)
"""Under `attention: learned`, the normal priors (mean, sd) of each item's logit mean and of the log strength."""


class AttentionPrior(Section):
    """q ~ Beta(a, b), given as it is or through a = strength·mean and b = strength·(1 − mean)."""

    strength: PositiveFloat | None = None
    mean: float | None = Field(None, gt=0, lt=1)
    a: PositiveFloat | None = None
    b: PositiveFloat | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.a is None) != (self.b is None) or (self.a and (self.strength or self.mean)):
            raise ValueError("give either `strength` and `mean`, or both `a` and `b`")
        return self

    @property
    def shapes(self) -> tuple[float, float]:
        if self.a and self.b:
            return self.a, self.b
        strength = self.strength or 5.0
        mean = self.mean or 0.3
        return strength * mean, strength * (1 - mean)


class GammaPrior(Section):
    shape: PositiveFloat = 0.25
    rate: PositiveFloat = 0.25


class LogNormalPrior(Section):
    median: PositiveFloat = 1.0
    log_sd: PositiveFloat = 2.0


class RatePrior(LogNormalPrior):
    median: PositiveFloat = 0.02
    log_sd: PositiveFloat = 1.5


class ShockPrior(LogNormalPrior):
    median: PositiveFloat = 0.3
    log_sd: PositiveFloat = 1.0


class LoadingPrior(LogNormalPrior):
    median: PositiveFloat = 0.5
    log_sd: PositiveFloat = 1.0


class PriorSettings(Section):
    beta_var: PositiveFloat = 3.0
    delta_var: PositiveFloat = 3.0
    wishart: WishartPrior = WishartPrior()
    attention: AttentionPrior | Literal["learned"] = AttentionPrior()
    alpha: GammaPrior = GammaPrior()
    taste_shape: LogNormalPrior = later(LogNormalPrior())
    drift_rate: RatePrior = later(RatePrior())
    opening_mean: PositiveFloat = later(0.1)
    """Of each γ's exponential prior."""
    shock_sd: ShockPrior = later(ShockPrior())
    loading_sd: LoadingPrior = later(LoadingPrior())
    spread_scale: PositiveFloat = later(1.0)
    """Of the half-t prior of each random coefficient's sd, per standard deviation of its covariate."""
    shift_var: PositiveFloat = later(1.0)
    """Of the shift in a coefficient per standard deviation of a trait."""
    shrinkage: Literal["none", "horseshoe"] = later("none")
    """Whether most of those shifts are expected to be near 0."""
