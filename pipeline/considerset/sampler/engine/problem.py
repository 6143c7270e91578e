"""What stays fixed while the chains run: the data and the priors, in the sampler's units.

Covariates are centred within each menu, which changes no choice probability, and divided by their spread, so
that single precision is enough whatever units the user has. The fixed covariates come first, and the controls last.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers, Masks, Singles
from considerset.model.clock import gaps, periods, times
from considerset.model.design.traits import centred
from considerset.model.parameters import PARAMETERS, Axes, Parameter, axes_of, parameters_of
from considerset.model.specification import Specification
from considerset.numerics.lanes import padded, to_masks, zeros
from considerset.panel.limits import MAX_COUNT
from considerset.panel.panel import Panel, counts_of
from considerset.sampler.engine.coefficients import layout_of, scaled_controls
from considerset.sampler.engine.picks import Picks, merge_rows

_MENUS_AT_A_TIME = 4096


class Choices(NamedTuple):
    """The training data of a run of consecutive subjects."""

    covariates: Singles
    """(market, covariate, padded item). A model without covariates has one that is 0."""
    available: Masks
    """(market, vector)."""
    market: Integers
    """(occasion)."""
    choice: Integers
    """(occasion). With `picks`, one of them, and "occasion" means their row."""
    picks: Picks
    start: Integers
    """(subject + 1): where each subject's occasions begin."""
    sure: Masks
    """(subject, vector): the items that must be in the set, being bought or always considered."""
    purchases: Singles
    """(subject, padded item): n_ij. No columns without tastes and factors."""
    blocks: Integers
    """(block + 1): where each block of subjects begins."""
    random_column: Integers
    """(random covariate): its place among the covariates."""
    traits: Floats
    """(subject, 1 + trait): 1, and then the standardised traits."""
    column: Integers
    trait: Integers
    """The `Layout` of β."""
    negative: Floats
    """(covariate): where it is above 0, the coefficient is −negative·exp η."""
    errors: int
    """How many of the last covariates carry the first stage's error. The residual comes just before them."""
    period: Integers
    """(occasion): its row of the shocks. Empty without shocks."""
    gap: Singles
    """(occasion): as in `model.clock.gaps`. Empty unless sets change."""
    openers: Singles
    """(market, opener, padded item): z, in the user's units."""
    first_subject: int
    first_occasion: int
    """The positions of subject 0 and of occasion 0 in the whole panel."""


class Model(NamedTuple):
    """The priors, and the totals of the data that the global updates need."""

    subjects: int
    purchases: Floats
    """(item): n_j."""
    free: Integers
    """The items whose δ is estimated."""
    reference: int
    latent: Flags
    """(item): whether it may be left out of a set."""
    random_column: Integers
    delta_precision: float
    delta_centred: bool
    """Whether the prior is about all δ's distance from their mean, and not about that from the reference item."""
    beta_mean: Floats
    beta_precision: Floats
    """(element of β)."""
    fixed: int
    """How many of those are β proper."""
    correlated: bool
    wishart_df: float
    wishart_rate: Floats
    """(random covariate): the diagonal of R⁻¹."""
    alpha_shape: float
    alpha_rate: float
    clustered: bool
    """Dirichlet-process mixture, not one cluster."""
    learns_attention: bool
    repeats: Floats
    """(distinct n_ij, 2): the number, and how many pairs of a subject and an item have it. No rows without tastes."""
    log_shape_prior: tuple[float, float]
    """The mean and the sd of log a."""
    period_purchases: Floats
    """(period, item): n_jw. No rows without shocks."""


