"""Reading the declared parameters off the chains' state, in the user's units."""

import numpy as np
from numpy.typing import NDArray

from considerset.model.parameters import Variables, axis_sizes
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Chain, Part
from considerset.sampler.core.term import ChainReaders, SubjectReaders, joined
from considerset.sampler.plan import TERMS

OF_CHAIN: ChainReaders = joined(term.chain_readers() for term in TERMS)
OF_SUBJECTS: SubjectReaders = joined(term.subject_readers() for term in TERMS)


def read_chain(problem: Problem, chain: Chain, thinned: bool) -> Variables:
    """A copy of the population's parameters now: those of every draw, or those of the `thinned` ones."""
    return {
        name: np.array(OF_CHAIN[name](problem, chain))
        for name, parameter in problem.parameters.items()
        if name in OF_CHAIN and parameter.thinned == thinned
    }


def set_subjects_aside(part: Part) -> None:
    """On the shards: keep a copy of the subjects' parameters for the next harvest."""
    part.draws.append({name: read(part.subjects) for name, read in OF_SUBJECTS.items()})


def collect(problem: Problem, draws: list[list[Variables]]) -> Variables:
    """Arrays that begin with the chain and the draw, from each chain's list of draws."""
    if not draws[0]:
        return {}
    variables: Variables = {}
    sizes = axis_sizes(problem.axes, problem.model.subjects + 1, len(problem.choices.choice))
    for name in problem.parameters.keys() & draws[0][0].keys():
        dimensions = problem.parameters[name].dimensions
        rows = [draw[name] for chain in draws for draw in chain]
        if "cluster" in dimensions:
            rows = _of_equal_length(rows)
        values = np.reshape(rows, (len(draws), -1, *rows[0].shape))
        without_padding = tuple(slice(sizes.get(axis)) for axis in ("chain", "draw", *dimensions))
        values = values[without_padding]
        units = problem.units(name)
        variables[name] = values if (units == 1).all() else values / units
    for term in TERMS:
        variables = term.finish(problem, variables)
    return variables


def _of_equal_length(rows: list[NDArray]) -> list[NDArray]:
    """The shorter ones are filled up with zeros."""
    longest = max(map(len, rows))
    return [np.concatenate([row, np.zeros((longest - len(row), *row.shape[1:]), row.dtype)]) for row in rows]
