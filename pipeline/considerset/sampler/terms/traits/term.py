"""The subjects' traits, and the horseshoe's starting values and draws. Π itself is part of the sampler's β."""

import numpy as np

from considerset.model.design.traits import centred
from considerset.model.laws.slopes import HORSESHOE_SCALE
from considerset.model.parameters import Variables
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.term import ChainReaders, Fields, Term, Training
from considerset.sampler.terms.traits.state import Shrinkage


class TraitsTerm(Term):
    def data(self, training: Training) -> Fields:
        traits = training.specification.traits
        values = centred(traits, training.panel, training.panel.fitted_subjects) / [trait.sd for trait in traits]
        return {"traits": np.ascontiguousarray(np.insert(values, 0, 1, axis=1))}

    def chain(self, problem: Problem, start: Variables) -> Fields:
        shifts = np.count_nonzero(problem.choices.trait) if problem.specification.shrinks else 0
        return {"shrinkage": Shrinkage(HORSESHOE_SCALE**2, np.ones(shifts))}

    def chain_readers(self) -> ChainReaders:
        return {"shift_scale": lambda _, chain: chain.shrinkage.common**0.5}
