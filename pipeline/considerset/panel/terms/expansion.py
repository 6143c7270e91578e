"""From the terms of a model to its covariates: one for each level, or combination of levels, that can be estimated."""

import difflib
from collections.abc import Sequence
from itertools import product

import numpy as np

from considerset.arrays import Flags
from considerset.config.formula import ITEM, Factor, Term, term_name
from considerset.errors import InputError
from considerset.panel.panel import Panel
from considerset.panel.terms.checks import require_covariate
from considerset.panel.terms.computed import levels_of, term_values
from considerset.panel.terms.spare import read_term, wants_levels

Covariates = dict[str, Term]


def expand(
    panel: Panel, fixed: Sequence[str], random: Sequence[str], reference: str, intercepts: bool, key: str = "fixed"
) -> tuple[Covariates, Covariates]:
    """The fixed and the random covariates, by name. A term that is in both lists gives the same ones in each."""
    means = _read(panel, fixed, key)
    spreads = _read(panel, random, "random")
    present = [*means, *([frozenset([Factor(ITEM, "C")])] if intercepts else [])]
    made = {what: _covariates(panel, term, present, reference) for what, term in means.items()}
    own = [made.get(what) or _covariates(panel, term, list(spreads), reference) for what, term in spreads.items()]
    return _named(list(made.values()), key), _named(own, "random")


def _read(panel: Panel, texts: Sequence[str], key: str) -> dict[frozenset[Factor] | Term, Term]:
    """The terms, in which `C` marks every factor that is to be expanded, by what they are whatever their order."""
    terms: dict[frozenset[Factor] | Term, Term] = {}
    for text in texts:
        term = tuple(_resolved(panel, factor) for factor in read_term(panel, text))
        if _identity(term) in terms:
            raise InputError(f'`model.{key}` lists "{text}" twice, in two spellings. List it once.')
        terms[_identity(term)] = term
    return terms


def _identity(term: Term) -> frozenset[Factor] | Term:
    return frozenset(term) if len(set(term)) == len(term) else term


def _resolved(panel: Panel, factor: Factor) -> Factor:
    name = factor.variable
    is_categorical = name == ITEM or (name in panel.levels and wants_levels(panel, factor))
    if not is_categorical and name in (ITEM, *panel.levels) and name not in panel.given:
        raise InputError(f"{factor} needs numbers, and {name} has labels. Write {name} alone.")
    if name == ITEM and factor.function in ("log", "I"):
        raise InputError(f"{factor} needs numbers, and `item` stands for the items' labels. Write item alone.")
    if not is_categorical:
        require_covariate(panel, name)
    if factor.level is not None and factor.level not in (levels := levels_of(panel, name)):
        nearest = difflib.get_close_matches(factor.level, levels, n=5, cutoff=0)
        raise InputError(f'The model has {factor}, but {name} is never "{factor.level}". Name one such as {nearest}.')
    return Factor(name, "C") if is_categorical and factor.level is None else factor


def _covariates(panel: Panel, term: Term, present: Sequence[frozenset[Factor] | Term], reference: str) -> list[Term]:
    """A categorical factor loses its base level if the rest of the term is `present`, or cannot affect a choice.

    The sum over all its levels is that rest. Products that are 0 throughout, such as the price of the outside
    option, are left out.
    """
    if all(factor.function != "C" for factor in term):
        return [term]
    options = []
    for position, factor in enumerate(term):
        rest = term[:position] + term[position + 1 :]
        levels = _levels(panel, factor)
        if factor.function == "C":
            support = _support(panel, rest)
            levels = [level for level in levels if term_values(panel, (level,))[support].any()]
            if levels and (_identity(rest) in present or all(_is_flat(panel, other) for other in rest)):
                base = Factor(ITEM, level=reference)
                levels.remove(base if base in levels else levels[0])
        options.append(levels)
    if found := [each for each in product(*options) if term_values(panel, each).any()]:
        return found
    names = " and ".join(factor.variable for factor in term if factor.function == "C")
    raise InputError(f"The data have too few levels of {names} for its term to have a coefficient. Leave it out.")


def _levels(panel: Panel, factor: Factor) -> list[Factor]:
    if factor.function != "C":
        return [factor]
    return [Factor(factor.variable, level=level) for level in levels_of(panel, factor.variable)]


def _support(panel: Panel, term: Term) -> Flags:
    """(market, item): where the term is not 0."""
    support = panel.available.copy()
    for factor in term:
        if factor != Factor(ITEM, "C"):
            support &= sum(term_values(panel, (level,)) for level in _levels(panel, factor)) != 0
    return support


def _is_flat(panel: Panel, factor: Factor) -> bool:
    """Whether the factor is the same for all items of each menu, as a subject's trait is."""
    grids = (term_values(panel, (level,)) for level in _levels(panel, factor))
    first = panel.available.argmax(axis=1)[:, None]
    return all((grid == np.take_along_axis(grid, first, axis=1))[panel.available].all() for grid in grids)


def _named(groups: Sequence[Sequence[Term]], key: str) -> Covariates:
    named: Covariates = {}
    for term in (term for group in groups for term in group):
        if term_name(term) in named:
            raise InputError(f'Two terms of `model.{key}` both give "{term_name(term)}". Leave one of them out.')
        named[term_name(term)] = term
    return named
