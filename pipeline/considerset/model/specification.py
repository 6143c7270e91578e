"""What a model holds, as data. It is stored whole with the model's draws."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from considerset.arrays import Flags, Floats, Integers
from considerset.config.base import Labels, later
from considerset.config.formula import ITEM, Factor, Term
from considerset.config.model import PRESETS, ModelOptions, Sets, SpreadPrior
from considerset.config.prior import PriorSettings
from considerset.model.clock import Clock
from considerset.model.design.first_stage import FirstStage
from considerset.model.design.traits import Trait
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
    factors: int = later(0)
    negative: Labels = later(())
    promotions: bool = later(False)
    spread_prior: SpreadPrior = later("wishart")
    clock: Clock = "trips"
    calendar: dict[str, Any] = later({})
    """What the panel's manifest says of its weeks."""
    periods: tuple[int, ...] = ()
    """Those with a training occasion, if some part has a value for each."""
    outside: str | None = None
    prior: PriorSettings = PriorSettings()
    computed: dict[str, Term] = later({})
    """The covariates that are no plain column, and their factors. `fixed` and `random` name covariates, not terms."""
    traits: tuple[Trait, ...] = later(())
    """What `by` names. Its keys, like `negative`, are covariates."""
    stage: FirstStage | None = later(None)
    """Of the `instruments`."""

    def record(self) -> dict[str, Any]:
        return to_jsonable_python(dict(self))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        if "like" not in record:  # the first release had presets only
            record = {**record, "like": record["variant"], "sets": PRESETS[record["variant"]].sets}
        return cls.model_validate({key: record[key] for key in cls.model_fields if key in record})

    @property
    def is_for_tills(self) -> bool:
        """Whether it is like SCANNER or SCANNER_NO_SETS."""
        return PRESETS[self.like].is_for_tills

    @property
    def has_half_t(self) -> bool:
        return bool(self.random) and self.spread_prior == "half-t"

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
    def has_own_intercepts(self) -> bool:
        """Whether the intercepts differ between subjects."""
        return self.tastes or self.factors > 0

    @property
    def has_latents(self) -> bool:
        """Whether the sampler draws the latents u, to sum out the sets or the tastes, or to move the factors."""
        return self.has_sets or self.has_own_intercepts

    @property
    def has_set_exposures(self) -> bool:
        """Whether the sampler moves the subjects' intercepts by their exposures within the sets."""
        return self.factors > 0 or (self.tastes and self.sets_change)

    @property
    def centres_intercepts(self) -> bool:
        """Whether the prior of δ is about the distances from their mean, and not from the reference item's."""
        return self.shocks or self.factors > 0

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
        return tuple(dict.fromkeys(self.covariates + self.opened_by + (self.stage.columns if self.stage else ())))

    @property
    def controls(self) -> int:
        """How many columns a control function adds to the `covariates`."""
        return len(self.stage.weights) if self.stage else 0

    @property
    def trait_labels(self) -> list[str]:
        return [str(trait.factor) for trait in self.traits]

    @property
    def trait_variables(self) -> list[str]:
        return sorted({trait.factor.variable for trait in self.traits})

    @property
    def shifts(self) -> tuple[Integers, Integers]:
        """The elements of Π that are estimated: their places among the `fixed`, and among the `traits`."""
        labels = self.trait_labels
        pairs = [(self.fixed.index(name), labels.index(label)) for name in self.by for label in self.by[name]]
        covariates, traits = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        return covariates, traits

    @property
    def shrinks(self) -> bool:
        return bool(self.by) and self.prior.shrinkage == "horseshoe"

    @property
    def varying(self) -> tuple[str, ...]:
        """The covariates whose coefficient differs between subjects."""
        return tuple(dict.fromkeys((*self.random, *self.by)))

    @property
    def term_factors(self) -> list[Factor]:
        """What those columns are made of."""
        return [factor for name in self.columns for factor in self.term(name)]

    @property
    def variables(self) -> list[str]:
        """The columns of the data behind them."""
        return list(dict.fromkeys(factor.variable for factor in self.term_factors if factor.variable != ITEM))

    @property
    def random_columns(self) -> Integers:
        """The places of the random covariates among the `covariates`."""
        return np.array([self.covariates.index(name) for name in self.random], np.int64)

    @property
    def richness(self) -> tuple[int, ...]:
        """Of several models, results describe the one for which this is greatest."""
        parts = self.tastes, self.sets_change, self.shocks, self.has_mixture, self.factors
        return self.has_sets, *parts, len(self.random), len(self.fixed), self.controls, len(self.by), len(self.negative)

    @property
    def wishart(self) -> tuple[float, float]:
        """The degrees of freedom and the scale of the prior of D⁻¹."""
        df = self.prior.wishart.df or max(9.0, len(self.random) * self.correlated + 3.0)
        return df, self.prior.wishart.scale or 1 / df

    def term(self, column: str) -> Term:
        return self.computed.get(column, (Factor(column),))

    def menus(self, panel: Panel, markets: Integers, seen: Panel | None = None) -> Floats:
        """(market, column, item): the `covariates`, and then the controls, which are those of the panel as `seen`."""
        values = panel.menus(self.covariates, markets)
        return np.hstack([values, self.stage.controls(seen or panel, markets)]) if self.stage else values

    def latent(self, items: pd.Index) -> Flags:
        """(item): whether a set may leave it out."""
        return ~items.isin(self.always_considered) & self.has_sets
