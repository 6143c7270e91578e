"""Whether a panel can identify the model that is asked of it.

Only differences between the items of a menu matter to a logit, so every check works on covariates from which
their menu's mean has been taken.
"""

import difflib
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from considerset.arrays import Floats
from considerset.errors import InputError
from considerset.panel.panel import Panel
from considerset.panel.prices.regular import is_derived

logger = logging.getLogger(__name__)

UNEXPLAINED = 1e-9
"""A covariate is redundant if the others leave less than this share of its variation."""
_FEWEST_TO_TELL = 15
_CELLS_PER_BATCH = 2**21


class Products(NamedTuple):
    """Sums of products over the training menus, of centred covariates and centred item indicators."""

    covariates: Floats
    mixed: Floats
    items: Floats
    raw_squares: Floats

    def on_items(self) -> Floats:
        """(item, covariate): the coefficients of each covariate's regression on the item indicators."""
        # The ridge stands in for a reference item, also where the menus fall into unconnected groups.
        items = self.items + np.diag(1e-12 * np.maximum(np.diag(self.items), 1))
        return scipy.linalg.lu_solve(scipy.linalg.lu_factor(items), self.mixed)


def check_design(panel: Panel, fixed: Sequence[str], random: Sequence[str], intercepts: bool) -> None:
    """Refuse unknown, constant, absorbed and collinear covariates, and warn of items that nobody bought."""
    names = list(dict.fromkeys((*fixed, *random)))
    for name in names:
        require_covariate(panel, name)
    if len(panel.items) < 2:
        raise InputError(f"The panel's only item is {panel.items[0]}. A choice needs two: check the item column.")
    if names:
        check_identified(panel, fixed, random, intercepts)
    _warn_of_oddities(panel, names)


def never_bought(panel: Panel) -> list[str]:
    """The items that no training occasion chose."""
    return list(panel.items[panel.purchases == 0])


def require_covariate(panel: Panel, name: str) -> None:
    if name in panel.covariates:
        return
    if reason := panel.manifest.get("left_out", {}).get(name):
        raise InputError(reason)
    spare = panel.manifest.get("spare", [])
    source = panel.manifest.get("settings", {}).get("source", {})
    if name in spare:
        raise InputError(
            f'The panel was stored without "{name}", which no model used then. Build it again from its source, with '
            f"{name} under `traits` if it describes the subject, or else under `covariates`."
        )
    if is_derived(panel, name):
        return
    known = list(dict.fromkeys([*panel.given, *panel.levels, *spare]))
    remedy = "Change the terms of `model` that name it."
    if name.casefold() == source.get("item", "").casefold():
        remedy = "In a term, the items are called `item`."
    elif len(parts := name.split(":")) > 1:
        remedy = f"Write a product as `{' * '.join(parts)}`."
    elif close := difflib.get_close_matches(name.casefold(), known, 1):
        remedy = f'Did you mean "{close[0]}"?'
    raise InputError(f'The panel has no covariate "{name}"; it has {", ".join(known) or "none"}. {remedy}')


def predicts_every_choice(panel: Panel, name: str) -> bool:
    """Whether the chosen item always has the menu's highest value, or always its lowest, and often alone."""
    market = panel.training["market"].to_numpy()
    choice = panel.training["choice"].to_numpy()
    for sign in (1, -1):
        values = np.where(panel.available, sign * panel.column(name), -np.inf)
        is_top = values == values.max(axis=1, keepdims=True)
        alone = (is_top.sum(axis=1) == 1) & (panel.available.sum(axis=1) > 1)
        if is_top[market, choice].all() and alone[market].sum() >= max(_FEWEST_TO_TELL, len(market) / 10):
            return True
    return False


