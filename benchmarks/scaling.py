"""Time and memory as the panel and the number of draws grow. Each case runs in a new process, from a stored panel.

Memory is the peak of the summed proportional set sizes of that process and its workers.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.common import machine, paper_panel, seconds_per_iteration, verdict
from considerset.analysis.predict.holdout import predict
from considerset.analysis.price.elasticities import price_response
from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.draws.store import Draws
from considerset.fitting.fit import fit_model
from considerset.panel.format import read_panel, write_panel
from considerset.storage import locate
from considerset.workers import Workers


def store(folder: Path, size: dict) -> None:
    write_panel(paper_panel(**size)[0], locate(folder / "panel"))


def iterate(folder: Path) -> float:
    return seconds_per_iteration(read_panel(folder / "panel"), chains=1, warmup=100, draws=100, checkpoint_every=100)


def fit(folder: Path, count: int, settings: dict) -> None:
    with Workers(ClusterSettings(workers=count)) as workers:
        fit_model(
            read_panel(folder / "panel"),
            "MNL_RC",
            folder / "fit",
            sampler=SamplerSettings(**settings),
            workers=workers,
        )


def analyse(folder: Path, count: int, analysis: Callable) -> None:
    with Workers(ClusterSettings(workers=count)) as workers:
        analysis(read_panel(folder / "panel"), Draws(folder / "fit" / "draws.zarr"), workers=workers)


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
    rows = {}
    for count in (1000, 4000):
        rows["fit", count] = watch(fit, folder, 0, {"warmup": 250, "draws": count})
        for analysis in (predict, price_response):
            rows[analysis.__name__, count] = watch(analyse, folder, 0, analysis)
    for analysis in (predict, price_response):
        rows[f"{analysis.__name__} on 2 workers", count] = watch(analyse, folder, 2, analysis)
    print(pd.DataFrame(rows).T.sort_index().round(1).rename_axis(["job", "draws per chain"]))


def largest(folder: Path) -> None:
    watch(store, folder, {"subjects": 100_000, "items": 300, "occasions": 10})
    rows = {"fit": watch(fit, folder, 2, {"warmup": 10, "draws": 10, "subject_thin": 1, "checkpoint_every": 10})}
    rows |= {analysis.__name__: watch(analyse, folder, 2, analysis) for analysis in (predict, price_response)}
    table = pd.DataFrame(rows).T
    print("100,000 subjects, a million training occasions, 300 items; 4 chains of 10 + 10; 2 workers")
    print(
        table.round(),
        "\nGB in all:",
        verdict(table["MB"].max() / 1e3, "at most 4", table["MB"].max() <= 4000),
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (panels, draws, largest)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    print(machine())
    for part_name in [only] if only else parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part_name](Path(scratch))
