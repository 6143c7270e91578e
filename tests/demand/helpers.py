import shutil

import considerset as cs
from considerset.demand.simulate import Market

MARKET = Market(households=150, items=4, stores=6, weeks=30, appeal=0.6, stock=0.15)
CHOICES = {"variants": "FULL", "chains": 2, "warmup": 30, "draws": 16, "subject_thin": 2, "threads": 1}
DEMAND = {"warmup": 20, "draws": 32}


def market_panel(tables=None, **rules):
    rules = {"occasion": "line", "keep_trips": True, "holdout": {"from": 27}} | rules
    return cs.scanner_panel(**(tables or MARKET.tables()), **rules)


def copy_of(result, folder):
    """An output folder that a test may change."""
    shutil.copytree(result.folder.path, folder / "copy")
    return folder / "copy"
