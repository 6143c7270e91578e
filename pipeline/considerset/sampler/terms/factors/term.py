"""The factors' starting values and draws."""

import math

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.model.laws.factors import centred_loadings
from considerset.model.parameters import Variables
from considerset.numerics.lanes import zeros
from considerset.sampler.core.messages import Rounds
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Chain, Subjects
from considerset.sampler.core.term import ChainReaders, Fields, SubjectReaders, Term
from considerset.sampler.terms.factors.state import Loadings
from considerset.sampler.terms.factors.update import share_loadings


class FactorsTerm(Term):
    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        factors = problem.specification.factors
        if not factors:
            return {}
        sd = np.array(rng.lognormal(math.log(problem.specification.prior.loading_sd.median), 0.3))
        return {
            "loading_sd": sd,
            "loadings": rng.normal(0, sd, (len(problem.model.purchases), factors)),
            "factors": np.zeros((problem.model.subjects, factors)),
        }

    def chain(self, problem: Problem, start: Variables) -> Fields:
        values = start.get("loadings", np.zeros((len(problem.model.purchases), 0)))
        return {"loadings": Loadings(values, float(start.get("loading_sd", 0)))}

    def subjects(self, problem: Problem, start: Variables) -> Fields:
        return {"factors": start.get("factors", np.zeros((problem.model.subjects, 0))).copy()}

    def workspace(self, choices: Choices, subjects: Subjects) -> Fields:
        return {"loadings": zeros(subjects.factors.shape[1], choices.width)}

    def share(self, chain: Chain) -> Rounds[None]:
        return share_loadings(chain.loadings)

    def chain_readers(self) -> ChainReaders:
        return {
            "loading_sd": lambda _, chain: chain.loadings.sd,
            "factor_sd": lambda _, chain: np.linalg.norm(centred_loadings(chain.loadings.values), axis=1),
            "loadings": lambda _, chain: chain.loadings.values,
        }

    def subject_readers(self) -> SubjectReaders:
        return {"factors": lambda subjects: subjects.factors.astype(np.float32)}
