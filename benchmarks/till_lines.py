"""From a CSV file of till lines to a stored panel: time and peak memory, beside those of another checkout.

python -m benchmarks.till_lines [--lines 5000000] [--shares 0.02 0.1] [--against CHECKOUT] [--folder DIR]

A share is the part of the lines that belongs to the category; the others are those of the rest of the store.
This checkout runs with the rules that `init` turns on, and the other with those of them that it knows.
Every measurement runs in a fresh process, and includes its imports.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.common import RULES_OF_INIT

TARGET_RATIO = 1.5
TARGET_MEGABYTES = 1000
PRODUCTS = 300
"""In the category, and as many again in the rest of the store."""
WEEKS = 104
STORES = 50
LINES_AT_A_TIME = 250_000
RETURNED = 0.01

RULES = RULES_OF_INIT | {"occasion": "line"}
COLUMNS = {name: name for name in ("household", "trip", "store", "date", "product", "quantity", "paid")}
SOURCE = {
    "kind": "tables",
    "purchases": {"path": "sales.csv", "columns": COLUMNS},
    "products": {
        "path": "products.csv",
        "columns": {"product": "product", "brand": "brand"},
        "where": {"category": "ours"},
    },
}
PROGRAM = """
import json, resource, sys
from pathlib import Path
from considerset.config.panel import PanelRules
from considerset.config.run import load_config
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage

config = json.loads(sys.argv[1])
config["panel"] = {key: value for key, value in config["panel"].items() if key in PanelRules.model_fields}
Path("config.yaml").write_text(json.dumps(config))
with open_job(load_config("config.yaml")) as job:
    run_stage(job, "panel")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(len(job.panel.occasions), peak)
"""


def write_files(folder: Path, lines: int, share: float) -> None:
    """Receipts of five lines, forty to a household. One line in a hundred is returned a week later."""
    rng = np.random.default_rng(0)
    ids = np.arange(2 * PRODUCTS)
    products = {"product": ids, "brand": ids // 3, "category": np.where(ids < PRODUCTS, "ours", "rest")}
    pd.DataFrame(products).to_csv(folder / "products.csv", index=False)
    prices = rng.uniform(2, 6, 2 * PRODUCTS) * rng.choice([1, 1, 1, 0.75], (WEEKS + 1, 2 * PRODUCTS))
    with (folder / "sales.csv").open("wb") as file:
        for first in range(0, lines, LINES_AT_A_TIME):
            size = min(LINES_AT_A_TIME, lines - first)
            sold = _sales(rng, first + np.arange(size - int(RETURNED * size)), prices.round(2), share)
            back = sold.sample(size - len(sold), random_state=rng)
            back = back.assign(trip=back["trip"] + lines, day=back["day"] + 7, quantity=-back["quantity"])
            part = pd.concat([sold, back.assign(paid=-back["paid"])])
            dates = pa.array(np.datetime64("2023-01-01") + part.pop("day").to_numpy())
            table = pa.Table.from_pandas(part, preserve_index=False).append_column("date", dates)
            csv.write_csv(table, file, csv.WriteOptions(include_header=first == 0))


def _sales(rng: np.random.Generator, numbers: np.ndarray, prices: np.ndarray, share: float) -> pd.DataFrame:
    trip = numbers // 5
    household = trip // 40
    day = (trip * 7919) % (7 * WEEKS)
    product = rng.integers(PRODUCTS, size=len(trip)) + np.where(rng.random(len(trip)) < share, 0, PRODUCTS)
    quantity = rng.choice([1, 1, 1, 2], len(trip))
    paid = (quantity * prices[day // 7, product]).round(2)
    where = {"household": household + 1, "trip": trip, "store": household % STORES, "day": day}
    return pd.DataFrame(where | {"product": product, "quantity": quantity, "paid": paid})


def measure(folder: Path, checkout: Path) -> tuple[float, float]:
    """Print and return the seconds and the megabytes."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    config = {"output": "out", "source": SOURCE, "panel": RULES, "cluster": {"workers": 0}}
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout / "pipeline"), *sys.path])}
    command = [sys.executable, "-c", PROGRAM, json.dumps(config)]
    began = time.perf_counter()
    printed = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    seconds = time.perf_counter() - began
    occasions, megabytes = map(float, printed.stdout.split())
    print(f"  {checkout!s:<40}{seconds:8.1f} s{megabytes:8.0f} MB{occasions:12,.0f} occasions", flush=True)
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--lines", type=int, default=5_000_000)
    parser.add_argument("--shares", type=float, nargs="+", default=[0.02, 0.1])
    parser.add_argument("--against", type=Path, help="the root of another checkout")
    parser.add_argument("--folder", help="where to put the temporary files")
    options = parser.parse_args()
    for share in options.shares:
        print(f"{options.lines:,} lines, of which {share:.0%} are in the category")
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            write_files(Path(folder), options.lines, share)
            seconds, _ = measure(Path(folder), Path(__file__).resolve().parents[1])
            if options.against:
                before, _ = measure(Path(folder), options.against.resolve())
                print(f"  {seconds / before:.2f} times as long")
    print(f"Targets: under {TARGET_MEGABYTES} MB, and at most {TARGET_RATIO} times as long.")


if __name__ == "__main__":
    main()
