"""The sets' data, priors, starting values and draws. Without sets there is one cluster, which considers everything."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from considerset.arrays import Floats, Integers, Masks
from considerset.config.prior import LOG_STRENGTH_PRIOR, MEAN_LOGIT_PRIOR
from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.numerics.lanes import to_masks
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Chain, Subjects
from considerset.sampler.core.term import ChainReaders, Fields, SubjectReaders, Term, Training
from considerset.sampler.terms.sets.state import CERTAIN, AttentionLaw, Mixture


class SetsTerm(Term):
    def data(self, training: Training) -> Fields:
        items = training.panel.items
        sure = np.zeros((len(training.panel.fitted_subjects), len(items)), bool)
        sure[training.bought] = True
        sure[:, ~training.specification.latent(items)] = True
        return {"sure": to_masks(sure)}

    def priors(self, training: Training, choices: Choices) -> Fields:
        specification = training.specification
        return {
            "latent": specification.latent(training.panel.items),
            "alpha_shape": specification.prior.alpha.shape,
            "alpha_rate": specification.prior.alpha.rate,
            "clustered": specification.has_mixture,
            "learns_attention": specification.learns_attention,
        }

    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        """A tenth of the items in each set, and the subjects dealt at random to many clusters."""
        model = problem.model
        clusters = settings.start_clusters if model.clustered else 1
        return {
            "sets": rng.integers(0, 10, (model.subjects, len(model.purchases)), np.uint8) == 0,
            "membership": rng.integers(clusters, size=model.subjects),
        }

    def chain(self, problem: Problem, start: Variables) -> Fields:
        """Until the chain is primed, only the clusters' sizes mean anything."""
        model = problem.model
        sizes = np.bincount(start["membership"])
        mixture = Mixture(
            alpha=1.0,
            log_weights=np.zeros(len(sizes)),
            attention=np.full((len(sizes), len(model.purchases)), CERTAIN),
            sizes=sizes,
            least_uniform=0.5,
            least_subject=0,
        )
        ridge_step = (1 + model.purchases) ** -0.5
        if not len(model.free):  # without intercepts there is no ridge
            ridge_step[:] = 0
        return {"law": _attention_law(problem), "mixture": mixture, "ridge_step": ridge_step}

    def subjects(self, problem: Problem, start: Variables) -> Fields:
        return {"sets": starting_sets(problem, start), "cluster": start["membership"].astype(np.int64)}

    def workspace(self, choices: Choices, subjects: Subjects) -> Fields:
        return {"sets": subjects.sets}

    def chain_readers(self) -> ChainReaders:
        return {
            "alpha": lambda _, chain: chain.mixture.alpha,
            "n_clusters": lambda _, chain: np.count_nonzero(chain.mixture.sizes),
            "n_large_clusters": _large_clusters,
            "max_weight": lambda _, chain: np.exp(chain.mixture.log_weights.max()),
            "attention_mean": _mean_attention,
            "attention_strength": lambda _, chain: chain.law.strength,
            "weight": lambda _, chain: _by_cluster(chain, 0, np.exp(chain.mixture.log_weights)),
            "size": lambda _, chain: _by_cluster(chain, 0, chain.mixture.sizes),
            "attention": _attention,
        }

    def subject_readers(self) -> SubjectReaders:
        return {
            "sets": lambda subjects: subjects.sets.view(np.uint8).copy(),
            "membership": lambda subjects: subjects.cluster.copy(),
        }

    def finish(self, problem: Problem, draws: Variables) -> Variables:
        """Place 0 of the `cluster` axis gets the weight of all empty clusters, and labels become places on it."""
        finished = dict(draws)
        if "weight" in draws:
            finished["weight"] = draws["weight"].copy()
            finished["weight"][..., 0] = np.maximum(1 - draws["weight"].sum(axis=-1), 0)
        if "membership" in draws:
            finished["membership"] = np.apply_along_axis(_places, -1, draws["membership"])
        return finished


def starting_sets(problem: Problem, start: Variables) -> Masks:
    """(subject, vector): the sets in `start`, with the sure items added."""
    return to_masks(start["sets"]) | problem.choices.sure


def _attention_law(problem: Problem) -> AttentionLaw:
    attention = problem.specification.prior.attention
    if attention == "learned":
        mean_logit = MEAN_LOGIT_PRIOR[0]
        strength = math.exp(LOG_STRENGTH_PRIOR[0])
    else:
        a, b = attention.shapes
        mean_logit = math.log(a / b)
        strength = a + b
    return AttentionLaw(np.where(problem.model.latent, mean_logit, 0.0), strength)


def _large_clusters(problem: Problem, chain: Chain) -> int:
    return int(np.count_nonzero(chain.mixture.sizes > 0.01 * problem.model.subjects))


def _mean_attention(problem: Problem, chain: Chain) -> Floats:
    return np.where(problem.model.latent, expit(chain.law.mean_logit), 1.0)


def _attention(problem: Problem, chain: Chain) -> Floats:
    return _by_cluster(chain, _mean_attention(problem, chain), expit(chain.mixture.attention))


def _by_cluster(chain: Chain, of_empty: Any, values: NDArray) -> NDArray:
    """The occupied clusters, after one that stands for all others."""
    return np.concatenate([[of_empty], values[chain.mixture.sizes > 0]])


def _places(labels: Integers) -> NDArray[np.int32]:
    """Each subject's place among the occupied clusters, from 1."""
    return (np.bincount(labels) > 0).cumsum(dtype=np.int32)[labels]
