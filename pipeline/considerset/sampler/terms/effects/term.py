"""The prior, the starting values and the draws of b and D."""

import numpy as np

from considerset.arrays import Floats
from considerset.config.prior import HALF_T_FREEDOM
from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Chain
from considerset.sampler.core.term import ChainReaders, Fields, SubjectReaders, Term, Training


class EffectsTerm(Term):
    def data(self, training: Training) -> Fields:
        return {"random_column": training.specification.random_columns}

    def priors(self, training: Training, choices: Choices) -> Fields:
        specification = training.specification
        size = len(specification.random)
        if specification.has_half_t:
            spread_scale = specification.prior.spread_scale
            df = HALF_T_FREEDOM + (size - 1 if specification.correlated else 0)
            rate = np.full(size, df * spread_scale**2 / 4)  # only for the starting values
        else:
            spread_scale = 0.0
            df, scale = specification.wishart
            rate = training.prior_units[choices.random_column] ** 2 / scale
        return {
            "random_column": choices.random_column,
            "correlated": specification.correlated,
            "wishart_df": df,
            "wishart_rate": rate,
            "spread_scale": spread_scale,
        }

    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        model = problem.model
        size = len(model.random_column)
        variance = np.minimum(model.wishart_rate / model.wishart_df, 0.5) * rng.lognormal(0, 0.5, size)
        return {"random_cov": np.diag(variance), "effects": np.zeros((model.subjects, size))}

    def subjects(self, problem: Problem, start: Variables) -> Fields:
        subjects, size = start["effects"].shape
        return {
            "effects": start["effects"].copy(),
            "score": np.zeros((subjects, 2, 1 + size)),
            "information": np.zeros((subjects, size, size)),
            "angle": np.full(subjects, 1.5),
        }

    def chain_readers(self) -> ChainReaders:
        return {"random_cov": _covariance}

    def subject_readers(self) -> SubjectReaders:
        return {"effects": lambda subjects: subjects.effects.copy()}


def _covariance(problem: Problem, chain: Chain) -> Floats:
    covariance = np.linalg.inv(chain.logit.precision)
    return (covariance + covariance.T) / 2
