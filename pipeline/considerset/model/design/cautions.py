"""Plain words about data from which a model gives estimates that mislead."""

from collections.abc import Mapping

from considerset.config.model import BY_PERIOD, PRESETS
from considerset.config.prior import PriorSettings
from considerset.model.clock import clock_of
from considerset.model.design.first_stage import WEAK
from considerset.model.specification import Specification
from considerset.panel.holdout import count_cut_trips
from considerset.panel.panel import Panel


def data_cautions(panel: Panel, model: Specification) -> list[str]:
    cautions = [
        _few_choices(panel, model),
        _further_packs(panel),
        cut_trips_caution(panel),
        _no_time(panel, model),
        _weak_instruments(model),
    ]
    return [caution for caution in cautions if caution]


def _weak_instruments(model: Specification) -> str | None:
    if not model.stage or model.stage.strength >= WEAK:
        return None
    return (
        f"{model.variant}: the instruments are weak. They explain {model.stage.explained:.1%} of the changes in "
        f"{model.stage.columns[0]}, with an F of {model.stage.strength:.1f} where at least {WEAK:g} is wanted. Its "
        "coefficient then rests on the prior, and the least flaw in an instrument biases it much. Find a stronger "
        "instrument, or fit the model without `instruments` and take the price as exogenous."
    )


def _few_choices(panel: Panel, model: Specification) -> str | None:
    counts = panel.subject_totals
    share = counts[counts <= 2].sum() / counts.sum()
    parts = {
        "consideration sets": model.has_sets,
        "tastes": model.tastes or model.factors,
        "random coefficients": model.random,
    }
    if share <= 0.5 or not any(parts.values()):
        return None
    return (
        f"{model.variant}: {share:.0%} of the fitted choices are by subjects with only one or two. Such data cannot "
        f"tell subjects apart, so the {' and '.join(name for name in parts if parts[name])} rest on the prior: they "
        "appear even where there are none, and the coefficients come out too large. Fit MNL instead "
        "(`model.variants: [MNL]`), or collect more choices per subject."
    )


def _further_packs(panel: Panel) -> str | None:
    share = panel.occasions[["market", "choice"]].assign(trip=panel.trips).duplicated().mean()
    if share <= 0.1 or panel.has_counts:
        return None
    return (
        f"{share:.0%} of the occasions are further packs of an item on the same trip, and each counts as a choice of "
        "its own. That makes sets look smaller, tastes stronger and intervals narrower than they are, and where people "
        "stock up at low prices it inflates the price effect. Set `panel.occasion: line` to count an item once per "
        "trip; in a table of choices, keep one such occasion."
    )


def cut_trips_caution(panel: Panel) -> str | None:
    """A prepared panel brings its own hold-out, and so does one that an earlier release stored."""
    cut = count_cut_trips(panel)
    if not cut:
        return None
    return (
        f"The hold-out cuts through {cut:,} trips, so held-out choices are scored by a fit that saw the rest of "
        "their trip, and the scores mislead. Set `holdout`, or build the panel again, to hold out whole trips."
    )


def _no_time(panel: Panel, model: Specification) -> str | None:
    changes = []
    if model.drift:
        changes.append("its drift counts occasions in place of weeks")
    changes += [f"it has no {part}" for part in BY_PERIOD if part in PRESETS[model.like].parts]
    if not changes or clock_of(panel) != "trips":
        return None
    return (
        f"{model.variant}: the data do not say when each occasion was, so {' and '.join(changes)}. "
        "If you can, name a `time` column."
    )


def scale_warnings(specification: Specification, spreads: Mapping[str, float]) -> list[str]:
    """Plain words about covariates in whose units the default priors are far from vague."""
    if specification.standardize:
        return []
    remedy = "Set `model.standardize: true`; results stay in your units."
    default = PriorSettings()
    warnings = []
    for name, spread in spreads.items():
        has_default_wishart = specification.prior.wishart == default.wishart and not specification.has_half_t
        wishart_applies = name in specification.random and has_default_wishart
        beta_applies = name in specification.fixed and specification.prior.beta_var == default.beta_var
        if spread > 8 and wishart_applies:
            effect = "(is it in cents?), so the default prior is strong: it inflates the spread of the coefficient"
        elif spread < 0.05 and (wishart_applies or beta_applies):
            effect = "only, so the default prior is strong: it pulls the coefficient and its spread towards 0"
        else:
            continue
        warnings.append(f'"{name}" varies by about {spread:.3g} within a menu {effect}. {remedy}')
    return warnings
