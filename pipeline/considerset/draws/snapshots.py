"""Whole states of the chain, as the analyses see them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats, Integers


class Snapshots(NamedTuple):
    """A batch of thinned draws, in the user's units. All fields of a row come from the same iteration.

    Every model has this shape. Without random effects the `random` axes are empty. Without latent sets there
    is one cluster, whose attention is 1, and every set holds every item.
    """

    number: Integers
    """(draw): the position among all snapshots of the fit, chain after chain. The other fields are parameters."""
    beta: Floats
    """(draw, fixed covariate): β. Like D, Π and b, it is on the scale of η in `laws.slopes`."""
    delta: Floats
    """(draw, item)."""
    random_cov: Floats
    """(draw, random covariate, random covariate): D."""
    taste_shape: Floats
    """(draw): a; infinite without tastes."""
    drift_rate: Floats
    """(draw): r; 0 without drift."""
    opening: Floats
    """(draw, opener): γ."""
    shock_sd: Floats
    shock_persistence: Floats
    shocks: Floats
    """(draw, period, item): ξ. It has no periods without shocks, and no items if it was not asked for."""
    weight: Floats
    """(draw, cluster); rows sum to 1. Column 0 pools the clusters that hold no subject; spare columns are 0."""
    attention: Floats
    """(draw, cluster, item): q. Cluster 0 has the prior mean, and an item that is always considered has 1."""
    effects: Floats
    """(draw, subject, random covariate): b, the subject's departure from β."""
    sets: Flags
    """(draw, subject, item): C; if sets change, on the last training occasion."""
    waits: NDArray[np.float16]
    """(draw, occasion): the log of u·exp V of the chosen item. Only if sets change, and for the occasions asked for."""
    tastes: NDArray[np.float16]
    """(draw, subject, item): log θ. It has no item columns without tastes, or if they were not asked for."""
    membership: NDArray[np.int32]
    """(draw, subject): S, as a column of `weight`, so 1 or more. Labels switch between draws."""
    size: NDArray[np.int32]
    """(draw, cluster): members among all the fit's subjects, whichever were asked for."""
    slope_shift: Floats
    """(draw, fixed covariate, trait): Π."""
    control: Floats
    """(draw): ρ; 0 without instruments."""
    first_stage: Floats
    """(draw, instrument): γ."""
    loading_sd: Floats
    loadings: Floats
    """(draw, item, factor): Λ. It and f are rotated differently in each draw."""
    factors: Floats
    """(draw, subject, factor): f."""


def joined(batches: Iterable[Snapshots]) -> Snapshots:
    """All batches as one."""
    return Snapshots._make(map(_concatenate, zip(*batches, strict=True)))


def _concatenate(batches: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    """Batches may differ in their number of spare clusters."""
    if len({batch.shape[1:] for batch in batches}) > 1:
        widest = max(batch.shape[1] for batch in batches)
        rest = [(0, 0)] * (batches[0].ndim - 2)
        batches = tuple(np.pad(batch, [(0, 0), (0, widest - batch.shape[1]), *rest]) for batch in batches)
    return np.concatenate(batches)
