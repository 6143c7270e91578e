"""A simulated chain whose shoppers follow a plain logit, and that logit's slope in any panel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import RULES_OF_INIT
from considerset.config.panel import PanelRules
from considerset.config.source import TablesSource
from considerset.panel.audit.checks import audited
from considerset.panel.audit.finding import findings_of
from considerset.panel.scanner.build import build_panel
from considerset.sources.kinds import ingest

SLOPE = -1.0
SUNDAY = pd.Timestamp("2023-01-01")
AS_INIT = RULES_OF_INIT | {"occasion": "line"}


class Market(NamedTuple):
    sales: pd.DataFrame
    prices: pd.DataFrame
    """Dated by the first day of their week."""


def simulate_market(seed=0, lines=2500, items=8, stores=4, weeks=26, first_day=0, own_deals=True):
    """A quarter of the prices are deals. Weeks begin `first_day` days after Sunday."""
    rng = np.random.default_rng(seed)
    regular = rng.uniform(3, 5, items)
    is_deal = rng.random((stores if own_deals else 1, weeks, items)) < 0.25
    price = (regular * np.where(is_deal, rng.uniform(0.55, 0.8, is_deal.shape), 1)).round(2)
    price = np.broadcast_to(price, (stores, weeks, items))
    store = rng.integers(stores, size=lines)
    day = rng.integers(7 * weeks, size=lines)
    faced = price[store, day // 7]
    item = (SLOPE * (faced - regular) + rng.gumbel(size=faced.shape)).argmax(axis=1)
    quantity = rng.choice([1, 1, 2], lines)
    sales = pd.DataFrame(
        {
            "household": (101 + rng.integers(max(lines // 12, 3), size=lines)).astype(str),
            "trip": 5000 + np.arange(lines),
            "store": store + 1,
            "date": SUNDAY + pd.to_timedelta(first_day + day, "D"),
            "product": item + 11,
            "quantity": quantity,
            "paid": (quantity * faced[np.arange(lines), item]).round(2),
        }
    )
    at_store, in_week, of_item = np.indices(price.shape).reshape(3, -1)
    dates = SUNDAY + pd.to_timedelta(first_day + 7 * in_week, "D")
    return Market(
        sales, pd.DataFrame({"store": at_store + 1, "date": dates, "product": of_item + 11, "price": price.ravel()})
    )


def panel_of(folder, sales, prices=None, *, source=None, **rules):
    """By way of CSV files whose columns are named after their roles. `sales` may be a list, for as many files."""
    parts = sales if isinstance(sales, list) else [sales]
    folder.mkdir(exist_ok=True)
    paths = [folder / ("sales.csv" if len(parts) == 1 else f"sales-{number}.csv") for number in range(len(parts))]
    for path, part in zip(paths, parts, strict=True):
        part.to_csv(path, index=False)
    tables = {
        "purchases": {"path": paths if len(paths) > 1 else paths[0], "columns": {name: name for name in parts[0]}}
    }
    if prices is not None:
        prices.to_csv(folder / "prices.csv", index=False)
        tables["prices"] = {"path": folder / "prices.csv", "columns": {name: name for name in prices}}
    ingest(TablesSource(**tables, **(source or {})), folder / "tables")
    return audited(build_panel(folder / "tables", PanelRules(**{"min_purchases": 1} | rules)))


def found(panel, severity="warning"):
    """The texts of the findings, by check."""
    return {finding.check: finding.text for finding in findings_of(panel.manifest) if finding.severity == severity}


def slope_of(panel):
    """By maximum likelihood, with an intercept for each item."""
    items = len(panel.items)
    counts = np.zeros(panel.available.shape)
    np.add.at(counts, (panel.occasions["market"], panel.occasions["choice"]), 1)
    design = np.dstack([np.broadcast_to(np.eye(items)[:, 1:], (len(counts), items, items - 1)), panel.column("price")])
    totals = counts.sum(axis=1, keepdims=True)
    beta = np.zeros(items)
    for _ in range(8):
        utility = np.where(panel.available, design @ beta, -np.inf)
        odds = np.exp(utility - utility.max(axis=1, keepdims=True))
        shares = odds / odds.sum(axis=1, keepdims=True)
        centred = design - np.einsum("mj,mjk->mk", shares, design)[:, None]
        information = np.einsum("mj,mjk,mjl->kl", totals * shares, centred, centred)
        beta += np.linalg.solve(information, np.einsum("mj,mjk->k", counts, centred))
    return beta[-1]
