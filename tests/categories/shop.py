"""A made-up store, whose categories differ in size and in what is wrong with them."""

import numpy as np
import pandas as pd
import yaml

from considerset.categories.category import Category
from considerset.categories.division import divide
from considerset.categories.run import run_categories
from considerset.categories.work import Goal
from considerset.config.run import load_config
from considerset.stages.job import open_job

BUYERS = {"Soup": 30, "TEA / <b>": 40, "tea / <b>": 20, "Figs": 1}
BRANDS = "abc"
LARGE = ["TEA / <b>", "Soup", "tea / <b>"]


def write_shop(folder, weeks=6, **sections):
    """Every buyer takes one pack a week, by a logit with a price coefficient of -1. Only soup is ever on display."""
    lines = []
    prices = []
    for number, buyers in enumerate(BUYERS.values()):
        for week in range(1, weeks + 1):
            rng = np.random.default_rng([number, week])
            price = rng.uniform(1, 4, len(BRANDS)).round(2)
            for brand, amount in zip(BRANDS, price, strict=True):
                prices.append(("s1", f"{number}{brand}", week, amount, int(number == 0 and rng.random() < 0.4)))
            for household in range(buyers):
                choice = np.argmax(rng.gumbel(size=len(BRANDS)) - price)
                lines.append((household, f"{household}-{week}", "s1", week, f"{number}{BRANDS[choice]}", price[choice]))
    lines.append((0, "0-1", "s1", 1, "unlisted", 1.0))
    products = [(f"{number}{brand}", brand, name) for number, name in enumerate(BUYERS) for brand in BRANDS]
    tables = {
        "purchases": pd.DataFrame(lines, columns=["household", "trip", "store", "week", "product", "paid"]),
        "prices": pd.DataFrame(prices, columns=["store", "product", "week", "price", "display"]),
        "products": pd.DataFrame(products, columns=["product", "brand", "aisle"]),
    }
    source = {"kind": "tables"}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        source[name] = {"path": f"{name}.csv", "columns": {column: column for column in table if column != "aisle"}}
    content = {
        "output": "out",
        "source": source,
        "each": {"column": "aisle"},
        "holdout": {"last": 1},
        "model": {"variants": ["MNL"]},
        "sampler": {"chains": 2, "warmup": 100, "draws": 300},
        "cluster": {"workers": 0},
        "analysis": {"max_draws": 20},
        "schedule": {"settle": 0},
    }
    path = folder / "shop.yaml"
    path.write_text(yaml.safe_dump(content | sections))
    return path


def run_store(config, goal, *overrides, **options):
    with open_job(load_config(config, overrides)) as store:
        return run_categories(store, divide(store), Goal(goal, **options))


def folder_of(config, name):
    return config.parent / "out" / Category(name).folder


def statuses(run):
    return run.table.set_index("category")["status"].to_dict()
