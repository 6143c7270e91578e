"""Prediction of new data from an earlier fit, without a refit."""

import logging
from typing import Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Options, Sweep
from considerset.analysis.engine.fitted import require_fitted
from considerset.analysis.predict.holdout import Prediction, predict_subjects
from considerset.arrays import Flags
from considerset.calendar import calendar_of
from considerset.config.formula import ITEM, Factor
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.clock import clock_of
from considerset.model.design.timing import require_whole_occasions
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import REGULAR_PRICE, continued_regular_prices, is_derived
from considerset.panel.terms.computed import has_variable, levels_of, with_computed, with_regular_prices
from considerset.panel.terms.spare import with_variables
from considerset.panel.terms.traits import with_traits

logger = logging.getLogger(__name__)


def score(
    panel: Panel, draws: Draws, new: Panel, *, drop_unknown: bool = False, **options: Unpack[Options]
) -> Prediction:
    """Predict the hold-out of `new`, whose other occasions are history, from the fit of `panel`.

    If `new` has no hold-out, all its occasions that the fit has not seen are predicted. Subjects, items and
    covariates are matched by label. The column `basis` of `predictive` says what is known about a subject:

    - `posterior`: it was fitted, and has no further history;
    - `updated`: it was fitted, and is conditioned on its old and its further history;
    - `history`: it is new, and is conditioned on its history;
    - `population`: it is new, and has no history.
    """
    require_fitted(panel, draws)
    new = _with_covariates(new, panel, draws.model)
    return _score(panel, draws, _in_terms_of(new, panel.items, draws.model.columns, drop_unknown), options)


def _score(panel: Panel, draws: Draws, new: Panel, options: Options) -> Prediction:
    """`new` is in the terms of the fit."""
    _require_clock(new, draws.model)
    require_whole_occasions(new, draws.variant, draws.model)
    fitted = _in_terms_of(panel, panel.items, draws.model.columns, drop_unknown=False)
    unseen = ~_is_fitted(new, fitted)
    if new.occasions["holdout"].any():
        further = new.occasions[unseen | new.occasions["holdout"]]
    else:
        further = new.occasions[unseen].assign(holdout=True)
    if further.empty:
        logger.warning("The new data hold no occasion that the fit has not seen; there is nothing to score.")
    merged = _merge(fitted, new, further, timed=draws.model.is_timed and draws.model.clock != "trips")
    known = merged.subjects.isin(draws.subjects)
    if (lacking := set(draws.model.trait_variables) - set(new.traits)) and not known.all():
        logger.warning("The new data lack %s, so new subjects count as average in it.", ", ".join(sorted(lacking)))
    has_history = merged.subjects.isin(new.subjects[further.loc[~further["holdout"], "subject"].unique()])
    basis = np.select([has_history, known], ["history", "posterior"], "population")
    prediction = predict_subjects(Sweep("score", merged, draws, **options), basis)
    named = pd.Series(np.where(has_history & known, "updated", basis), merged.subjects, dtype="str")
    predictive = prediction.predictive.assign(basis=named.loc[prediction.predictive["subject"]].array)
    return prediction._replace(predictive=predictive)


def next_trip(panel: Panel, draws: Draws, history: Panel, menus: Panel, **options: Unpack[Options]) -> pd.DataFrame:
    """`subject, item, mean, lower, upper`: the probabilities on each subject's one occasion in `menus`.

    They are conditioned on the fitted occasions and on all those of `history`. Unknown items are left out.
    """
    model = draws.model
    both = (history, menus)
    past, future = (
        _in_terms_of(_with_covariates(each, panel, model), panel.items, model.columns, True) for each in both
    )
    subjects = past.subjects.append(future.subjects.difference(past.subjects, sort=False))
    upcoming = future.occasions.assign(
        subject=subjects.get_indexer(future.subjects)[future.occasions["subject"]],
        market=future.occasions["market"] + len(past.values),
        trip="next",
    )
    occasions = pd.concat([past.occasions.assign(holdout=False, trip=past.trips.astype(str)), upcoming])
    unweighted = options.get("settings", AnalysisSettings()).model_copy(update={"weighted": False})
    table = _score(
        panel, draws, _joined(past, future, subjects, occasions), options | {"settings": unweighted}
    ).probabilities
    return table.drop(columns=["occasion", "chosen"])


def _require_clock(new: Panel, model: Specification) -> None:
    if model.is_timed and model.clock not in ("trips", found := clock_of(new)):
        raise InputError(
            f"{model.variant} needs to know when each occasion was, in {model.clock} as in the fitted data. The new "
            f"data have {'no times' if found == 'trips' else found}. Name their `time` column, and write it alike."
        )


def _with_covariates(new: Panel, fitted: Panel, model: Specification) -> Panel:
    """The new data with the model's covariates, computed at the levels of the fitted data."""
    factors = model.term_factors
    new = with_variables(new, [each if each.level or each.function else Factor(each.variable, "I") for each in factors])
    derived = [factor.variable for factor in factors if is_derived(new, factor.variable)]
    missing = [factor.variable for factor in factors if not has_variable(new, factor)]
    if derived:  # the fit's own columns cannot be replaced by what follows from the prices
        missing += [name for name in (*derived, REGULAR_PRICE) if name in fitted.given and name not in new.given]
    if missing:
        raise InputError(
            new.manifest.get("left_out", {}).get(missing[0])
            or f'The new data lack the covariate "{missing[0]}", which the model uses; they have '
            f"{list(new.given)}. Add it, under that name."
        )
    if derived and REGULAR_PRICE not in new.given:
        new = with_regular_prices(new, continued_regular_prices(fitted, new))
    for variable in dict.fromkeys(each.variable for each in factors if each.level and each.variable != ITEM):
        known = levels_of(fitted, variable)
        if unknown := [level for level in levels_of(new, variable) if level not in known]:
            raise InputError(
                f'In the new data {variable} is "{unknown[0]}", a level that the fit does not know; it knows {known}. '
                "Use the fit's spelling, leave those occasions out, or fit again."
            )
    return with_computed(with_traits(new, model.trait_variables), model.computed)


