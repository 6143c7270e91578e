"""The state of the mixture that the sets are drawn from."""

from typing import NamedTuple

from considerset.arrays import Floats, Integers

CERTAIN = 60.0
"""The logit of the attention to an item that is always considered."""


class AttentionLaw(NamedTuple):
    """The prior of attention: q_hj ~ Beta(s·r_j, s·(1 − r_j))."""

    mean_logit: Floats
    """(item): logit r."""
    strength: float


class Mixture(NamedTuple):
    """The clusters that a subject can reach: those with members, and enough empty ones for every slice."""

    alpha: float
    log_weights: Floats
    """(cluster): log ω."""
    attention: Floats
    """(cluster, item): logit q."""
    sizes: Integers
    """(cluster): members."""
    least_uniform: float
    """The smallest of the uniform numbers behind the subjects' slices."""
    least_subject: int
    """Whose number that is."""
