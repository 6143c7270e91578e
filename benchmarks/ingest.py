"""Kilts ingest beside a bare pyarrow read-and-write of the same movement file: time and peak memory.

python -m benchmarks.ingest [--gigabytes 0.5 5] [--shares 0.1 1] [--workers 0 2] [--folder DIR]

A share is the part of the file that belongs to the retailer, and so has to be written. A large chain may
have a tenth. Every measurement runs in a fresh process; ingest's includes starting its workers.
"""

import argparse
import math
import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from considerset.config.kilts import KiltsSource
from considerset.config.panel import PanelRules
from considerset.config.sampler import ClusterSettings
from considerset.panel.scanner.build import build_panel
from considerset.sources.kinds import ingest
from considerset.synthetic.extract import write_extract
from considerset.workers import Workers

TARGET_RATIO, TARGET_MEGABYTES = 1.5, 1000
STORES, FIRST_PREFIX = 20, 100
BARE_TYPES = {
    "store_code_uc": pa.int32(),
    "upc": pa.string(),
    "week_end": pa.int32(),
    "units": pa.int32(),
    "prmult": pa.int32(),
    "price": pa.float64(),
    "feature": pa.int8(),
    "display": pa.int8(),
}


def movement_file(root: Path) -> Path:
    return next(root.rglob("1344_2019.tsv"))


def make_extract(root: Path, gigabytes: float) -> int:
    """Grow a small extract's movement by copies of its rows under new store codes. Returns their number."""
    write_extract(root, stores=STORES)
    text = movement_file(root).read_bytes()
    rows = text[text.index(b"\n") :]
    copies = max(round(gigabytes * 1e9 / len(rows)), 1)
    with movement_file(root).open("ab") as file:
        for prefix in range(FIRST_PREFIX + 1, FIRST_PREFIX + copies):
            file.write(rows.replace(b"\n%d" % FIRST_PREFIX, b"\n%d" % prefix)[1:])
    return copies


def list_stores(root: Path, copies: int) -> None:
    """Give the retailer the stores of this many copies."""
    codes = (f"{FIRST_PREFIX + copy}{store:03}" for copy in range(copies) for store in range(1, STORES + 1))
    rows = "".join(f"{code}\t42\n" for code in codes)
    next(root.rglob("stores_2019.tsv")).write_text("store_code_uc\tretailer_code\n" + rows)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run_bare(root: Path, output: Path) -> tuple[float, float]:
    start = time.perf_counter()
    reader = csv.open_csv(
        movement_file(root),
        parse_options=csv.ParseOptions(delimiter="\t", quote_char=False),
        convert_options=csv.ConvertOptions(column_types=BARE_TYPES),
    )
    with pq.ParquetWriter(output, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)
    return time.perf_counter() - start, peak_megabytes()


def run_ingest(root: Path, tables: Path, count: int) -> tuple[float, float]:
    shutil.rmtree(tables, ignore_errors=True)
    start = time.perf_counter()
    with Workers(ClusterSettings(workers=count)) as workers:
        ingest(KiltsSource(root=str(root), years=(2019,), modules=(1344,)), tables, workers)
        seconds = time.perf_counter() - start
        peaks = workers.client.run(peak_megabytes).values() if count else ()
        return seconds, max([peak_megabytes(), *peaks])


def run_panel(tables: Path) -> tuple[float, float]:
    start = time.perf_counter()
    build_panel(tables, PanelRules())
    return time.perf_counter() - start, peak_megabytes()


def afresh(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(folder: Path, gigabytes: float, shares: list[float], counts: list[int]) -> dict[str, float]:
    """Print a line for each job, and return the jobs' peak memory."""
    root, tables, peaks = folder / "extract", folder / "tables", {}
    copies = afresh(make_extract, root, gigabytes)
    bare = afresh(run_bare, root, folder / "bare.parquet")

    def show(job: str, seconds: float, megabytes: float) -> None:
        peaks[job] = megabytes
        print(f"  {job:<32}{seconds:8.1f} s{seconds / bare[0]:8.2f} x bare{megabytes:8.0f} MB", flush=True)

    print(f"Movement file of {movement_file(root).stat().st_size / 1e9:.2f} GB")
    show("bare pyarrow", *bare)
    for share in shares:
        list_stores(root, math.ceil(share * copies))
        for count in counts:
            show(f"ingest, share {share:g}, {count} workers", *afresh(run_ingest, root, tables, count))
        show(f"panel, share {share:g}", *afresh(run_panel, tables))
    return peaks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[0.5, 5])
    parser.add_argument("--shares", type=float, nargs="+", default=[0.1, 1])
    parser.add_argument("--workers", type=int, nargs="+", default=[0, 2])
    parser.add_argument("--folder", help="where to put the temporary files")
    options = parser.parse_args()
    peaks = []
    for gigabytes in options.gigabytes:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            peaks.append(measure(Path(folder), gigabytes, options.shares, options.workers))
    print("Peak memory of one process at the last size, over that at the first")
    for job, first in peaks[0].items():
        print(f"  {job:<32}{peaks[-1][job] / first:8.2f}")
    print(f"Targets for ingest: at most {TARGET_RATIO} x bare, under {TARGET_MEGABYTES} MB, and flat memory.")


if __name__ == "__main__":
    main()