def _in_terms_of(panel: Panel, items: pd.Index, covariates: tuple[str, ...], drop_unknown: bool) -> Panel:
    """The panel with the fit's items and covariates, in the fit's order. Items it lacks are unavailable."""
    position = items.get_indexer(panel.items)
    occasions = panel.occasions.assign(choice=position[panel.occasions["choice"]])
    unknown = panel.items[(position < 0) & panel.available.any(axis=0)]
    if len(unknown):
        _report_unknown(unknown, int((occasions["choice"] < 0).sum()), drop_unknown)
    source = panel.items.get_indexer(items)
    columns = np.array([panel.covariates.index(name) for name in covariates], np.int64)
    return Panel(
        subjects=panel.subjects,
        items=items,
        covariates=covariates,
        markets=panel.markets,
        values=panel.values[:, columns[:, None], source] * (source >= 0),
        available=panel.available[:, source] & (source >= 0),
        occasions=occasions[occasions["choice"] >= 0].reset_index(drop=True),
        manifest=calendar_of(panel.manifest),
        traits=panel.traits,
    )


def _report_unknown(unknown: pd.Index, purchases: int, drop: bool) -> None:
    names = ", ".join(f'"{item}"' for item in unknown[:5]) + (" and others" if len(unknown) > 5 else "")
    if not drop:
        raise InputError(
            f"The new data offer {names}, which the fit does not know, so nothing can be said about "
            "demand. Use the fit's label, fit again, or set `drop_unknown` to leave out such items and "
            "their purchases."
        )
    logger.warning("Left out %s, which the fit does not know, and %d purchases of them.", names, purchases)


def _is_fitted(new: Panel, fitted: Panel) -> Flags:
    """Which occasions of `new` were training occasions, so that none counts twice.

    They are recognised by subject, choice and time. Without times, the label and the menu must agree.
    Counts are recognised as whole occasions, whose label takes the place of the choice.
    """
    timed = all("time" in panel.occasions and panel.occasions["time"].notna().all() for panel in (new, fitted))
    whole = new.has_counts and fitted.has_counts
    old = _identities(fitted, fitted.training, timed, whole)
    return _identities(new, new.occasions, timed, whole).isin(old)


def _identities(panel: Panel, occasions: pd.DataFrame, timed: bool, whole: bool) -> pd.MultiIndex:
    keys = pd.DataFrame({"subject": panel.subjects[occasions["subject"]], "choice": occasions["choice"].to_numpy()})
    if timed:
        keys["time"] = occasions["time"].array
    else:
        # Adding 0.0 turns −0.0, which hashes differently, into 0.0.
        menus = np.hstack([panel.values.reshape(len(panel.values), -1) + 0.0, panel.available])
        keys["menu"] = np.array([hash(menu.tobytes()) for menu in menus])[occasions["market"]]
        keys["occasion"] = occasions["occasion"].astype("str").array
    if whole:
        return pd.MultiIndex.from_frame(keys.assign(choice=occasions["occasion"].astype("str").array))
    return pd.MultiIndex.from_frame(keys.assign(unit=keys.groupby(list(keys)).cumcount()))


def _merge(fitted: Panel, new: Panel, further: pd.DataFrame, timed: bool) -> Panel:
    """The fit's training occasions followed by the `further` occasions of `new`, subject by subject."""
    subjects = fitted.subjects.append(new.subjects.difference(fitted.subjects, sort=False))
    further = further.assign(
        subject=subjects.get_indexer(new.subjects)[further["subject"]],
        market=further["market"] + len(fitted.values),
        trip=new.trips[further.index] + len(fitted.occasions),
        stored=-1,
    )
    training = fitted.training.assign(trip=fitted.trips[fitted.training.index], stored=np.arange(len(fitted.training)))
    columns = ["subject", "occasion", "market", "choice", "holdout", "trip", "stored", *["time"] * timed]
    occasions = pd.concat(
        [training.filter([*columns, "count"]), further.filter([*columns, "count", "weight"])], ignore_index=True
    )
    return _joined(fitted, new, subjects, occasions)


def _joined(first: Panel, second: Panel, subjects: pd.Index, occasions: pd.DataFrame) -> Panel:
    """A panel with the markets of both, one after the other."""
    if "count" in occasions:
        occasions = occasions.assign(count=occasions["count"].fillna(1))
    return Panel(
        subjects=subjects,
        items=first.items,
        covariates=first.covariates,
        markets=pd.DataFrame({"market": np.arange(len(first.values) + len(second.values))}),
        values=np.concatenate([first.values, second.values]),
        available=np.concatenate([first.available, second.available]),
        occasions=occasions.sort_values("subject", kind="stable", ignore_index=True),
        manifest=calendar_of(first.manifest),
        traits=_joined_traits(first, second),
    )


def _joined_traits(first: Panel, second: Panel) -> pd.DataFrame:
    """A subject of the first keeps its traits there, since those are what its stored b goes with."""
    tables = first.traits, second.traits.drop(first.subjects, errors="ignore")
    joined = pd.concat([table.dropna(axis="columns", how="all") for table in tables])
    return joined.astype(dict.fromkeys(joined.select_dtypes(exclude="number"), "category"))
