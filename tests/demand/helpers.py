import shutil

import yaml

import considerset as cs
from considerset.demand.simulate import Market

MARKET = Market(households=150, items=4, stores=6, weeks=30, appeal=0.6, stock=0.15)
CHOICES = {"variants": "FULL", "chains": 2, "warmup": 30, "draws": 16, "subject_thin": 2, "threads": 1}
DEMAND = {"warmup": 20, "draws": 32}
_COLUMNS = {
    "purchases": ["household", "trip", "store", "product", "week", "quantity"],
    "products": ["product", "brand"],
    "prices": ["store", "product", "week", "price"],
}


def market_panel(tables=None, **rules):
    rules = {"occasion": "line", "keep_trips": True, "holdout": {"from": 27}} | rules
    return cs.scanner_panel(**(tables or MARKET.tables()), **rules)


def copy_of(result, folder):
    """An output folder that a test may change."""
    shutil.copytree(result.folder.path, folder / "copy")
    return folder / "copy"


def write_market(folder):
    """The path of a config with `demand`. Its tables and `plan.csv` lie beside it."""
    source = {"kind": "tables"}
    for name, table in MARKET.tables().items():
        table.to_parquet(folder / f"{name}.parquet")
        source[name] = {"path": f"{name}.parquet", "columns": {column: column for column in _COLUMNS[name]}}
    (folder / "plan.csv").write_text("week,item,price\n31,item 1,2.0\n32,item 2,2.1\n")
    content = {
        "output": "out",
        "source": source,
        "holdout": {"from": 27},
        "model": {"variants": "MNL"},
        "demand": DEMAND,
        "sampler": {"chains": 2, "warmup": 50, "draws": 300},
        "analysis": {"max_draws": 20},
        "cluster": {"workers": 0},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(content))
    return folder / "config.yaml"
