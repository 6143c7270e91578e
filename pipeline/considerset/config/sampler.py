"""The `sampler` and `cluster` sections."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from considerset.config.base import Section, each_once, later, listed

Answer = Literal["predictions", "prices", "consideration", "segments", "parameters"]
"""The kinds of result that a fit is judged on."""


class Targets(NamedTuple):
    """What the draws of one quantity are to reach."""

    r_hat: float
    ess: float


SETTLED = Targets(r_hat=1.05, ess=100)
"""The Monte Carlo error of a mean is then a tenth of its posterior sd."""


class SamplerSettings(Section):
    chains: PositiveInt = 4
    warmup: NonNegativeInt = 1000
    draws: PositiveInt | Literal["auto"] = 1000
    """With `auto`, as many as the next four keys ask for, and `warmup` is an upper limit."""
    answers: Annotated[tuple[Answer, ...], BeforeValidator(listed), AfterValidator(each_once)] = later(())
    """Those that must settle. Unset: predictions and prices for models like SCANNER, and parameters for the others."""
    ess: PositiveInt = later(400)
    r_hat: float = later(1.02)
    max_draws: PositiveInt = later(3000)
    seed: int = Field(0, ge=0, lt=2**63)
    method: Literal["fast", "paper"] = "fast"
    start_clusters: PositiveInt = 20
    subject_thin: PositiveInt | None = None
    """Every how many draws the subjects and clusters are stored. Unset: 1, 4 or 10, by the panel's size."""
    checkpoint_every: PositiveInt | None = None
    """Iterations between checkpoints. Unset: from 100 on large panels to 2,000 on tiny ones."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.r_hat <= 1:
            raise ValueError("`r_hat` is never below about 1; give a number such as 1.01")
        return self

    @property
    def most_draws(self) -> int:
        return self.max_draws if self.draws == "auto" else self.draws

    @property
    def answer_targets(self) -> Targets:
        """What `auto` aims at for answers other than the parameters: that they settle, unless the user says more."""
        given = self.model_fields_set
        return Targets(
            r_hat=self.r_hat if "r_hat" in given else SETTLED.r_hat,
            ess=self.ess if "ess" in given else SETTLED.ess,
        )


LENGTH_KEYS = {"draws", "answers", "ess", "r_hat", "max_draws", "checkpoint_every"}
"""They say how far the chains go and where they pause, so changing them starts no new fit."""


class ClusterSettings(Section):
    workers: NonNegativeInt = 2
    threads: PositiveInt | None = None
    """For `workers: 0`. Unset: all cores, as far as the panel is large enough for them."""
    address: str | None = None
    teams: PositiveInt | Literal["auto"] = later(1)
    """Into how many groups the workers divide, each with its own chains."""
    timeout: PositiveFloat = 15.0
    """Seconds to wait for the scheduler, for a first worker, or for a sign of life from a worker."""

    @model_validator(mode="after")
    def _threads_are_local(self) -> Self:
        if self.threads and (self.workers or self.address):
            raise ValueError("`threads` is for this process alone; set `workers: 0` and no `address`, or leave it out")
        return self
