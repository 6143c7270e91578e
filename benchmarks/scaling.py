"""Time and memory as the panel and the number of draws grow. Each case runs in a new process, from a stored panel.

Memory is the peak of the summed proportional set sizes of that process and its workers.
"""

import argparse
import multiprocessing
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.common import machine, paper_panel, run_stages, seconds_per_iteration, verdict
from considerset.model.simulate.market import Market, simulate_market
from considerset.panel.store.format import read_panel, write_panel
from considerset.storage import locate


def store(folder: Path, size: dict) -> None:
    write_panel(paper_panel(**size)[0], locate(folder / "panel"))


def iterate(folder: Path) -> float:
    return seconds_per_iteration(read_panel(folder / "panel"), chains=1, warmup=100, draws=100, checkpoint_every=100)


def store_market(folder: Path) -> None:
    market = Market(subjects=100_000, items=300, occasions=10, stores=239, clusters=6, display=0, opening=0)
    write_panel(simulate_market(market)[0], locate(folder / "panel"))


def whole_run(folder: Path, *settings: str) -> None:
    print(pd.Series(run_stages(folder, *settings)).round().to_dict(), flush=True)
    shutil.rmtree(folder / "out")


def _timed(results: multiprocessing.Queue, job: Callable, *arguments: object) -> None:
    began = time.perf_counter()
    results.put(job(*arguments) or time.perf_counter() - began)


def watch(job: Callable, *arguments: object) -> pd.Series:
    """The seconds that the job returns, or else takes, and its peak memory."""
    context = multiprocessing.get_context("spawn")
    results, peak = context.Queue(), 0
    process = context.Process(target=_timed, args=(results, job, *arguments))
    process.start()
    while process.is_alive():
        with suppress(psutil.NoSuchProcess):
            family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        time.sleep(0.2)
    return pd.Series({"s": results.get(timeout=5), "MB": peak / 1e6})


def panels(folder: Path) -> None:
    sizes = {"paper's size": {}, "subjects × 10": {"subjects": 18_800}, "occasions × 10": {"occasions": 117}}
    rows = {}
    for name, size in (sizes | {"items × 10": {"items": 1010}}).items():
        watch(store, folder / name, size)
        rows[name] = watch(iterate, folder / name)
    table = pd.DataFrame(rows).T
    print(table.join((table / table.iloc[0]).add_suffix(" ratio")).round(3).rename(columns={"s": "s per iteration"}))


def draws(folder: Path) -> None:
    watch(store, folder, {})
    settings = ("cluster.workers=0", "sampler.warmup=100")
    rows = {count: watch(whole_run, folder, *settings, f"sampler.draws={count}") for count in (1000, 4000)}
    print(pd.DataFrame(rows).T.round().rename_axis("draws per chain"))


def _at_scale(folder: Path, variant: str, limit: int, *short: str) -> None:
    seconds, megabytes = watch(whole_run, folder, f"model.variants=[{variant}]", "cluster.workers=2", *short)
    print(f"{variant}, 100,000 subjects and 300 items, 4 short chains on 2 workers, to the report: {seconds:.0f} s")
    print("GB in all:", verdict(megabytes / 1e3, f"at most {limit}", megabytes <= 1e3 * limit))


def largest(folder: Path) -> None:
    watch(store, folder, {"subjects": 100_000, "items": 300, "occasions": 10})
    _at_scale(folder, "MNL_RC", 4, "sampler={warmup: 4, draws: 8, subject_thin: 2, checkpoint_every: 4}")


def largest_full(folder: Path) -> None:
    watch(store_market, folder)
    _at_scale(folder, "FULL", 8, "sampler={warmup: 2, draws: 2, subject_thin: 1}", "analysis.max_draws=4")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (panels, draws, largest, largest_full)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    print(machine())
    for part_name in [only] if only else parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part_name](Path(scratch))