@dataclass(frozen=True)
class Problem:
    specification: Specification
    axes: Axes
    spreads: dict[str, float]
    """Each covariate's standard deviation within menus, or 1 if it is `negative`; and each trait's."""
    choices: Choices
    model: Model
    cells: int
    """Occasions times items, which is about what an iteration's cost follows."""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.specification)

    def units(self, parameter: str) -> Floats:
        """What turns the user's units into the sampler's."""
        return PARAMETERS[parameter].units(self.axes, self.spreads)

    @cached_property
    def has_sets(self) -> bool:
        return self.specification.has_sets

    @cached_property
    def has_latents(self) -> bool:
        """Whether an iteration draws u, to sum out the sets or the tastes, or to move the factors."""
        return self.has_sets or self.specification.tastes or self.specification.factors > 0

    @cached_property
    def trait_products(self) -> Floats:
        """(trait, trait): summed over the subjects."""
        return np.einsum("is,it->st", self.choices.traits[:, 1:], self.choices.traits[:, 1:])

    def split(self, parts: int) -> list[Choices]:
        """Cut the subjects, between blocks, into at most `parts` runs of about equal work."""
        blocks = self.choices.blocks
        work = self.choices.start[blocks] + 6 * blocks  # a subject costs about as much as six occasions
        cuts = np.unique(np.abs(work - np.linspace(0, work[-1], parts + 1)[:, None]).argmin(axis=1))
        return [_select(self.choices, blocks[low : high + 1]) for low, high in pairwise(cuts)]


def _select(choices: Choices, blocks: Integers) -> Choices:
    first, last = int(blocks[0]), int(blocks[-1])
    if last - first == len(choices.sure):
        return choices
    occasions = slice(choices.start[first], choices.start[last])
    market, menus = pd.factorize(choices.market[occasions])
    return choices._replace(
        covariates=choices.covariates[menus],
        available=choices.available[menus],
        market=market,
        choice=choices.choice[occasions].copy(),
        picks=choices.picks.of_rows(occasions),
        start=choices.start[first : last + 1] - choices.start[first],
        sure=choices.sure[first:last].copy(),
        purchases=choices.purchases[first:last].copy(),
        blocks=blocks - first,
        traits=choices.traits[first:last].copy(),
        period=choices.period[occasions].copy(),
        gap=choices.gap[occasions].copy(),
        openers=choices.openers[menus],
        first_subject=first,
        first_occasion=int(occasions.start),
    )


def prepare(panel: Panel, specification: Specification, merge_packs: bool = False) -> Problem:
    """The counts of an occasion share a row, and on request the packs of a trip; but not if sets change."""
    merged = (merge_packs or panel.has_counts) and not specification.sets_change
    spreads = {name: panel.spread(name) for name in specification.covariates}
    axes, choices = (
        axes_of(specification, panel.fitted_subjects, panel.items),
        _choices(panel, specification, spreads, merged),
    )
    units = spreads | dict.fromkeys(specification.negative, 1.0)
    units |= {str(trait.factor): trait.sd for trait in specification.traits}
    cells = len(choices.choice if panel.has_counts else panel.training) * len(panel.items)
    return Problem(specification, axes, units, choices, _model(panel, specification, units, choices), cells)


