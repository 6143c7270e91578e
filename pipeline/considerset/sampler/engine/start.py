"""Starting values, by parameter and in the sampler's units, and the state that they give."""

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.model.parameters import Variables
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Chain, Subjects
from considerset.sampler.core.term import joined
from considerset.sampler.plan import TERMS


def dispersed_start(rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
    return joined(term.start(rng, problem, settings) for term in TERMS)


def open_chain(problem: Problem, key: int, start: Variables) -> tuple[Chain, Subjects]:
    """The state at `start`, which has yet to be primed."""
    chain = Chain(key=key, watched=np.zeros(0), **joined(term.chain(problem, start) for term in TERMS))
    subjects = Subjects(**joined(term.subjects(problem, start) for term in TERMS))
    return chain, subjects
