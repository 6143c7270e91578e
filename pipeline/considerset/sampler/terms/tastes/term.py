"""The tastes' starting values and draws."""

import math

import numpy as np
from numpy.typing import NDArray

from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Subjects
from considerset.sampler.core.term import ChainReaders, Fields, SubjectReaders, Term
from considerset.sampler.terms.tastes.state import TasteLaw

_GRAIN = 32
"""log θ is stored to the nearest 32nd, so that it compresses."""


class TastesTerm(Term):
    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        if not problem.specification.tastes:
            return {}
        prior = problem.specification.prior.taste_shape
        return {
            "taste_shape": np.array(rng.lognormal(math.log(prior.median), min(prior.log_sd, 0.5))),
            "tastes": np.zeros((problem.model.subjects, len(problem.model.purchases)), np.float32),
        }

    def chain(self, problem: Problem, start: Variables) -> Fields:
        shape = float(start.get("taste_shape", math.inf))
        return {"tastes": TasteLaw(shape, spacing=np.array([problem.model.subjects**-0.5]))}

    def subjects(self, problem: Problem, start: Variables) -> Fields:
        if not problem.specification.tastes:
            return {"tastes": np.zeros((problem.model.subjects, 0), np.float32)}
        tastes = np.zeros((problem.model.subjects, problem.choices.width), np.float32)
        tastes[:, : len(problem.model.purchases)] = start["tastes"]
        return {"tastes": tastes}

    def chain_readers(self) -> ChainReaders:
        return {"taste_shape": lambda _, chain: chain.tastes.shape}

    def subject_readers(self) -> SubjectReaders:
        return {"tastes": _rounded_tastes}


def _rounded_tastes(subjects: Subjects) -> NDArray[np.float16]:
    return (np.rint(_GRAIN * subjects.tastes) / _GRAIN).astype(np.float16)