def _choices(panel: Panel, specification: Specification, spreads: dict[str, float], merged: bool) -> Choices:
    subject, labels = pd.factorize(panel.training["subject"].to_numpy())
    market, menus = pd.factorize(panel.training["market"].to_numpy())  # in order of use, for the CPU's cache
    choice = panel.training["choice"].to_numpy(np.int64, copy=True)
    subjects, items, counts = len(labels), len(panel.items), counts_of(panel.training)
    first, picks = merge_rows(panel, merged)

    plain, stage = len(specification.covariates), specification.stage
    covariates = zeros(len(menus), max(plain + specification.controls, 1), padded(items))
    openers = zeros(len(menus), len(specification.opened_by), padded(items))
    for low in range(0, len(menus), _MENUS_AT_A_TIME):
        rows = slice(low, low + _MENUS_AT_A_TIME)
        openers[rows, :, :items] = panel.menus(specification.opened_by, menus[rows])
        for k, name in enumerate(specification.covariates):
            covariates[rows, k, :items] = panel.centred(name, menus[rows]) / spreads[name]
        if stage:
            covariates[rows, plain:, :items] = scaled_controls(specification, stage.controls(panel, menus[rows]))
    traits = centred(specification.traits, panel, panel.fitted_subjects) / [each.sd for each in specification.traits]
    negative = np.zeros(covariates.shape[1])
    negative[:plain] = [spread * (name in specification.negative) for name, spread in spreads.items()]

    sure = np.zeros((subjects, items), bool)
    sure[subject, choice] = True
    sure[:, ~specification.latent(panel.items)] = True
    purchases = zeros(subjects, padded(items) * bool(specification.tastes or specification.factors))
    if purchases.size:
        np.add.at(purchases, (subject, choice), counts.astype(np.float32))
    block = min(max(subjects // 8, 1), 32, max(int(MAX_COUNT // np.bincount(subject, counts).max()), 1))
    training, subject = np.flatnonzero(~panel.occasions["holdout"])[first], subject[first]
    time = times(panel, specification.clock)[training]
    return Choices(
        covariates=covariates,
        available=to_masks(panel.available[menus]),
        market=market[first],
        choice=choice[first],
        picks=picks,
        start=np.append(0, np.bincount(subject).cumsum()),
        sure=to_masks(sure),
        purchases=purchases,
        blocks=np.append(np.arange(0, subjects, block), subjects),
        random_column=specification.random_columns,
        traits=np.ascontiguousarray(np.insert(traits, 0, 1, axis=1)),
        **layout_of(specification)._asdict(),
        negative=negative,
        errors=max(specification.controls - 1, 0),
        period=np.searchsorted(specification.periods, periods(time)) if specification.shocks else choice[:0],
        gap=(gaps(subject, panel.trips[training], time) if specification.sets_change else time[:0]).astype(np.float32),
        openers=openers,
        first_subject=0,
        first_occasion=0,
    )


def count_repeats(purchases: Singles) -> Floats:
    return np.column_stack(np.unique(purchases[purchases > 1], return_counts=True)).astype(float)


def count_by_period(choices: Choices, periods: int, items: int) -> Floats:
    cells, counts = choices.period * items + choices.choice[: len(choices.period)], None
    if len(choices.period) and len(choices.picks.total):
        _, start, item, counts = choices.picks
        cells = choices.period.repeat(np.diff(start)) * items + item
    return np.bincount(cells, counts, periods * items).reshape(periods, items).astype(float)


def _model(panel: Panel, specification: Specification, spreads: dict[str, float], choices: Choices) -> Model:
    items, purchases = panel.items, panel.purchases.copy()
    prior, reference = specification.prior, items.get_loc(specification.reference)
    prior_units = np.array([1.0 if specification.standardize else spreads[name] for name in specification.covariates])
    fixed, mean = len(specification.fixed), np.zeros(len(choices.column))
    mean[:fixed] = [-math.log(spread) if spread else 0.0 for spread in choices.negative[:fixed]]
    variances = [
        prior.beta_var * prior_units[:fixed] ** 2,
        [prior.shift_var] * np.count_nonzero(choices.trait),
        [prior.beta_var] * bool(specification.stage),
        [1.0] * choices.errors,
    ]
    df, scale = specification.wishart
    return Model(
        subjects=len(choices.sure),
        purchases=purchases,
        free=np.flatnonzero((np.arange(len(items)) != reference) & specification.intercepts),
        reference=int(reference),
        latent=specification.latent(items),
        random_column=choices.random_column,
        delta_precision=1 / prior.delta_var,
        delta_centred=specification.centres_intercepts,
        beta_mean=mean,
        beta_precision=1 / np.concatenate(variances),
        fixed=fixed,
        correlated=specification.correlated,
        wishart_df=df,
        wishart_rate=prior_units[choices.random_column] ** 2 / scale,
        alpha_shape=prior.alpha.shape,
        alpha_rate=prior.alpha.rate,
        clustered=specification.has_mixture,
        learns_attention=specification.learns_attention,
        repeats=count_repeats(choices.purchases),
        log_shape_prior=(math.log(prior.taste_shape.median), prior.taste_shape.log_sd),
        period_purchases=count_by_period(choices, len(specification.periods), len(items)),
    )
