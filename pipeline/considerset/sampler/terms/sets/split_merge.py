"""Split one cluster or merge two, given u, with the sets and the weights summed out.

A new cluster drawn from the prior fits nobody when there are many items, so ordinary updates seldom give birth
to one. Here a few EM steps, from a random start and on the affected subjects alone, fit both one cluster (q_0)
and two (q_1, q_2, share w). The start does not depend on how those subjects are now divided, so the fitted
Beta densities g serve as proposals in both directions. With the allocation summed out, a split is accepted with

      α·G(q_1)·G(q_2)·Π_i [w·L_i(q_1) + (1 − w)·L_i(q_2)]      g(q_0)       P(choose this merge)
      ─────────────────────────────────────────────────── · ────────────── · ────────────────────
                w·(1 − w)·G(q_0)·Π_i L_i(q_0)               g(w, q_1, q_2)   P(choose this split)

and a merge with the inverse, its w drawn from Beta(n_1, n_2). G is the prior of q, and g of a split counts both
ways of labelling its halves. On the logit scale the factor w·(1 − w) cancels against the Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, log_expit

from considerset.arrays import Floats, Integers, Singles
from considerset.model.laws.set_lanes import cluster_log_likelihood
from considerset.numerics.algebra import log_sigmoid
from considerset.numerics.compile import kernel
from considerset.numerics.lanes import WIDTH, load, spread, store, to_lanes, where
from considerset.numerics.random import Stream, accept, branch, generator, new_key, uniform
from considerset.numerics.sums import UNIT, Sums, flush
from considerset.sampler.core.latents import Survival, survival_now
from considerset.sampler.core.messages import Rounds, ask, tell
from considerset.sampler.core.problem import Choices, Model
from considerset.sampler.core.state import Chain, Part, Subjects, Workspace
from considerset.sampler.core.steps import Turn
from considerset.sampler.terms.sets.state import CERTAIN, AttentionLaw, Mixture
from considerset.sampler.terms.sets.update import attention_table, fill_unchosen

_EM_STEPS = 8


class Division(NamedTuple):
    """The subjects of two clusters (the same one twice, for a split), seen as one cluster and as two."""

    clusters: tuple[int, int]
    attention: Floats
    """(3, item): the logits of q_0, q_1 and q_2."""
    share: float
    """logit w."""
    survival: Survival
    key: int


class _Fit(NamedTuple):
    """Beta proposals: (3, item) for attention, and for the share."""

    a: Floats
    b: Floats
    share: tuple[float, float]


@kernel
def _sum_division(
    choices: Choices, subjects: Subjects, work: Workspace, exposure: Singles, division: Division, second: int
) -> tuple[Sums, Sums]:
    """Weigh the affected subjects; if `second` is a label, also move them to the halves drawn for them.

    The first result holds the log-likelihood ratio of two clusters to one, the expected size of each of the
    three, and the drawn size of the last. The second is (3, 3, item): for each cluster, Σ over its expected
    members of "sure", of m = (1 − p)·(1 − e^(−A)) and of m·p, where p is the chance that the item is considered.
    Σ m acts on q like a count of subjects known not to consider the item.
    """
    width = exposure.shape[1]
    items = division.attention.shape[1]
    table = attention_table(division.attention, width)
    growth = to_lanes(division.survival.growth, width, 1.0)
    totals = np.zeros(5, np.int64)
    sums = np.zeros((3, 3, items), np.int64)
    block_totals = np.zeros(5)
    block = np.zeros((3, 3, width), np.float32)
    unchosen = np.empty(width, np.float32)
    fit = np.empty(3)
    for b in range(len(choices.blocks) - 1):
        for i in range(choices.blocks[b], choices.blocks[b + 1]):
            if subjects.cluster[i] not in division.clusters:
                continue
            fill_unchosen(unchosen, exposure[i], growth[0], division.survival.taste_shape)
            for h in range(3):
                fit[h] = cluster_log_likelihood(table, h, choices.sure[i], unchosen)
            log_first = log_sigmoid(division.share + fit[1] - fit[2])
            block_totals[0] += log_sigmoid(division.share) + fit[1] - log_first - fit[0]
            first = math.exp(log_first)
            work.stream[0] = branch(division.key, choices.first_subject + i)
            leaves = uniform(work.stream) > first
            block_totals[4] += leaves
            if second >= 0:
                subjects.cluster[i] = second if leaves else division.clusters[0]
            for h, weight in enumerate((1.0, first + 1e-9, 1 - first + 1e-9)):
                block_totals[1 + h] += weight
                for v in range(width // WIDTH):
                    sure = choices.sure[i, v]
                    j = v * WIDTH
                    never = load(table, (h, 1, j))
                    outside = where(sure, spread(0), never / (never + load(table, (h, 0, j)) * load(unchosen, j)))
                    store(block, (h, 0, j), load(block, (h, 0, j)) + where(sure, spread(weight), spread(0)))
                    missed = weight * outside * (1 - load(unchosen, j))
                    store(block, (h, 1, j), load(block, (h, 1, j)) + missed)
                    store(block, (h, 2, j), load(block, (h, 2, j)) + missed * (1 - outside))
        flush(block_totals, totals)
        for h in range(3):
            for k in range(3):
                flush(block[h, k], sums[h, k])
    return totals, sums


def _weigh(part: Part, division: Division) -> tuple[Sums, Sums]:
    return _sum_division(part.choices, part.subjects, part.work, part.exposure, division, -1)


def _launch(rng: np.random.Generator, model: Model, prior: tuple[Floats, Floats], division: Division) -> Rounds[_Fit]:
    """Fit one cluster and two. A step matches each item's log posterior with a Beta's slope and curvature."""
    a, b = prior
    attention = np.log(a / b) + np.outer([0, 1, -1], rng.normal(0, 0.5, len(a)))
    share = (1.0, 1.0)
    for _ in range(_EM_STEPS):
        attention = np.where(model.latent, attention, CERTAIN)
        totals, sums = yield from ask(
            _weigh, division._replace(attention=attention, share=math.log(share[0] / share[1]))
        )
        sure, missed, variance = UNIT * sums.swapaxes(0, 1)
        q = expit(np.where(model.latent, attention, 0))
        complete = (a + sure + b + missed) * q * (1 - q)
        observed = np.maximum(1 - q * variance / complete, 0.3)  # the share of that curvature that is real
        step = (np.log((a + sure) / (b + missed)) - attention) / observed
        attention = attention + step.clip(-2, 2)
        share = (1 + UNIT * totals[2], 1 + UNIT * totals[3])
    attention = np.where(model.latent, attention, 0)
    strength = (a + sure + b + missed) * observed
    return _Fit(strength * expit(attention), strength * expit(-attention), share)


def _log_density(logit: Floats | float, a: Floats | float, b: Floats | float) -> Floats:
    return a * log_expit(logit) + b * log_expit(-logit) - betaln(a, b)


def _log_proposal_ratio(model: Model, prior: tuple[Floats, Floats], fit: _Fit, division: Division) -> float:
    """log of G(q_1)·G(q_2)·g(q_0) / (G(q_0)·g(w, q_1, q_2))."""
    attention = division.attention
    before = _log_density(attention, *prior)[:, model.latent].sum(axis=1)
    direct = _log_density(attention, fit.a, fit.b)[:, model.latent].sum(axis=1)
    swapped = _log_density(attention[[0, 2, 1]], fit.a, fit.b)[:, model.latent].sum(axis=1)
    split = np.logaddexp(
        direct[1:].sum() + _log_density(division.share, *fit.share),
        swapped[1:].sum() + _log_density(-division.share, *fit.share),
    )
    return float(before[1] + before[2] - before[0] + direct[0] - split)


def _draw_logit(rng: np.random.Generator, a: Floats | float, b: Floats | float) -> Floats:
    """The logit of a Beta variate, from Gamma(a) = Gamma(a + 1)·U^(1/a), which does not underflow."""
    shapes = np.array([a, b])
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    return logs[0] - logs[1]


def _split(part: Part, division: Division, new_label: int) -> None:
    _sum_division(part.choices, part.subjects, part.work, part.exposure, division, new_label)


def _merge(part: Part, kept: int, emptied: int) -> None:
    part.subjects.cluster[part.subjects.cluster == emptied] = kept


def update_partition(turn: Turn, chain: Chain) -> Rounds[Chain]:
    """In some iterations, try to split a cluster or to merge two.

    After a success only the attention is in step with the subjects' labels. `update_mixture` draws the rest anew.
    """
    if not turn.phase.split_merge:
        return chain
    attention = yield from split_or_merge(turn.stream, turn.model, chain.law, chain.mixture, survival_now(turn, chain))
    return chain._replace(mixture=chain.mixture._replace(attention=attention))


def split_or_merge(
    stream: Stream, model: Model, law: AttentionLaw, mixture: Mixture, survival: Survival
) -> Rounds[Floats]:
    """Return the attention of all clusters after one attempt. The shards keep the new labels.

    Half the time it splits the cluster of a random subject; otherwise it merges those of two random subjects.
    """
    rng = generator(stream)
    sizes: Integers = mixture.sizes
    first, second = (int(h) for h in rng.choice(len(sizes), 2, p=sizes / model.subjects))
    splitting = rng.random() < 0.5
    if splitting:
        second = first
        is_possible = sizes[first] > 1
    else:
        is_possible = first != second
    if not is_possible:
        return mixture.attention

    prior = law.strength * expit(law.mean_logit), law.strength * expit(-law.mean_logit)
    division = Division((first, second), mixture.attention, 0.0, survival, new_key(stream))
    fit = yield from _launch(rng, model, prior, division)
    attention = np.where(model.latent, _draw_logit(rng, fit.a, fit.b), CERTAIN)
    if splitting:
        attention[0] = mixture.attention[first]
        share = _draw_logit(rng, *fit.share)
    else:
        attention[1:] = mixture.attention[[first, second]]
        share = _draw_logit(rng, sizes[first], sizes[second])
    division = division._replace(attention=attention, share=float(share))
    totals, _ = yield from ask(_weigh, division)

    everyone = round(UNIT * totals[1])
    leavers = round(UNIT * totals[4]) if splitting else int(sizes[second])
    if leavers in (0, everyone):
        return mixture.attention
    selection = 2 * leavers * (everyone - leavers) / (model.subjects * everyone)
    log_ratio = UNIT * totals[0] + math.log(mixture.alpha) + math.log(selection)
    log_ratio += _log_proposal_ratio(model, prior, fit, division)
    if not accept(stream, log_ratio if splitting else -log_ratio):
        return mixture.attention

    result = np.vstack([mixture.attention, attention[2]])
    result[first] = attention[1 if splitting else 0]
    if splitting:
        yield from tell(_split, division, len(sizes))
    else:
        yield from tell(_merge, first, second)
    return result
