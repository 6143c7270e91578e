"""The state of the shocks, on the coordinator and on a shard."""

from typing import NamedTuple

from considerset.arrays import Floats, Integers, Singles


class Shocks(NamedTuple):
    values: Floats
    """(period, item): ξ. No rows without shocks."""
    sd: float
    persistence: float
    expansion_sd: Floats
    """(1): the σ at which the likelihood is expanded. It is learned in warm-up, like the next."""
    step: Floats
    """(2, 2): the root of the covariance of a step in log σ and logit φ."""


class ShockTables(NamedTuple):
    """A shard's arrays of (period, padded item), up to the last period in which its subjects chose."""

    values: Singles
    """ξ."""
    block: Singles
    """Σ C·u·exp V over the block of subjects in hand."""
    sums: Integers
    """The same over the blocks that are done."""
