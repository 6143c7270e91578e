"""What a model holds, as data. It is stored whole with the model's draws."""

import difflib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from considerset.arrays import Flags, Integers
from considerset.config.base import Labels, later
from considerset.config.formula import ITEM, Factor, Term
from considerset.config.model import PRESETS, Definition, ModelOptions, ModelSettings, Sets
from considerset.config.prior import PriorSettings
from considerset.errors import InputError
from considerset.model.clock import Clock
from considerset.model.terms import stated_formulas
from considerset.model.timing import settle_timing
from considerset.panel.checks import check_design
from considerset.panel.computed import with_computed
from considerset.panel.expansion import expand
from considerset.panel.panel import Panel


class Specification(ModelOptions):
    """A model's options with nothing left open."""

    variant: str
    """Its name, which says nothing about it."""
    like: str
    sets: Sets
    random: tuple[str, ...]
    reference: str
    tastes: bool = False
    drift: bool = False
    opened_by: Labels = ()
    shocks: bool = False
    clock: Clock = "trips"
    periods: tuple[int, ...] = ()
    """Those with a training occasion, if there are shocks."""
    outside: str | None = None
    prior: PriorSettings = PriorSettings()
    computed: dict[str, Term] = later({})
    """The covariates that are no plain column, and their factors. `fixed` and `random` name covariates, not terms."""

    def record(self) -> dict[str, Any]:
        return to_jsonable_python(dict(self))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        if "like" not in record:  # the first release had presets only
            record = {**record, "like": record["variant"], "sets": PRESETS[record["variant"]].sets}
        return cls.model_validate({key: record[key] for key in cls.model_fields if key in record})

    @property
    def has_sets(self) -> bool:
        return self.sets != "none"

    @property
    def has_mixture(self) -> bool:
        return self.sets == "mixture"

    @property
    def sets_change(self) -> bool:
        return self.drift or bool(self.opened_by)

    @property
    def learns_attention(self) -> bool:
        return self.has_sets and self.prior.attention == "learned"

    @property
    def covariates(self) -> tuple[str, ...]:
        """The fixed covariates, then those that are only random."""
        return tuple(dict.fromkeys(self.fixed + self.random))

    @property
    def columns(self) -> tuple[str, ...]:
        """All that the model reads of a menu."""
        return tuple(dict.fromkeys(self.covariates + self.opened_by))

    @property
    def factors(self) -> list[Factor]:
        """What those columns are made of."""
        return [factor for name in self.columns for factor in self.computed.get(name, (Factor(name),))]

    @property
    def variables(self) -> list[str]:
        """The columns of the data behind them."""
        return list(dict.fromkeys(factor.variable for factor in self.factors if factor.variable != ITEM))

    @property
    def random_columns(self) -> Integers:
        """The places of the random covariates among the `covariates`."""
        return np.array([self.covariates.index(name) for name in self.random], np.int64)

    @property
    def richness(self) -> tuple[int, ...]:
        """Of several models, results describe the one for which this is greatest."""
        parts = self.tastes, self.sets_change, self.shocks, self.has_mixture
        return self.has_sets, *parts, len(self.random), len(self.fixed)

    @property
    def wishart(self) -> tuple[float, float]:
        """The degrees of freedom and the scale of the prior of D⁻¹."""
        df = self.prior.wishart.df or max(9.0, len(self.random) + 3.0)
        return df, self.prior.wishart.scale or 1 / df

    def latent(self, items: pd.Index) -> Flags:
        """(item): whether a set may leave it out."""
        return ~items.isin(self.always_considered) & self.has_sets


def specify(panel: Panel, variant: str, settings: ModelSettings, prior: PriorSettings) -> Specification:
    """Check a model against the panel and fill in what its settings leave open."""
    if panel.training.empty:
        raise InputError("Every occasion is held out, so there is nothing to fit. Start `holdout` later.")
    model = settings.definition(variant)
    preset = PRESETS[model.like]
    fixed, random, computed = covariates_of(panel, model)
    if preset.random_slopes and not random:
        raise InputError(
            f"{variant} has random effects, but `model.random` names no covariate. "
            f"List some of {list(fixed or panel.given)} there, or choose MNL, MNL_C or MNL_C_K1."
        )
    if not (model.fixed or random or model.intercepts):
        raise InputError("The model has no covariate and no intercepts. Name a covariate in `model.fixed`.")
    complete = computed.keys() <= set(panel.covariates)
    check_design(panel if complete else with_computed(panel, computed), fixed, random, model.intercepts)
    stated_formulas(panel, model)
    for label in model.always_considered:
        _require_item(panel, label, "model.always_considered")
    outside = () if panel.outside is None else (panel.outside,)
    settled = settle_timing(panel, variant, model) | {
        "fixed": fixed,
        "random": random,
        "computed": computed,
        "reference": _reference(panel, model.reference),
        "always_considered": tuple(dict.fromkeys(model.always_considered + outside)),
    }
    specification = Specification(
        **dict(model) | settled, variant=variant, sets=preset.sets, outside=panel.outside, prior=prior
    )
    if specification.wishart[0] <= len(random) - 1:
        raise InputError(
            f"`prior.wishart.df` is {specification.wishart[0]:g}, too few for {len(random)} random covariates. "
            f"Give more than {len(random) - 1}, or leave it out."
        )
    return specification


def covariates_of(panel: Panel, model: Definition) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, Term]]:
    """The fixed and the random covariates that the model's terms stand for, and those of them that are computed."""
    terms = model.random_covariates if PRESETS[model.like].random_slopes else ()
    fixed, random = expand(panel, model.fixed, terms, _reference(panel, model.reference), model.intercepts)
    computed = {name: term for name, term in (fixed | random).items() if term != (Factor(name),)}
    return tuple(fixed), tuple(random), computed


def _require_item(panel: Panel, label: str, key: str) -> None:
    if label not in panel.items:
        nearest = difflib.get_close_matches(label, list(panel.items), n=5, cutoff=0)
        raise InputError(f'`{key}` names "{label}", which is not an item. Name one, such as {nearest}.')


def _reference(panel: Panel, chosen: str | None) -> str:
    if chosen is not None:
        _require_item(panel, chosen, "model.reference")
        return chosen
    if "other" in panel.items:
        return "other"
    return panel.outside or str(panel.items[np.bincount(panel.training["choice"], minlength=1).argmax()])
