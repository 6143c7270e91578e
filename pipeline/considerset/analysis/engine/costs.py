"""What a pack of each item costs the seller."""

import logging

import numpy as np
import pandas as pd

from considerset.analysis.engine.fitted import find
from considerset.analysis.engine.givens import Givens
from considerset.arrays import Floats
from considerset.config.scenario import SOURCE, Costs
from considerset.errors import InputError
from considerset.ingest.reading.reader import open_table

logger = logging.getLogger(__name__)


def unit_costs(givens: Givens, given: Costs) -> Floats | None:
    """(item): NaN for an item that has none. None if no cost is given at all."""
    if not given.costs and given.margin is None:
        return None
    panel = givens.panel
    if not givens.prices.priced.any():
        raise InputError("Profit needs prices, and the panel has none. Leave out `costs` and `margin`.")
    costs = np.full(len(panel.items), np.nan)
    if given.margin is not None:
        costs = (1 - given.margin) * _mean_offered(givens, givens.prices.level)
    if given.costs == SOURCE:
        if "cost" not in panel.given:
            raise InputError(
                "`costs: source` needs the panel's column `cost`. Name `source.prices.columns.cost` and list `cost` "
                "under `panel.covariates`, or give the costs by item."
            )
        costs = _mean_offered(givens, panel.column("cost"))
    elif given.costs:
        listed = _read(given.costs) if isinstance(given.costs, str) else given.costs
        costs[find(listed, panel.items, "item")] = list(listed.values())
    costs[panel.items == panel.outside] = 0
    return costs


def warn_of_missing_costs(items: pd.Index, costs: Floats) -> None:
    if len(missing := items[np.isnan(costs)]):
        logger.warning(
            'There is no profit for the category, since %d of its items have no cost, such as "%s". List them under '
            "`costs`, or give a `margin` for them.",
            len(missing),
            missing[0],
        )


def _mean_offered(givens: Givens, values: Floats) -> Floats:
    """(item): over the training occasions on which it had a price."""
    priced = givens.prices.priced
    occasions = np.bincount(givens.panel.training["market"], minlength=len(priced))
    return occasions @ (values * priced) / np.maximum(occasions @ priced, 1)


def _read(path: str) -> dict[str, float]:
    with open_table(path, wanted=["item", "cost"]) as table:
        rows = table.read(["item", "cost"])
    items = pd.Series(rows["item"].labels()).astype("str")
    rows["item"].refuse(items.duplicated().to_numpy(), "That item has a cost already. Give one row for each.")
    return dict(zip(items, rows["cost"].numbers(), strict=True))
