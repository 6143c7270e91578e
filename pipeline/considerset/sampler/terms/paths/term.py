"""The gaps between trips and the openers, and the starting values and draws of sets that change."""

import math

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.model.clock import gaps
from considerset.model.parameters import Variables
from considerset.numerics.lanes import padded, zeros
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Subjects
from considerset.sampler.core.term import ChainReaders, Fields, SubjectReaders, Term, Training
from considerset.sampler.terms.paths.state import Drift
from considerset.sampler.terms.sets.term import starting_sets


class PathsTerm(Term):
    def data(self, training: Training) -> Fields:
        panel = training.panel
        specification = training.specification
        items = len(panel.items)
        openers = zeros(len(training.menus), len(specification.opened_by), padded(items))
        for rows, menus in training.menus_in_batches():
            openers[rows, :, :items] = panel.menus(specification.opened_by, menus)
        gap = np.zeros(0)
        if specification.sets_change:
            gap = gaps(training.subject, panel.trips[training.occasion], training.time)
        return {"gap": gap.astype(np.float32), "openers": openers}

    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        specification = problem.specification
        prior = specification.prior
        start = {}
        if specification.drift:
            start["drift_rate"] = np.array(rng.lognormal(math.log(prior.drift_rate.median), 0.5))
        if specification.opened_by:
            start["opening"] = rng.lognormal(math.log(prior.opening_mean / 4), 0.5, len(specification.opened_by))
        return start

    def chain(self, problem: Problem, start: Variables) -> Fields:
        rate = float(start.get("drift_rate", 0))
        opening = start.get("opening", np.zeros(0))
        return {"drift": Drift(rate, opening, spacing=np.full(1 + len(opening), 0.2))}

    def subjects(self, problem: Problem, start: Variables) -> Fields:
        """Each subject starts with the same set on all its occasions."""
        occasions = np.diff(problem.choices.start) if problem.specification.sets_change else 0
        paths = starting_sets(problem, start).repeat(occasions, axis=0)
        return {"paths": paths, "waits": np.zeros(len(paths), np.float32)}

    def workspace(self, choices: Choices, subjects: Subjects) -> Fields:
        """The likelihood reads the paths in place of the constant sets."""
        return {"sets": subjects.paths} if choices.sets_change else {}

    def chain_readers(self) -> ChainReaders:
        return {"drift_rate": lambda _, chain: chain.drift.rate, "opening": lambda _, chain: chain.drift.opening}

    def subject_readers(self) -> SubjectReaders:
        return {"waits": lambda subjects: subjects.waits.astype(np.float16)}
