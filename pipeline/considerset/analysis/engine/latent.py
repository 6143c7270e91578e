"""What a subject's history says about its set, with the set and the cluster summed out.

Draw u_t ~ Exponential(Σ_{j∈C} exp V_jt) and let A_j = Σ_t u_t·exp V_jt. Given u and cluster h, an item that
was never bought is considered with probability p_hj = q_hj·e^(−A_j) / (1 − q_hj + q_hj·e^(−A_j)),
independently of the others. A is called the *exposure*: how often the item would have been bought.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from considerset.analysis.engine.logit import Occasions, States, pick, plain
from considerset.numerics.compile import kernel

_TINY = 1e-18
"""A floor on q, 1 − q and e^(−A), which keeps their products within single precision."""


def set_totals(history: Occasions, odds: NDArray[np.float32], sets: NDArray[np.bool_]) -> NDArray[np.float32]:
    """(draw, row): Σ_{j∈C} odds, where `odds` is exp V in any units."""
    return np.einsum("drj,drj->dr", odds, sets.astype(np.float32).take(history.subject, axis=1))


def draw_exposure(
    rng: np.random.Generator,
    history: Occasions,
    odds: NDArray[np.float32],
    totals: NDArray[np.float32],
    subjects: int,
) -> NDArray[np.float32]:
    """(draw, subject, item): A, with u drawn at the rates `totals`."""
    exposure = np.zeros((len(odds), subjects, odds.shape[2]), np.float32)
    waits = rng.standard_exponential(totals.shape, np.float32) / totals
    subject, waits, odds = plain(history.subject, waits, odds)
    _add_exposure(subject, waits, odds, exposure)
    return exposure


def certain_items(history: Occasions, states: States) -> NDArray[np.bool_]:
    """(subject, item): bought, or considered by everybody."""
    always = ((states.attention == 1) | (states.weights == 0)[..., None]).all(axis=(0, 1))
    return history.bought(states.subjects) | always


def inclusion(
    states: States, cluster: NDArray[Any], exposure: NDArray[np.float32], certain: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """(draw, subject, item): p in the given clusters, and 1 for `certain` items."""
    noticed, missed = (part[np.arange(len(cluster))[:, None], cluster] for part in _attention(states))
    noticed *= _survival(exposure)
    return np.maximum(noticed / (missed + noticed), certain)


def cluster_evidence(states: States, exposure: NDArray[np.float32], *certain: NDArray[np.bool_]) -> NDArray[np.float64]:
    """(mask, draw, subject, cluster): Σ_certain log q + Σ_other log(1 − q + q·e^(−A)), for each mask."""
    noticed, missed = _attention(states)
    factors = np.einsum("dhj,dij->dihj", noticed, _survival(exposure))
    factors += missed[:, None]
    masks = np.stack(certain).astype(np.float32)
    other = np.log(factors, out=factors) @ np.moveaxis(1 - masks, 0, -1).copy()
    return (np.moveaxis(other, -1, 0) + masks[:, None] @ np.log(noticed).swapaxes(1, 2)).astype(np.float64)


def log_weights(states: States, *, leave_out: bool) -> NDArray[np.float64]:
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
    rng: np.random.Generator,
    states: States,
    log_posterior: NDArray[np.float64],
    exposure: NDArray[np.float32],
    certain: NDArray[np.bool_],
) -> States:
    """Draw each subject's cluster from `log_posterior`, and then its set."""
    cluster = pick(rng, np.exp(log_posterior - log_posterior.max(axis=2, keepdims=True)))
    sets = rng.random(exposure.shape, np.float32) < inclusion(states, cluster, exposure, certain)
    return states._replace(cluster=cluster.astype(np.int32), sets=sets)


def chance_not_empty(states: States) -> NDArray[np.float64]:
    """(draw, cluster): 1 − Π_j (1 − q_hj)."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-np.maximum(states.attention, _TINY)).sum(axis=2))


def _attention(states: States) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """q and 1 − q."""
    both = np.maximum([states.attention, 1 - states.attention], _TINY).astype(np.float32)
    return both[0], both[1]


def _survival(exposure: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.exp(np.maximum(-exposure, math.log(_TINY)))


@kernel
def _add_exposure(
    subjects: NDArray[np.int64],
    waits: NDArray[np.float32],
    odds: NDArray[np.float32],
    exposure: NDArray[np.float32],
) -> None:
    for draw in range(len(odds)):
        for row, subject in enumerate(subjects):
            wait, offered, exposed = waits[draw, row], odds[draw, row], exposure[draw, subject]
            for item in range(len(exposed)):
                exposed[item] += wait * offered[item]
