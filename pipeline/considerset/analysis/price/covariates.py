"""A scenario's changes to covariates other than the price, and its weeks."""

import datetime
import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from considerset.analysis.engine.demand.plan import Edit
from considerset.analysis.engine.fitted import find
from considerset.analysis.engine.givens import Givens
from considerset.arrays import Flags
from considerset.calendar import known_weeks, week_start_of, weeks_of
from considerset.config.scenario import Scenario
from considerset.errors import InputError
from considerset.model.clock import periods
from considerset.model.design.terms import declared_terms

logger = logging.getLogger(__name__)


def covariate_edits(givens: Givens, scenario: Scenario) -> dict[str, Edit]:
    names = {name for name, _ in scenario.altered}
    edits = {}
    for name in sorted(names):
        _check_changeable(givens, name, names)
        changes = (scenario.scale_covariate, scenario.add_covariate, scenario.set_covariate)
        edits[name] = edit_of(givens.panel.items, *(change.get(name, {}) for change in changes))
    return edits


def edit_of(
    items: pd.Index, scaled: Mapping[str, float], added: Mapping[str, float], set_to: Mapping[str, float]
) -> Edit:
    """The same in all weeks, from numbers by the items' labels."""
    edit = Edit.none(len(items))
    edit.scale[0, find(scaled, items, "item")] = list(scaled.values())
    edit.add[0, find(added, items, "item")] = list(added.values())
    edit.scale[0, find(set_to, items, "item")] = 0
    edit.add[0, find(set_to, items, "item")] = list(set_to.values())
    return edit


def _check_changeable(givens: Givens, name: str, names: set[str]) -> None:
    panel = givens.panel
    model = givens.model
    price = givens.settings.price
    if name not in panel.given:
        raise InputError(
            f'The scenario changes "{name}", which is no column of the panel. Name one of {list(panel.given)}.'
        )
    if name in (price, price.removeprefix("log_"), *(model.covariates[term] for term in givens.prices.terms)):
        raise InputError(f'"{name}" goes with the price. Change it with `scale_price`, `add_price` or `set_price`.')
    if model.stage and name in {factor.variable for each in model.stage.instruments for factor in model.term(each)}:
        raise InputError(f'"{name}" is an instrument, which affects choices only through the price. Change the price.')
    used = {*model.variables, *map(str, model.term_factors)}
    for made, term in declared_terms(panel, model, price.removeprefix("log_")).items():
        if made in used - names and name in (factor.variable for factor in term):
            raise InputError(
                f'"{made}" was made from {name}, and would not follow it. Change both, or fit the product as a '
                "term, such as `display * income`."
            )
    if name not in used:
        logger.warning("%s does not use %s, so changing it changes nothing.", model.variant, name)


def chosen_periods(givens: Givens, weeks: tuple[int | datetime.date, ...]) -> Flags:
    """(period of the calendar)."""
    calendar = givens.calendar
    training = ~givens.panel.occasions["holdout"].to_numpy()
    if calendar.clock == "trips":
        raise InputError("`weeks` needs to know when each occasion was. Name a `time` column, or leave `weeks` out.")
    seen = np.unique(calendar.period[training])
    chosen = np.zeros(len(calendar.periods), bool)
    numbered = givens.panel.occasions.get(
        "week", givens.panel.occasions["time"] if calendar.clock == "numbers" else None
    )
    for week in weeks:
        if isinstance(week, datetime.date):
            number = periods(weeks_of(pd.Series([pd.Timestamp(week)]), week_start_of(calendar.weeks)))
            found = seen[(calendar.periods[seen] == number) & (calendar.clock == "dates")]
        elif numbered is None:
            found = seen[:0]
        else:
            found = calendar.period[training & (known_weeks(numbered // 1, calendar.weeks) == week)]
        if not len(found):
            first, last = calendar.labels[seen[[0, -1]]].astype("str")
            raise InputError(
                f"`weeks` has {week}, a week without a training occasion. Choose among those from {first} to {last}."
            )
        chosen[found] = True
    return chosen
