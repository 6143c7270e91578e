"""From a panel and a specification to a `Problem`. The rows are laid out here, and the terms add the rest."""

import numpy as np
import pandas as pd

from considerset.arrays import Integers, Singles
from considerset.model.clock import times
from considerset.model.parameters import axes_of
from considerset.model.specification import Specification
from considerset.numerics.lanes import padded, to_masks, zeros
from considerset.panel.limits import MAX_COUNT
from considerset.panel.panel import Panel, counts_of
from considerset.sampler.core.picks import merge_rows
from considerset.sampler.core.problem import Choices, Model, Problem
from considerset.sampler.core.term import Training, joined
from considerset.sampler.plan import TERMS


def prepare(panel: Panel, specification: Specification, merge_packs: bool = False) -> Problem:
    """The counts of an occasion share a row, and on request the packs of a trip; but not if sets change."""
    merged = (merge_packs or panel.has_counts) and not specification.sets_change
    first, picks = merge_rows(panel, merged)
    subject, _ = pd.factorize(panel.training["subject"].to_numpy())
    market, menus = pd.factorize(panel.training["market"].to_numpy())  # in order of use, for the CPU's cache
    choice = panel.training["choice"].to_numpy(np.int64, copy=True)
    occasion = np.flatnonzero(~panel.occasions["holdout"])[first]
    training = Training(
        panel=panel,
        specification=specification,
        spreads=_spreads(panel, specification),
        menus=menus,
        subject=subject[first],
        occasion=occasion,
        time=times(panel, specification.clock)[occasion],
        bought=(subject, choice),
    )

    choices = Choices(
        available=to_masks(panel.available[menus]),
        market=market[first],
        choice=choice[first],
        picks=picks,
        start=np.append(0, np.bincount(training.subject).cumsum()),
        purchases=_purchases(training),
        blocks=_blocks(training),
        is_timed=specification.is_timed,
        sets_change=specification.sets_change,
        has_latents=specification.has_latents,
        has_set_exposures=specification.has_set_exposures,
        first_subject=0,
        first_occasion=0,
        **joined(term.data(training) for term in TERMS),
    )
    model = Model(
        subjects=len(panel.fitted_subjects),
        purchases=panel.purchases.copy(),
        **joined(term.priors(training, choices) for term in TERMS),
    )
    axes = axes_of(specification, panel.fitted_subjects, panel.items)
    occasions = len(first) if panel.has_counts else len(panel.training)
    return Problem(specification, axes, training.spreads, choices, model, cells=occasions * len(panel.items))


def _spreads(panel: Panel, specification: Specification) -> dict[str, float]:
    spreads = {name: panel.spread(name) for name in specification.covariates}
    spreads |= dict.fromkeys(specification.negative, 1.0)
    return spreads | {str(trait.factor): trait.sd for trait in specification.traits}


def _purchases(training: Training) -> Singles:
    panel = training.panel
    if not training.specification.has_own_intercepts:
        return zeros(len(panel.fitted_subjects), 0)
    purchases = zeros(len(panel.fitted_subjects), padded(len(panel.items)))
    np.add.at(purchases, training.bought, counts_of(panel.training).astype(np.float32))
    return purchases


def _blocks(training: Training) -> Integers:
    """A block has up to 32 subjects: fewer in a small panel, and where counts would overflow a block's sums."""
    subject, _ = training.bought
    totals = np.bincount(subject, counts_of(training.panel.training))
    size = max(min(32, len(totals) // 8, int(MAX_COUNT // totals.max())), 1)
    return np.append(np.arange(0, len(totals), size), len(totals))
