"""The `model`, `prior`, `sampler` and `cluster` sections."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from considerset.config.base import Section, listed

Variant = Literal["MNL", "MNL_R", "MNL_C", "MNL_RC", "MNL_C_K1", "MNL_RC_K1"]


Labels = Annotated[tuple[str, ...], BeforeValidator(listed)]


class ModelSettings(Section):
    variants: Annotated[tuple[Variant, ...], BeforeValidator(listed)] = Field(("MNL_RC",), min_length=1)
    fixed: Labels = ("price",)
    random: Labels | None = None
    """Covariates whose coefficient differs between subjects. Unset: `price`, if it is among `fixed`."""
    reference: str | None = None
    always_considered: Labels = ()
    intercepts: bool = True
    standardize: bool = False

    @field_validator("variants", "fixed", "random", "always_considered")
    @classmethod
    def _each_once(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and len(set(names)) < len(names):
            raise ValueError("a name is listed twice; list each once")
        return names

    @property
    def random_covariates(self) -> tuple[str, ...]:
        if self.random is not None:
            return self.random
        return ("price",) if "price" in self.fixed else ()


class WishartPrior(Section):
    """D⁻¹ ~ Wishart(df, scale·I). Unset, df is 9 or the dimension plus 3 if larger, and scale is 1/df."""

    df: PositiveFloat | None = None
    scale: PositiveFloat | None = None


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
        strength, mean = self.strength or 5.0, self.mean or 0.3
        return strength * mean, strength * (1 - mean)


class GammaPrior(Section):
    shape: PositiveFloat = 0.25
    rate: PositiveFloat = 0.25


class PriorSettings(Section):
    beta_var: PositiveFloat = 3.0
    delta_var: PositiveFloat = 3.0
    wishart: WishartPrior = WishartPrior()
    attention: AttentionPrior | Literal["learned"] = AttentionPrior()
    alpha: GammaPrior = GammaPrior()


class SamplerSettings(Section):
    chains: PositiveInt = 4
    warmup: NonNegativeInt = 1000
    draws: PositiveInt = 1000
    seed: int = Field(0, ge=0, lt=2**63)
    method: Literal["fast", "paper"] = "fast"
    start_clusters: PositiveInt = 20
    subject_thin: PositiveInt | None = None
    """Every how many draws the subjects and clusters are stored. Unset: 1, 4 or 10, by the panel's size."""
    checkpoint_every: PositiveInt | None = None
    """Iterations between checkpoints. Unset: from 100 on large panels to 2,000 on tiny ones."""


class ClusterSettings(Section):
    workers: NonNegativeInt = 2
    address: str | None = None
    timeout: PositiveFloat = 15.0
    """Seconds to wait for the scheduler, for a first worker, or for a sign of life from a worker."""
