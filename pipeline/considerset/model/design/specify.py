"""Checking a model against a panel, and filling in what its settings leave open."""

import difflib
from collections.abc import Sequence
from typing import Any

from considerset.config.formula import Factor, Term
from considerset.config.model import PRESETS, Definition, ModelOptions, ModelSettings
from considerset.config.prior import PriorSettings
from considerset.errors import InputError
from considerset.model.design.automatic import suited_to
from considerset.model.design.first_stage import FirstStage, estimate_first_stage
from considerset.model.design.price_terms import moving_with
from considerset.model.design.terms import stated_formulas
from considerset.model.design.timing import settle_timing
from considerset.model.design.traits import read_trait
from considerset.model.specification import Specification
from considerset.panel.limits import check_counts
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import is_derived
from considerset.panel.terms.checks import check_design
from considerset.panel.terms.computed import with_computed
from considerset.panel.terms.expansion import expand
from considerset.panel.terms.spare import read_term


def specify(panel: Panel, variant: str, settings: ModelSettings, prior: PriorSettings) -> Specification:
    if panel.training.empty:
        raise InputError("Every occasion is held out, so there is nothing to fit. Start `holdout` later.")
    model = suited_to(panel, settings.definition(variant))
    preset = PRESETS[model.like]
    fixed, random, computed = covariates_of(panel, model)
    if preset.random_slopes and not random:
        raise InputError(
            f"{variant} has random effects, but `model.random` names no covariate. "
            f"List some of {list(fixed or panel.given)} there, or choose MNL, MNL_C or MNL_C_K1."
        )
    if not (model.fixed or random or model.intercepts):
        raise InputError("The model has no covariate and no intercepts. Name a covariate in `model.fixed`.")
    panel = panel if computed.keys() <= set(panel.covariates) else with_computed(panel, computed)
    check_design(panel, fixed, random, model.intercepts)
    stated_formulas(panel, model)
    check_counts(panel)
    for label in model.always_considered:
        _require_item(panel, label, "model.always_considered")
    outside = () if panel.outside is None else (panel.outside,)
    settled = (
        settle_timing(panel, variant, model)
        | _settle_slopes(panel, variant, model, {name: computed.get(name, (Factor(name),)) for name in fixed})
        | {
            "fixed": fixed,
            "random": random,
            "computed": computed,
            "reference": _reference(panel, model.reference),
            "always_considered": tuple(dict.fromkeys(model.always_considered + outside)),
        }
    )
    specification = Specification(
        **dict(model) | settled, variant=variant, sets=preset.sets, outside=panel.outside, prior=prior
    )
    if model.correlated and not specification.has_half_t and specification.wishart[0] <= len(random) - 1:
        raise InputError(
            f"`prior.wishart.df` is {specification.wishart[0]:g}, too few for {len(random)} random covariates. "
            f"Give more than {len(random) - 1}, or leave it out."
        )
    return specification.model_copy(update={"stage": _first_stage(panel, specification)})


def covariates_of(panel: Panel, model: Definition) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, Term]]:
    """The fixed and the random covariates that the model's terms stand for, and those of them that are computed."""
    terms = model.random_covariates if PRESETS[model.like].random_slopes else ()
    fixed, random = expand(panel, model.fixed, terms, _reference(panel, model.reference), model.intercepts)
    staged = _expanded(panel, model, [text for price, own in model.instruments.items() for text in (price, *own)])
    used = staged | fixed | random
    computed = {name: term for name, term in used.items() if term != (Factor(name),) or is_derived(panel, name)}
    return tuple(fixed), tuple(random), computed


def _expanded(panel: Panel, model: ModelOptions, texts: Sequence[str]) -> dict[str, Term]:
    for name in set(texts) & {"cost", "price_elsewhere"} - set(panel.covariates):
        if panel.manifest.get("settings", {}).get("panel"):
            raise InputError(f"`model.instruments` names {name}. List it in `panel.covariates` first.")
    return expand(panel, texts, (), _reference(panel, model.reference), model.intercepts, key="instruments")[0]


def _settle_slopes(panel: Panel, variant: str, model: Definition, fixed: dict[str, Term]) -> dict[str, Any]:
    """`negative` and `by` in terms of covariates and of traits."""

    def covariates(text: str, key: str) -> list[str]:
        asked = read_term(panel, text)
        if found := [name for name, term in fixed.items() if name == text or _is_part_of(term, asked)]:
            return found
        raise InputError(
            f'`model.{key}` names "{text}", which is not among the fixed terms of {variant}, {list(model.fixed)}. '
            f"Add it to `fixed`, or set `{key}` for the other models only, under `model.define`."
        )

    negative = {name for text in model.negative or () for name in covariates(text, "negative")}
    read = {text: read_trait(panel, text) for texts in model.by.values() for text in texts}
    by: dict[str, list[str]] = {}
    for term, texts in model.by.items():
        for name in covariates(term, "by"):
            by.setdefault(name, []).extend(str(trait.factor) for text in texts for trait in read[text])
    return {
        "negative": [name for name in fixed if name in negative],
        "by": {name: list(dict.fromkeys(labels)) for name, labels in by.items() if labels},
        "traits": list(dict.fromkeys(trait for traits in read.values() for trait in traits)),
    }


def _is_part_of(covariate: Term, term: Term) -> bool:
    """Whether the covariate is the term, or the term at some of its levels."""
    made, asked = (sorted((factor.variable, factor.logged) for factor in each) for each in (covariate, term))
    return made == asked and all(factor in covariate for factor in term if factor.level is not None)


def _first_stage(panel: Panel, model: Specification) -> FirstStage | None:
    for text, listed in model.instruments.items():
        price, *more = _expanded(panel, model, [text])
        instruments = list(_expanded(panel, model, listed))
        moving = [] if more else moving_with(panel, model, price)
        if not moving:
            raise InputError(
                f'`model.instruments` is for "{text}", which is not a single covariate of {model.variant}. Name one '
                f"of {list(model.covariates)}, or the column that it is made from."
            )
        if included := [name for name in instruments if name in model.columns]:
            raise InputError(
                f'"{included[0]}" is both an instrument and in the model. An instrument must affect choices only '
                "through the price, so take it out of one of them."
            )
        others = [name for name in model.fixed if name not in moving]
        return estimate_first_stage(panel, price, instruments, others, model.intercepts)
    return None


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
    return panel.outside or str(panel.items[panel.purchases.argmax()])