def sum_products(panel: Panel, names: Sequence[str]) -> Products:
    count = len(names)
    items = len(panel.items)
    sums = Products(np.zeros((count, count)), np.zeros((items, count)), np.zeros((items, items)), np.zeros(count))
    markets = np.unique(panel.training["market"])
    for batch in np.array_split(markets, 1 + len(markets) * count * items // _CELLS_PER_BATCH):
        values = panel.menus(names, batch)
        offered = panel.available[batch].astype(np.float64)
        shares = offered / offered.sum(axis=1, keepdims=True)
        centred = (values - np.einsum("mcj,mj->mc", values, shares)[..., None]) * offered[:, None]
        sums.covariates[:] += np.tensordot(centred, centred, axes=([0, 2], [0, 2]))
        sums.mixed[:] += centred.sum(axis=0).T
        sums.items[:] += np.diag(offered.sum(axis=0)) - offered.T @ shares
        sums.raw_squares[:] += np.einsum("mcj,mcj->c", values, values)
    return sums


def check_identified(panel: Panel, fixed: Sequence[str], random: Sequence[str], intercepts: bool) -> None:
    """Refuse covariates whose effects the training menus cannot tell apart, or from the intercepts."""
    names = list(dict.fromkeys((*fixed, *random)))
    products = sum_products(panel, names)
    variation = np.diag(products.covariates)
    for name, left, raw in zip(names, variation, products.raw_squares, strict=True):
        if left <= 1e-24 * raw:  # nothing but rounding
            raise InputError(_constant_message(name))
    scale = np.sqrt(np.outer(variation, variation))
    for group in (fixed, random):
        _refuse_collinear(products.covariates / scale, names, group, "")
    if not intercepts:
        return
    remaining = (products.covariates - products.mixed.T @ products.on_items()) / scale
    for name in fixed:
        if remaining[names.index(name), names.index(name)] < UNEXPLAINED:
            raise InputError(
                f'The covariate "{name}" is absorbed by the item intercepts: the items differ in it by the '
                "same amounts on every occasion. Take it out of `model.fixed`, or set "
                "`model.intercepts: false`."
            )
    _refuse_collinear(remaining, names, fixed, " and the item intercepts")


def _constant_message(name: str) -> str:
    return (
        f'The covariate "{name}" is constant within every occasion, so it cannot explain a choice. '
        "Leave it out of the model, or multiply it by something that differs between items: "
        f"`price * {name}` or `item * {name}`."
    )


def _refuse_collinear(products: Floats, names: list[str], group: Sequence[str], also: str) -> None:
    columns = [names.index(name) for name in group]
    for count, column in enumerate(columns[1:], 1):
        earlier = columns[:count]
        slopes = np.linalg.solve(products[np.ix_(earlier, earlier)], products[earlier, column])
        if products[column, column] - slopes @ products[earlier, column] < UNEXPLAINED:
            involved = np.abs(slopes) > 1e-4 * np.abs(slopes).max()
            others = ", ".join(f'"{names[other]}"' for other in np.array(earlier)[involved])
            raise InputError(
                f'The covariate "{names[column]}" is collinear with {others}{also}, so their effects cannot '
                "be told apart. Leave one of them out of the model."
            )


def _warn_of_oddities(panel: Panel, names: list[str]) -> None:
    if unbought := never_bought(panel):
        logger.warning(
            "Items that were never %s in the training data (%d): %s. They are kept, but their intercepts "
            "and consideration rest mostly on the prior.",
            "counted" if panel.has_counts else "bought",
            len(unbought),
            ", ".join(unbought[:10]) + (", ..." if len(unbought) > 10 else ""),
        )
    if alike := list(panel.items[panel.items.str.lower().duplicated(keep=False)]):
        logger.warning("These count as different items, though only their letter case differs: %s.", alike)
    for name in names:
        if predicts_every_choice(panel, name):
            logger.warning(
                '"%s" predicts every choice, so only the prior limits its coefficient and the others mean nothing. '
                "If it records the outcome, as a quantity bought does, leave it out of the model.",
                name,
            )
    if "price" in names:
        market = panel.training["market"].to_numpy()
        choice = panel.training["choice"].to_numpy()
        paid = panel.column("price")[market, choice][panel.items[choice] != panel.outside]
        if 0 < (free := int((paid == 0).sum())) < len(paid) / 20:
            logger.warning("%d chosen items have a price of 0. If that means unknown, delete those occasions.", free)
