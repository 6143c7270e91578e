"""Draws of the latents u, and of a subject's cluster and set given them. `model.sets` has their law."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.logit import Occasions, States, pick, plain
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.model import sets
from considerset.numerics.compile import kernel


def set_totals(history: Occasions, odds: Singles, members: Flags) -> Singles:
    """(draw, row): Σ_{j∈C} odds, where `odds` is exp V in any units."""
    return np.einsum("drj,drj->dr", odds, members.astype(np.float32).take(history.subject, axis=1))


def draw_exposure(
    rng: np.random.Generator, history: Occasions, odds: Singles, totals: Singles, subjects: int
) -> Singles:
    """(draw, subject, item): A, with u drawn at the rates `totals`."""
    exposure = np.zeros((len(odds), subjects, odds.shape[2]), np.float32)
    waits = rng.standard_exponential(totals.shape, np.float32) / totals
    subject, waits, odds = plain(history.subject, waits, odds)
    _add_exposure(subject, waits, odds, exposure)
    return exposure


def certain_items(history: Occasions, states: States) -> Flags:
    """(subject, item): bought, or considered by everybody."""
    always = ((states.attention == 1) | (states.weights == 0)[..., None]).all(axis=(0, 1))
    return history.bought(states.subjects) | always


def inclusion(states: States, cluster: NDArray[Any], exposure: Singles, certain: Flags) -> Singles:
    """(draw, subject, item): p in the given clusters, and 1 for `certain` items."""
    return np.maximum(sets.inclusion(states.attention, cluster, survival(exposure)), certain)


def log_weights(states: States, *, leave_out: bool) -> Floats:
    """(draw, subject, cluster): log ω.

    A cluster that a fitted subject holds alone was shaped by that subject only. With `leave_out` it counts
    among the empty ones, which makes summing over the subject's clusters exact.
    """
    weights = np.repeat(states.weights[:, None], states.subjects, axis=1)
    if leave_out:
        draw, subject = np.nonzero(np.take_along_axis(states.sizes, states.cluster, axis=1) == 1)
        own = states.cluster[draw, subject]
        weights[draw, subject, 0] += weights[draw, subject, own]
        weights[draw, subject, own] = 0
    with np.errstate(divide="ignore"):
        return np.log(weights)


def draw_sets(
    rng: np.random.Generator, states: States, log_posterior: Floats, exposure: Singles, certain: Flags
) -> States:
    """Draw each subject's cluster from `log_posterior`, and then its set."""
    cluster = pick(rng, np.exp(log_posterior - log_posterior.max(axis=2, keepdims=True)))
    drawn = rng.random(exposure.shape, np.float32) < inclusion(states, cluster, exposure, certain)
    return states._replace(cluster=cluster.astype(np.int32), sets=drawn)


def survival(exposure: Singles) -> Singles:
    return np.exp(np.maximum(-exposure, math.log(sets.TINY)))


@kernel
def _add_exposure(subjects: Integers, waits: Singles, odds: Singles, exposure: Singles) -> None:
    for draw in range(len(odds)):
        for row, subject in enumerate(subjects):
            wait, offered, exposed = waits[draw, row], odds[draw, row], exposure[draw, subject]
            for item in range(len(exposed)):
                exposed[item] += wait * offered[item]
