"""A long Parquet table to a stored panel, on one core, beside a bare pyarrow read and write of it.

Each runs in a new process. Times leave out the imports, and memory is the peak of the whole process.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.common import machine, verdict
from benchmarks.scaling import watch
from considerset.config.run import RunConfig
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage


def write_table(path: Path, rows: int, items: int, menus: int) -> None:
    """Twelve occasions for each subject. With no number of `menus`, every occasion has its own."""
    rng, occasions = np.random.default_rng(0), rows // items
    menu = rng.integers(menus, size=occasions) if menus else np.arange(occasions)
    number, item = np.divmod(np.arange(occasions * items), items)
    columns = {
        "subject": number // 12,
        "occasion": number % 12,
        "item": pa.array([f"brand {j}" for j in range(items)]).take(item),
        "chosen": rng.integers(items, size=occasions)[number] == item,
        "price": rng.uniform(1, 5, (menus or occasions, items)).round(2)[menu].ravel(),
        "display": (rng.random((menus or occasions, items)) < 0.1)[menu].ravel().astype(np.int64),
    }
    pq.write_table(pa.table(columns), path)


def bare(path: Path) -> float:
    began = time.perf_counter()
    pq.write_table(pq.read_table(path, use_threads=False), path.with_name("copy.parquet"))
    return time.perf_counter() - began


def to_panel(path: Path) -> float:
    config = {"output": path.with_name("out"), "source": {"kind": "choices", "path": path}}
    began = time.perf_counter()
    with open_job(RunConfig.model_validate(config)) as job:
        run_stage(job, "panel")
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100)
    items, rows = parser.parse_args().items, {}
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(machine())
    for millions, menus in ((3, 10_000), (12, 10_000), (3, 0), (12, 0)):
        with tempfile.TemporaryDirectory() as folder:
            watch(write_table, path := Path(folder, "choices.parquet"), millions * 10**6, items, menus)
            plain, ours = watch(bare, path), watch(to_panel, path)
        figures = {"bare s": plain["s"], "s": ours["s"], "ratio": ours["s"] / plain["s"], "MB": ours["MB"]}
        rows[millions, menus or "all"] = figures | {"MB of menus": 17 * (menus * items or millions * 10**6) / 1e6}
    table = pd.DataFrame(rows).T.rename_axis(["million rows", "distinct menus"])
    print(table.round(2))
    print("at 12 million rows:", verdict(worst := table["ratio"][12].max(), "at most 5", worst <= 5))


if __name__ == "__main__":
    main()
