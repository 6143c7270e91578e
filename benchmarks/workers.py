"""Four chains of MNL_RC in this process and on local Dask workers, and a projection to more workers."""

import argparse
from contextlib import ExitStack

import numpy as np
import pandas as pd

from benchmarks.common import machine, paper_panel, seconds_per_iteration, verdict
from considerset.config.sampler import ClusterSettings
from considerset.panel.panel import Panel
from considerset.workers import Workers

TARGET = 1.7


def timings(name: str, panel: Panel, clusters: dict[int, Workers], repeats: int, **settings: int) -> pd.Series:
    """Milliseconds per iteration by number of workers: the median of interleaved runs."""
    runs = [
        {count: seconds_per_iteration(panel, workers=workers, **settings) for count, workers in clusters.items()}
        for _ in range(repeats)
    ]
    times = 1e3 * pd.DataFrame(runs).median()
    print(f"{name}, ms per iteration by workers: {times.round(1).to_dict()}")
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(machine())
    with ExitStack() as stack:
        on = {count: stack.enter_context(Workers(ClusterSettings(workers=count))) for count in (0, 1, 2)}
        idle = timings("16 subjects", paper_panel(16)[0], on, 1, warmup=100, draws=500)
        paper = timings("paper's size", paper_panel()[0], {0: on[0], 2: on[2]}, repeats, warmup=250, draws=250)
        large = timings("ten times", paper_panel(18_800)[0], {1: on[1], 2: on[2]}, 1, warmup=100, draws=100)
    print(f"two workers over this process, paper's size: {paper[0] / paper[2]:.3g}")
    ratio = large[1] / large[2]
    print("two workers over one, ten times the size:", verdict(ratio, f"at least {TARGET}", ratio >= TARGET))

    compute, per_worker = paper[0] - idle[0], max(idle[2] - idle[1], 0.1)
    fixed = idle[1] - per_worker
    print(f"\nProjection: ms = {compute:.1f}·size/workers + {fixed:.1f} + {per_worker:.1f}·workers")
    workers, sizes = np.array([1, 2, 4, 8, 16, 32, 64]), np.array([[1], [10], [100]])
    speed_up = (compute * sizes + idle[0]) / (compute * sizes / workers + fixed + per_worker * workers)
    print("speed-up over this process, by size (rows) and workers")
    print(pd.DataFrame(speed_up, sizes[:, 0], workers).round(1))


if __name__ == "__main__":
    main()
