"""The shocks' periods, starting values and draws."""

import math

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.model.clock import periods
from considerset.model.parameters import Variables
from considerset.numerics.lanes import zeros
from considerset.sampler.core.messages import Rounds
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Chain, Subjects
from considerset.sampler.core.term import ChainReaders, Fields, Term, Training
from considerset.sampler.terms.shocks.state import Shocks, ShockTables
from considerset.sampler.terms.shocks.update import share_shocks


class ShocksTerm(Term):
    def data(self, training: Training) -> Fields:
        if not training.specification.shocks:
            return {"period": np.zeros(0, np.int64)}
        return {"period": np.searchsorted(training.specification.periods, periods(training.time))}

    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        specification = problem.specification
        if not specification.shocks:
            return {}
        sd = np.array(rng.lognormal(math.log(specification.prior.shock_sd.median), 0.3))
        return {
            "shock_sd": sd,
            "shock_persistence": np.array(rng.uniform(0.3, 0.7)),
            "shocks": rng.normal(0, sd, (len(specification.periods), len(problem.model.purchases))),
        }

    def chain(self, problem: Problem, start: Variables) -> Fields:
        sd = float(start.get("shock_sd", 0))
        shocks = Shocks(
            values=start.get("shocks", np.zeros((0, len(problem.model.purchases)))),
            sd=sd,
            persistence=float(start.get("shock_persistence", 0)),
            expansion_sd=np.array([sd]),
            step=np.diag([0.1, 0.3]),
        )
        return {"shocks": shocks}

    def workspace(self, choices: Choices, subjects: Subjects) -> Fields:
        shape = (int(choices.period.max(initial=-1)) + 1, choices.width)
        tables = ShockTables(values=zeros(*shape), block=zeros(*shape), sums=np.zeros(shape, np.int64))
        if not len(choices.period):
            return {"shocks": tables}
        return {"shocks": tables, "intercepts": zeros(choices.width)}

    def share(self, chain: Chain) -> Rounds[None]:
        return share_shocks(chain.shocks)

    def chain_readers(self) -> ChainReaders:
        return {
            "shock_sd": lambda _, chain: chain.shocks.sd,
            "shock_persistence": lambda _, chain: chain.shocks.persistence,
            "shocks": lambda _, chain: chain.shocks.values,
        }
