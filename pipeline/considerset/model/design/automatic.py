"""The options that a model leaves to the panel: which promotions it has, and how many factors."""

from considerset.config.formula import parse_term
from considerset.config.model import Definition
from considerset.config.panel import PROMOTIONS
from considerset.errors import InputError
from considerset.panel.panel import Panel
from considerset.panel.terms.checks import check_identified

_MOST_FACTORS = 10
_ITEMS_PER_FACTOR = 4
_REPEATS_PER_LOADING = 12


def suited_to(panel: Panel, model: Definition) -> Definition:
    """The model with a number of `factors`, and with its promotions named in `fixed` and `opened_by`."""
    if model.factors == "auto":
        model = model.model_copy(update={"factors": factors_for(panel)})
    if model.promotions:
        model = model.model_copy(update={"fixed": model.fixed + _promotions_to_add(panel, model)})
    if model.opened_by is None:
        named = [name for name in PROMOTIONS if name in model.fixed and name in panel.given]
        openers = tuple(name for name in named if panel.column(name).min() >= 0)
        model = model.model_copy(update={"opened_by": openers})
    return model


def factors_for(panel: Panel) -> int:
    """As many as the items and the data can carry.

    A factor needs several items, or it only repeats their tastes. And its loadings are learned from which items the
    same subject buys, about which a subject's first purchase says nothing.
    """
    items = len(panel.items)
    repeats = int(panel.subject_totals.sum()) - len(panel.fitted_subjects)
    return min(_MOST_FACTORS, (items - 1) // _ITEMS_PER_FACTOR, repeats // (_REPEATS_PER_LOADING * items))


def _promotions_to_add(panel: Panel, model: Definition) -> tuple[str, ...]:
    """Those of the panel that no term has already, and whose effect the menus can tell from the other columns'."""
    mentioned = {factor.variable for text in model.fixed for factor in parse_term(text)}
    plain = [name for name in model.fixed if name in panel.covariates]
    added: list[str] = []
    for name in PROMOTIONS:
        if name not in panel.given or name in mentioned:
            continue
        try:
            check_identified(panel, [*plain, *added, name], (), model.intercepts)
        except InputError:
            continue
        added.append(name)
    return tuple(added)
