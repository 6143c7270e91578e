"""One of the six models, worked out for one panel."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.config.model import ModelSettings, PriorSettings, Variant
from considerset.errors import InputError
from considerset.panel.checks import check_design
from considerset.panel.panel import Panel

_MENUS_FOR_SPREAD = 5000


def has_random_effects(variant: str) -> bool:
    return variant.startswith("MNL_R")


def has_sets(variant: str) -> bool:
    return "C" in variant


def has_mixture(variant: str) -> bool:
    return variant.endswith("C")


@dataclass(frozen=True)
class Specification:
    variant: Variant
    subjects: pd.Index
    """Those with a training occasion."""
    items: pd.Index
    fixed: tuple[str, ...]
    random: tuple[str, ...]
    reference: str
    outside: str | None
    always_considered: tuple[str, ...]
    intercepts: bool
    standardize: bool
    prior: PriorSettings
    spread: dict[str, float]
    """Each covariate's standard deviation within menus."""

    @property
    def has_sets(self) -> bool:
        return has_sets(self.variant)

    @property
    def has_mixture(self) -> bool:
        return has_mixture(self.variant)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.fixed + self.random))

    @cached_property
    def latent(self) -> NDArray[np.bool_]:
        """(item): whether a set may leave it out."""
        return ~self.items.isin(self.always_considered) & self.has_sets

    @property
    def wishart(self) -> tuple[float, float]:
        """The degrees of freedom and the scale of the prior of D⁻¹."""
        df = self.prior.wishart.df or max(9.0, len(self.random) + 3.0)
        return df, self.prior.wishart.scale or 1 / df

    def spreads(self, names: Sequence[str]) -> NDArray[np.float64]:
        """What turns a coefficient in the user's units into one per standard deviation."""
        return np.array([self.spread[name] for name in names], float)

    def prior_units(self, names: Sequence[str]) -> NDArray[np.float64]:
        """What turns a coefficient in the units of the prior into one per standard deviation."""
        return np.ones(len(names)) if self.standardize else self.spreads(names)


def specify(panel: Panel, variant: Variant, model: ModelSettings, prior: PriorSettings) -> Specification:
    """Check the settings against the panel and fill in what they leave open."""
    if panel.training.empty:
        raise InputError("Every occasion is held out, so there is nothing to fit. Start `holdout` later.")
    random = model.random_covariates if has_random_effects(variant) else ()
    if has_random_effects(variant) and not random:
        raise InputError(
            f"{variant} has random effects, but `model.random` names no covariate. "
            f"List some of {list(panel.covariates)} there, or choose MNL, MNL_C or MNL_C_K1."
        )
    if not (model.fixed or random or model.intercepts):
        raise InputError("The model has no covariate and no intercepts. Name a covariate in `model.fixed`.")
    check_design(panel, model.fixed, random, model.intercepts)
    for label in model.always_considered:
        _require_item(panel, label, "model.always_considered")
    outside = () if panel.outside is None else (panel.outside,)
    specification = Specification(
        variant=variant,
        subjects=panel.subjects[panel.training["subject"].unique()],
        items=panel.items,
        fixed=model.fixed,
        random=random,
        reference=_reference(panel, model.reference),
        outside=panel.outside,
        always_considered=tuple(dict.fromkeys(model.always_considered + outside)),
        intercepts=model.intercepts,
        standardize=model.standardize,
        prior=prior,
        spread={name: _spread(panel, name) for name in model.fixed + random},
    )
    if specification.wishart[0] <= len(random) - 1:
        raise InputError(
            f"`prior.wishart.df` is {specification.wishart[0]:g}, too few for {len(random)} random covariates. "
            f"Give more than {len(random) - 1}, or leave it out."
        )
    return specification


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
    return panel.outside or str(panel.items[np.bincount(panel.training["choice"]).argmax()])


def _spread(panel: Panel, covariate: str) -> float:
    menus = panel.training["market"].unique()
    parts = np.array_split(menus, -(-len(menus) // _MENUS_FOR_SPREAD))
    squares = sum(np.square(panel.centred(covariate, part)).sum() for part in parts)
    return float(np.sqrt(squares / panel.available[menus].sum()))


def scale_warnings(specification: Specification) -> list[str]:
    """Plain words about covariates in whose units the default priors are far from vague."""
    if specification.standardize:
        return []
    remedy = "Set `model.standardize: true`; results stay in your units."
    default = PriorSettings()
    warnings = []
    for name, spread in specification.spread.items():
        wishart_applies = name in specification.random and specification.prior.wishart == default.wishart
        beta_applies = name in specification.fixed and specification.prior.beta_var == default.beta_var
        if spread > 8 and wishart_applies:
            effect = "(is it in cents?), so the default prior is strong: it inflates the spread of the coefficient"
        elif spread < 0.05 and (wishart_applies or beta_applies):
            effect = "only, so the default prior is strong: it pulls the coefficient and its spread towards 0"
        else:
            continue
        warnings.append(f'"{name}" varies by about {spread:.3g} within a menu {effect}. {remedy}')
    return warnings
