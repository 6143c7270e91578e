"""The `sampler` and `cluster` sections."""

from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from considerset.config.base import Section, later


class SamplerSettings(Section):
    chains: PositiveInt = 4
    warmup: NonNegativeInt = 1000
    draws: PositiveInt | Literal["auto"] = 1000
    """With `auto`, as many as the next three keys ask for, and `warmup` is an upper limit."""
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


LENGTH_KEYS = {"draws", "ess", "r_hat", "max_draws", "checkpoint_every"}
"""They say how far the chains go and where they pause, so changing them starts no new fit."""


class ClusterSettings(Section):
    workers: NonNegativeInt = 2
    threads: PositiveInt | None = None
    """For `workers: 0`. Unset: all cores, as far as the panel is large enough for them."""
    address: str | None = None
    timeout: PositiveFloat = 15.0
    """Seconds to wait for the scheduler, for a first worker, or for a sign of life from a worker."""

    @model_validator(mode="after")
    def _threads_are_local(self) -> Self:
        if self.threads and (self.workers or self.address):
            raise ValueError("`threads` is for this process alone; set `workers: 0` and no `address`, or leave it out")
        return self
