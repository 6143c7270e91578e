"""Four chains of MNL_RC in this process and on local Dask workers, and a projection to more workers."""

import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pandas as pd

from benchmarks.common import machine, paper_panel, verdict
from benchmarks.network import delayed_workers
from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.fitting.fit import fit_model
from considerset.panel.panel import Panel
from considerset.workers import Workers

TARGET = 1.7
TURN = 10
DELAY = 1e-3


def timings(name: str, panel: Panel, clusters: dict[int | str, Workers], warmup: int, draws: int) -> pd.Series:
    """Milliseconds per iteration after warm-up, with storage, by number of workers.

    The fits take turns of a few iterations, so that all meet the same changes in the machine's speed.
    """
    sampler = SamplerSettings(warmup=warmup, draws=draws + 1, checkpoint_every=draws, start_clusters=6)
    turns = [threading.Semaphore(place == 0) for place in range(len(clusters))]

    def timed(place: int, workers: Workers) -> float:
        spent, began = 0.0, 0.0

        def note(label: str, done: int, total: int) -> None:
            nonlocal spent, began
            if done > warmup and (done - warmup - 1) % TURN == 0:
                spent += (time.perf_counter() - began) * (done > warmup + 1)
                turns[(place + 1) % len(turns)].release()
                turns[place].acquire()
                began = time.perf_counter()

        with turns[place], tempfile.TemporaryDirectory() as folder:
            fit_model(panel, "MNL_RC", folder, sampler=sampler, workers=workers, progress=note)
            turns[(place + 1) % len(turns)].release()
        return 1e3 * spent / draws

    with ThreadPoolExecutor(len(clusters)) as pool:
        times = pd.Series(pool.map(timed, range(len(clusters)), clusters.values()), list(clusters))
    print(f"{name}, ms per iteration by workers: {times.round(1).to_dict()}", flush=True)
    return times


def main() -> None:
    print(machine())
    with ExitStack() as stack:
        on = {
            count: stack.enter_context(Workers(ClusterSettings(workers=count, threads=None if count else 1)))
            for count in (0, 1, 2)
        }
        relayed = {
            name: stack.enter_context(delayed_workers(2, delay)) for name, delay in (("near", 0), ("far", DELAY))
        }
        idle = timings("16 subjects", paper_panel(16)[0], on | relayed, warmup=50, draws=200)
        some = {0: on[0], 2: on[2], "2 threads": Workers(ClusterSettings(workers=0, threads=2))}
        paper = timings("paper's size", paper_panel()[0], some, warmup=50, draws=150)
        large = timings("ten times", paper_panel(18_800)[0], {1: on[1], 2: on[2]}, warmup=20, draws=100)
    print(f"two workers over this process, paper's size: {paper[0] / paper[2]:.3g}")
    ratio = paper[0] / paper["2 threads"]
    print("two threads over one, paper's size:", verdict(ratio, f"at least {TARGET}", ratio >= TARGET))
    ratio = large[1] / large[2]
    print("two workers over one, ten times the size:", verdict(ratio, f"at least {TARGET}", ratio >= TARGET))

    compute, per_worker = paper[0] - idle[0], max(idle[2] - idle[1], 0.1)
    waiting = idle["far"] - idle["near"]
    print(f"a millisecond more on every round trip adds {waiting:.1f} ms to an iteration")
    fixed = idle[1] - per_worker + waiting
    print(f"\nProjection with that delay: ms = {compute:.1f}·size/workers + {fixed:.1f} + {per_worker:.1f}·workers")
    workers, sizes = np.array([1, 2, 4, 8, 16, 32, 64]), np.array([[1], [10], [100]])
    speed_up = (compute * sizes + idle[0]) / (compute * sizes / workers + fixed + per_worker * workers)
    print("speed-up over this process, by size (rows) and workers")
    print(pd.DataFrame(speed_up, sizes[:, 0], workers).round(1))


if __name__ == "__main__":
    main()
