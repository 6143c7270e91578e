"""A small shop's till lines and price list, and the panel that a config makes of some files."""

import pandas as pd
import yaml

from tests.ingest.helpers import configured_panel

PRICES = {"Alder": [3, 2, 3, 2.5], "Birch": [4, 4, 3, 4], "Cedar": [2, 2.5, 2, 1.5]}
SKUS = {"Alder": 11, "Birch": 22, "Cedar": 33}
TUESDAYS = pd.date_range("2023-01-17", periods=4, freq="7D")
COLUMNS = {
    "household": "customer",
    "trip": "receipt",
    "store": "store",
    "date": "date",
    "product": "sku",
    "brand": "brand",
    "quantity": "quantity",
    "paid": "total",
}
LISTED = {"store": "store", "product": "sku", "date": "date", "price": "price"}


def sales(days=TUESDAYS):
    """In each week, each of three households buys another of the three brands. The first buys two packs."""
    lines = []
    for week, day in enumerate(days):
        for customer in range(3):
            brand = list(PRICES)[(week + customer) % 3]
            quantity = 2 if customer == 0 else 1
            total = quantity * PRICES[brand][week]
            lines.append((101 + customer, 500 + len(lines), 1, day, SKUS[brand], brand, quantity, total))
    return pd.DataFrame(lines, columns=list(COLUMNS.values()))


def price_list(days):
    rows = [(1, SKUS[brand], day, PRICES[brand][week]) for week, day in enumerate(days) for brand in PRICES]
    return pd.DataFrame(rows, columns=list(LISTED.values()))


def write(folder, name, frame):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False)
    return path


def panel_of(folder, purchases=None, holdout=None, **source):
    purchases = {"path": "sales.csv", "columns": COLUMNS} | (purchases or {})
    config = {"output": "out", "source": {"kind": "tables", "purchases": purchases, **source}, "holdout": holdout or {}}
    return configured_panel(folder, yaml.safe_dump(config))[1]


def prices_of(panel):
    """Each item's prices, week by week."""
    prices = pd.DataFrame(panel.column("price"), panel.markets["week"], panel.items).where(panel.available)
    return prices.sort_index().to_dict("list")


def dropped(panel):
    return {step["step"]: step["dropped"] for step in panel.manifest["coverage"] if step["dropped"]}
